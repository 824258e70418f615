//! A working copy of a release's files.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::harness::{Cluster, Ran};

pub(super) const RELEASES: [u8; 2] = [1, 2];

pub(super) fn path(release: u8, folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(format!("../tests/fixtures/release-{release}/{folder}"))
}

/// A release's parties with these folders laid over them, on free ports and with nothing running.
pub(super) fn restore(release: u8, folders: &[&str]) -> Cluster {
    println!("from release {release}: {folders:?}");
    let mut cluster = Cluster::empty(2);
    let parties = (1..=release).map(|earlier| path(earlier, "parties"));
    let layers = parties.chain(folders.iter().map(|folder| path(release, folder)));
    let mut files: BTreeSet<_> = layers.flat_map(|layer| copy(&layer, cluster.root())).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "toml"));
    move_ports(&mut cluster, &files);
    cluster
}

/// Unpacks what is gzipped, and gives back the mode that git does not keep.
fn copy(from: &Path, to: &Path) -> Vec<PathBuf> {
    fs::create_dir_all(to).unwrap();
    let mut files = Vec::new();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, mut target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            files.extend(copy(&source, &target));
            continue;
        }
        if source.extension().is_some_and(|extension| extension == "gz") {
            target.set_extension("");
            let mut unpacked = GzDecoder::new(File::open(source).unwrap());
            std::io::copy(&mut unpacked, &mut File::create(&target).unwrap()).unwrap();
        } else {
            fs::copy(source, &target).unwrap();
        }
        fs::set_permissions(&target, Permissions::from_mode(0o600)).unwrap();
        files.push(target);
    }
    files
}

fn move_ports(cluster: &mut Cluster, files: &BTreeSet<PathBuf>) {
    let mut moved = std::collections::HashMap::new();
    for file in files {
        let text = fs::read_to_string(file).unwrap();
        let mut pieces: Vec<String> = text.split('"').map(String::from).collect();
        for piece in pieces.iter_mut().filter(|piece| piece.starts_with("127.0.0.1:")) {
            let port = *moved.entry(piece.clone()).or_insert_with(|| cluster.free_port());
            *piece = format!("127.0.0.1:{port}");
        }
        fs::write(file, pieces.join("\"")).unwrap();
    }
}

/// Uploads one vehicle in each of the cells named, with a group's tokens.
pub(super) fn answer(cluster: &Cluster, query: &str, epoch: u32, group: &str, cells: &[u8]) -> Ran {
    let rows: String = cells.iter().map(|cell| format!("10.5,2{cell}.5,50\n")).collect();
    cluster.write("fleet.csv", format!("lat,lon,speed_kmh\n{rows}"));
    let tokens = format!("tokens/{group}.a.csv tokens/{group}.b.csv");
    cluster
        .run(&format!("fleet --query {query} --epoch {epoch} --input fleet.csv --tokens {tokens}"))
}

/// Closes an epoch, and gives its counts.
#[track_caller]
pub(super) fn count(cluster: &Cluster, query: &str, epoch: u32) -> Vec<i64> {
    let shown = cluster.run(&format!("query show {query} --format json")).json();
    let id = shown["id"].as_str().unwrap();
    cluster.close(id, epoch);
    cluster.release(id, epoch).expect("the epoch was withheld").counts
}

/// What the release printed.
pub(super) fn printed(cluster: &Cluster, name: &str) -> Value {
    serde_json::from_slice(&fs::read(cluster.path(&format!("printed/{name}.json"))).unwrap())
        .unwrap()
}

#[track_caller]
pub(super) fn assert_says_the_same(today: &Value, then: &Value) {
    assert!(includes(today, then), "today: {today:#}\nthen: {then:#}");
}

/// JSON may gain keys, and the last bits of an interval differ between machines.
fn includes(today: &Value, then: &Value) -> bool {
    match (today, then) {
        (Value::Object(today), Value::Object(then)) => {
            then.iter().all(|(key, then)| today.get(key).is_some_and(|it| includes(it, then)))
        }
        (Value::Array(today), Value::Array(then)) => {
            today.len() == then.len() && today.iter().zip(then).all(|(a, b)| includes(a, b))
        }
        (Value::Number(today), Value::Number(then)) => {
            (today.as_f64().unwrap() - then.as_f64().unwrap()).abs() < 1e-9
        }
        _ => today == then,
    }
}

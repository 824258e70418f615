//! `xyz init`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{mode, read};
use crate::harness::{Cluster, Ran, xyz};

const DESCRIPTORS: &str =
    "coordinator/coordinator.descriptor.toml a/a.descriptor.toml b/b.descriptor.toml";

fn files(folder: &Path) -> BTreeMap<PathBuf, String> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), read(path))).collect()
}

#[test]
fn a_deployment_is_made_from_descriptors_alone_and_shows_each_partys_own_fingerprint() {
    let public = TempDir::new().unwrap();
    let mut fingerprints = Vec::new();
    for (role, name) in [("coordinator", "hub"), ("aggregator", "a"), ("aggregator", "b")] {
        let own = TempDir::new().unwrap();
        let args = format!("init {role} --name {name} --host {name}.example");
        let printed = Ran::of(&mut xyz(own.path(), &args)).ok();
        let fingerprint = printed.lines().find_map(|line| line.strip_prefix("Fingerprint: "));
        fingerprints.push(format!("{}  {name}", fingerprint.unwrap()));
        let descriptor = read(own.path().join(format!("{name}.descriptor.toml")));
        assert!(!descriptor.contains("PRIVATE"));
        // As mail from Windows would deliver it.
        let mailed = format!("\u{feff}{}", descriptor.replace('\n', "\r\n"));
        std::fs::write(public.path().join(name), mailed).unwrap();
    }
    for command in ["init deployment hub a b", "init fingerprints"] {
        let printed = Ran::of(&mut xyz(public.path(), command)).ok();
        assert!(fingerprints.iter().all(|line| printed.contains(line)), "{printed}");
    }
}

#[test]
fn every_file_but_certificates_and_descriptors_is_for_its_owner_alone() {
    let cluster = Cluster::init(2);
    for (party, count) in [("a", 5), ("coordinator", 4)] {
        let secrets = files(&cluster.path(party)).into_keys().filter(|path| {
            let name = path.to_str().unwrap();
            ![".crt", ".descriptor.toml", "deployment.toml"].iter().any(|end| name.ends_with(end))
        });
        assert_eq!(secrets.map(mode).collect::<Vec<_>>(), vec![0o600; count], "{party}");
    }
}

#[test]
fn init_replaces_no_file_and_writes_nothing_when_it_refuses() {
    let cluster = Cluster::init(2);
    let init = "init aggregator --name a --host 127.0.0.1 --dir";
    for (path, content) in files(&cluster.path("a")) {
        if path.ends_with("deployment.toml") {
            continue;
        }
        let folder = TempDir::new().unwrap();
        let name = path.file_name().unwrap().to_str().unwrap();
        std::fs::write(folder.path().join(name), content).unwrap();
        let before = files(folder.path());
        Ran::of(cluster.command(init).arg(folder.path())).fails(2, &format!("{name} exists"));
        assert_eq!(files(folder.path()), before);
    }
    cluster
        .run("init aggregator --name c --dir c --host c.example:7400")
        .fails(2, "no scheme or port");
    cluster
        .run("init aggregator --name c --dir c --host c.example --peer-port 7402")
        .fails(2, "must differ");
    assert!(!cluster.path("c").exists());
}

#[test]
fn a_deployment_file_is_replaced_only_on_request_and_no_other_file_ever() {
    let cluster = Cluster::init(3);
    let assemble = |flags: &str| cluster.run(&format!("init deployment {DESCRIPTORS} {flags}"));
    assemble("").fails(2, "--replace");
    assert_eq!(cluster.deployment().aggregators().len(), 3);
    assemble("--replace --output a/ca.key").fails(2, "is not a deployment file");
    assemble("--replace").ok();
    assert_eq!(cluster.deployment().aggregators().len(), 2);
}

#[test]
fn descriptors_that_make_no_sound_deployment_are_refused() {
    let cluster = Cluster::init(2);
    let assemble = |files: &str| cluster.run(&format!("init deployment {files} --output new.toml"));
    assemble("a/a.descriptor.toml b/b.descriptor.toml").fails(2, "a coordinator's");
    assemble(&format!("{DESCRIPTORS} a/a.descriptor.toml")).fails(2, "names a twice");
    let second = read(cluster.path("b/b.descriptor.toml")).replace("version = 1", "");
    cluster.write("two.toml", read(cluster.path("a/a.descriptor.toml")) + &second);
    assemble("coordinator/coordinator.descriptor.toml two.toml").fails(2, "exactly one party");
    assert!(!cluster.path("new.toml").exists());
}

//! `xyz enroll gather`.

use std::fs;

use xyz_client::Credentials;

use super::{mode, read};
use crate::harness::{Cluster, Ran};

fn gather(cluster: &Cluster, flags: &str) -> Ran {
    cluster.run(&format!("enroll gather a.csv b.csv {flags}"))
}

fn reissue(cluster: &Cluster, vehicles: usize) {
    ["a.csv", "b.csv"].into_iter().for_each(|file| fs::remove_file(cluster.path(file)).unwrap());
    cluster.enroll(vehicles);
}

#[test]
fn a_vehicles_credentials_replace_its_own_and_never_anothers_unasked() {
    let cluster = Cluster::init(2);
    cluster.enroll(2);
    let current = || read(cluster.path("credentials.toml"));
    for (naming, whose) in [("", "\"car-0\""), ("--no-name", "another vehicle")] {
        gather(&cluster, &format!("--vehicle car-0 --replace {naming}")).ok();
        let (before, loaded) =
            (current(), Credentials::load(cluster.path("credentials.toml")).unwrap());
        assert_eq!(loaded.vehicle(), naming.is_empty().then_some("car-0"));
        gather(&cluster, "--vehicle car-1").fails(2, &format!("holds the credentials of {whose}"));
        assert_eq!(current(), before);
        reissue(&cluster, 2);
        gather(&cluster, &format!("--vehicle car-0 {naming}")).ok();
        assert_ne!(current(), before);
    }
    fs::remove_file(cluster.path("deployment.toml")).unwrap();
    gather(&cluster, "--vehicle car-0")
        .fails(2, "the deployment file deployment.toml is not there");
}

#[test]
fn a_whole_fleet_is_gathered_in_one_run() {
    let cluster = Cluster::init(2);
    cluster.enroll(3);
    assert!(gather(&cluster, "--folder fleet").ok().contains("3 vehicle(s)"));
    let utf16 = format!("\u{feff}{}", read(cluster.path("a.csv")))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    cluster.write("saved.csv", utf16);
    cluster.run("enroll gather saved.csv b.csv --json-lines fleet.jsonl").ok();
    gather(&cluster, "--json-lines fleet.jsonl").fails(2, "fleet.jsonl exists");
    let lines = read(cluster.path("fleet.jsonl"));
    assert_eq!(lines.lines().count(), 3);
    for ((number, line), expected) in lines.lines().enumerate().zip(cluster.credentials()) {
        let (line, name): (serde_json::Value, _) =
            (serde_json::from_str(line).unwrap(), format!("car-{number}"));
        let expected =
            xyz_net::credentials::to_text(&xyz_net::credentials::named(expected, name.clone()));
        assert_eq!([&line["vehicle"], &line["credentials"]], [&*name, &**expected]);
        assert_eq!(read(cluster.path(&format!("fleet/{name}.toml"))), *expected);
    }
    assert_eq!(
        ["fleet", "fleet/car-2.toml", "fleet.jsonl"].map(|it| mode(cluster.path(it))),
        [0o700, 0o600, 0o600]
    );

    // One file in the wrong place stops the run before anything is replaced.
    let first = read(cluster.path("fleet/car-0.toml"));
    cluster.write("fleet/car-2.toml", &first);
    reissue(&cluster, 3);
    gather(&cluster, "--folder fleet").fails(2, "car-2.toml holds the credentials of \"car-0\"");
    assert_eq!(read(cluster.path("fleet/car-0.toml")), first);
    gather(&cluster, "--folder fleet --replace").ok();
    assert_ne!(read(cluster.path("fleet/car-0.toml")), first);

    // A name cannot leave the folder, and a vehicle that one aggregator lacks is named.
    let edit = |file, from, to| cluster.write(file, read(cluster.path(file)).replace(from, to));
    ["a.csv", "b.csv"].into_iter().for_each(|file| edit(file, "car-0", "../out"));
    edit("b.csv", "car-1", "car-one");
    gather(&cluster, "--folder other").fails(2, "\"car-1\", which has none from b");
    let mut files: Vec<_> =
        fs::read_dir(cluster.path("other")).unwrap().map(|it| it.unwrap().file_name()).collect();
    files.sort();
    assert_eq!(files, ["%2E.%2Fout.toml", "car-2.toml"]);
}

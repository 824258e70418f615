//! Descriptors, keys, configs, token files and query files.

use std::fs;

use xyz_client::{Analyst, Query};

use super::fixture::{RELEASES, path, restore};
use crate::harness::{Cluster, Ran, block_on};

#[test]
fn query_files_publish_the_same_documents() {
    for (release, files) in [(1, 11), (2, 5)] {
        let mut cluster = restore(release, &["queries"]);
        cluster.start_all();
        let deployment = cluster.deployment();
        let mut published = 0;
        for file in
            fs::read_dir(path(release, "queries")).unwrap().map(|entry| entry.unwrap().path())
        {
            if file.extension().is_none_or(|extension| extension != "toml") {
                continue;
            }
            let [id, document] =
                ["id", "json"].map(|kind| fs::read_to_string(file.with_extension(kind)).unwrap());
            let mut publish = cluster.command("query publish --start 9000-01-01T00:00:00Z");
            let printed = Ran::of(publish.arg(file.file_name().unwrap())).ok();
            let fetch =
                async { Analyst::new(&deployment).query(printed.trim().parse().unwrap()).await };
            let query: Query = block_on(fetch).unwrap();
            assert_eq!(String::from_utf8_lossy(query.document()), document, "{file:?}");
            assert_eq!(printed, id, "{file:?}");
            published += 1;
        }
        assert_eq!(published, files);
    }
}

#[test]
fn descriptors_and_token_files_are_gathered_into_the_same_files() {
    for (release, flags) in [(1, "--no-name"), (2, "")] {
        let cluster = restore(release, &["sqlite"]);
        let read = |file| -> toml::Table {
            fs::read_to_string(cluster.path(file)).unwrap().parse().unwrap()
        };
        let descriptors =
            "a/a.descriptor.toml b/b.descriptor.toml coordinator/coordinator.descriptor.toml";
        cluster.run(&format!("init deployment {descriptors} --output again.toml")).ok();
        assert_eq!(read("again.toml"), read("deployment.toml"));
        let tokens = "tokens/agent.a.csv tokens/agent.b.csv";
        cluster.run(&format!("enroll gather {tokens} {flags} --output gathered.toml")).ok();
        assert_eq!(read("gathered.toml"), read("credentials.toml"));
    }
}

#[test]
fn a_certificate_renewed_under_the_old_ca_passes_every_check() {
    for release in RELEASES {
        let mut cluster = restore(release, &["sqlite"]);
        let certificate = |cluster: &Cluster| fs::read(cluster.path("b/tls.crt")).unwrap();
        let before = certificate(&cluster);
        cluster.run("init certificate --dir b").ok();
        assert_ne!(certificate(&cluster), before);
        cluster.start_all();
        for party in ["a", "b", "coordinator"] {
            Ran::of(cluster.daemon_command(party).arg("--check")).ok();
        }
    }
}

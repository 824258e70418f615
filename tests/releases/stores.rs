//! The coordinator's store, the aggregators' on SQLite and on PostgreSQL, and their backups.

use std::fs;

use serde_json::Value;
use xyz_client::{Credentials, Uplink};

use super::fixture::{RELEASES, answer, assert_says_the_same, count, printed, restore};
use crate::harness::{Cluster, Databases, Ran, block_on};

#[test]
fn sqlite_stores_carry_on() {
    RELEASES.into_iter().for_each(|release| carry_on(release, restore(release, &["sqlite"])));
}

#[test]
fn postgres_dumps_carry_on() {
    for release in RELEASES {
        let Some(mut databases) = Databases::connect() else { return };
        let cluster = restore(release, &["postgres"]);
        let read = |file: &str| fs::read_to_string(cluster.path(file)).unwrap();
        for config in ["a/aggregator.toml", "b/aggregator.toml"] {
            cluster.write(config, read(config).replace("store = \"aggregator.db\"", ""));
        }
        databases.attach(&cluster);
        databases.restore(0, &read("a/aggregator.sql"));
        databases.restore(1, &read("b/aggregator.sql"));
        carry_on(release, cluster);
    }
}

#[test]
fn a_backup_and_a_store_restored_from_it_keep_their_results_and_tokens() {
    for is_restored_today in [true, false] {
        let mut cluster = restore(2, &["sqlite", "restored"]);
        for name in &cluster.aggregators {
            fs::remove_dir_all(cluster.path(&format!("{name}/aggregator.db-shares"))).unwrap();
            if is_restored_today {
                fs::remove_file(cluster.path(&format!("{name}/aggregator.db"))).unwrap();
                cluster.run(&format!("restore --config {name}/aggregator.toml {name}.backup")).ok();
            }
        }
        cluster.start_all();
        records_read_as_they_did(2, &cluster);
        for (group, refusals) in [("late", 0), ("revoked", 2)] {
            let tokens = format!("tokens/{group}.a.csv tokens/{group}.b.csv");
            cluster
                .run(&format!("enroll gather {tokens} --vehicle test-{group}-1 --output {group}"))
                .ok();
            let held = Credentials::load(cluster.path(group)).unwrap();
            let renew = async { Uplink::new(&cluster.deployment()).renew_tokens(&held).await };
            assert_eq!(block_on(renew).unwrap().refusals.len(), refusals, "{group}");
        }
    }
}

fn carry_on(release: u8, mut cluster: Cluster) {
    cluster.start_all();
    queries_are_listed_as_they_were(&cluster);
    records_read_as_they_did(release, &cluster);
    enroll_a_newcomer(&cluster);
    if release == 1 {
        answer(&cluster, "retired", 0, "late", &[0]).fails(1, "retired");
    }
    for query in if release == 1 { &["exact"][..] } else { &["tree", "prio3"] } {
        old_refusals_stand(&cluster, query);

        // Epoch 2 has added up cells 0, 1, 1, and holds 1, 2, 2 as waiting shares.
        answer(&cluster, query, 2, "late", &[3, 3, 2]).ok();
        answer(&cluster, query, 2, "new", &[3]).ok();
        assert_eq!(count(&cluster, query, 2), [1, 3, 3, 3], "{query}");

        answer(&cluster, query, 3, "audited", &[2, 0, 2]).ok();
        assert_eq!(count(&cluster, query, 3), [1, 0, 2, 0], "{query}");
        cluster.run(&format!("query retire {query}")).ok();
    }
}

fn queries_are_listed_as_they_were(cluster: &Cluster) {
    let mut then = printed(cluster, "queries");
    // The agent's queries had a little longer to run.
    for query in then["queries"].as_array_mut().unwrap() {
        if query["end"].as_str().unwrap().starts_with("2020") {
            query["state"] = "expired".into();
        }
    }
    assert_says_the_same(&cluster.run("query list --format json").json(), &then);
}

fn records_read_as_they_did(release: u8, cluster: &Cluster) {
    let results = match release {
        1 => &[("exact", 0), ("exact", 1), ("noisy", 0)][..],
        _ => &[("tree", 0), ("tree", 1), ("prio3", 0), ("prio3", 1), ("noisy", 0)],
    };
    for (query, epoch) in results {
        let result = cluster.run(&format!("estimate {query} --epoch {epoch} --format json")).json();
        assert_says_the_same(&result, &printed(cluster, &format!("{query}-{epoch}")));
    }
    for name in &cluster.aggregators {
        let lines =
            cluster.run(&format!("enroll list --config {name}/aggregator.toml --format json")).ok();
        let vehicles = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        assert_says_the_same(&vehicles.collect(), &printed(cluster, "vehicles"));
    }
    if release > 1 {
        let streets = cluster.run("estimate tree --epoch 0 --format geojson").json();
        assert_says_the_same(&streets, &printed(cluster, "streets"));
        let relay = cluster.run("enroll relay list --config a/aggregator.toml --format json");
        assert_eq!(relay.json()["rate"], 123);
        Ran::of(cluster.daemon_command("relay").arg("--check")).ok();
    }
}

fn old_refusals_stand(cluster: &Cluster, query: &str) {
    answer(cluster, query, 2, "revoked", &[0]).fails(1, "this token is revoked");
    for group in ["audited", "waiting"] {
        answer(cluster, query, 2, group, &[3]).fails(1, "already");
    }
    answer(cluster, query, 0, "late", &[0]).fails(1, "epoch 0 is closed");
}

/// It must not be given the number of a vehicle that has reported.
fn enroll_a_newcomer(cluster: &Cluster) {
    for name in &cluster.aggregators {
        let flags = format!("--vehicle newcomer --output tokens/new.{name}.csv");
        cluster.run(&format!("enroll issue --config {name}/aggregator.toml {flags}")).ok();
    }
}

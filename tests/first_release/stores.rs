//! The coordinator's store, and the aggregators' on SQLite and on PostgreSQL.

use serde_json::Value;

use super::fixture::{answer, assert_says_the_same, count, printed, restore};
use crate::harness::{Cluster, Databases};

#[test]
fn sqlite_stores_carry_on() {
    carry_on(restore(&["sqlite"]));
}

#[test]
fn postgres_dumps_carry_on() {
    let Some(mut databases) = Databases::connect() else { return };
    let cluster = restore(&["postgres"]);
    let read = |file: &str| std::fs::read_to_string(cluster.path(file)).unwrap();
    for config in ["a/aggregator.toml", "b/aggregator.toml"] {
        cluster.write(config, read(config).replace("store = \"aggregator.db\"", ""));
    }
    databases.attach(&cluster);
    databases.restore(0, &read("a/aggregator.sql"));
    databases.restore(1, &read("b/aggregator.sql"));
    carry_on(cluster);
}

fn carry_on(mut cluster: Cluster) {
    cluster.start_all();
    records_read_as_they_did(&cluster);
    old_refusals_stand(&cluster);

    // Epoch 2 holds cells 0, 1, 1 in its tables, and 1, 2, 2 as waiting shares.
    answer(&cluster, "exact", 2, "late", &[3, 3, 2]).ok();
    enroll_a_newcomer(&cluster);
    answer(&cluster, "exact", 2, "new", &[3]).ok();
    assert_eq!(count(&cluster, "exact", 2), [1, 3, 3, 3]);

    answer(&cluster, "exact", 3, "audited", &[2, 0, 2]).ok();
    assert_eq!(count(&cluster, "exact", 3), [1, 0, 2, 0]);
    cluster.run("query retire exact").ok();
}

fn records_read_as_they_did(cluster: &Cluster) {
    let queries = cluster.run("query list --format json").json();
    let mut then = printed(cluster, "queries");
    // The agent's query may have had moments left to run.
    for query in then["queries"].as_array_mut().unwrap() {
        if query["name"] == "agent" {
            query["state"] = "expired".into();
        }
    }
    assert_says_the_same(&queries, &then);

    for (query, epoch) in [("exact", 0), ("exact", 1), ("noisy", 0)] {
        let result = cluster.run(&format!("estimate {query} --epoch {epoch} --format json")).json();
        assert_says_the_same(&result, &printed(cluster, &format!("{query}-{epoch}")));
    }
    for name in &cluster.aggregators {
        let lines =
            cluster.run(&format!("enroll list --config {name}/aggregator.toml --format json")).ok();
        let vehicles = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        assert_says_the_same(&vehicles.collect(), &printed(cluster, "vehicles"));
    }
}

fn old_refusals_stand(cluster: &Cluster) {
    answer(cluster, "exact", 2, "revoked", &[0]).fails(1, "this token is revoked");
    for group in ["audited", "waiting"] {
        answer(cluster, "exact", 2, group, &[3]).fails(1, "already");
    }
    answer(cluster, "exact", 0, "late", &[0]).fails(1, "epoch 0 is closed");
    answer(cluster, "retired", 0, "late", &[0]).fails(1, "retired");
}

/// It must not be given the number of a vehicle that has reported.
fn enroll_a_newcomer(cluster: &Cluster) {
    for name in &cluster.aggregators {
        let flags = format!("--vehicle newcomer --output tokens/new.{name}.csv");
        cluster.run(&format!("enroll issue --config {name}/aggregator.toml {flags}")).ok();
    }
}

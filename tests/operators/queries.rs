//! `xyz query` and `xyz close`.

use serde_json::Value;

use super::assert_exact;
use crate::harness::{Cluster, Ran, eventually, exact_query, fleet_csv};

fn listed(cluster: &Cluster) -> Value {
    cluster.run("query list --format json").json()["queries"].take()
}

#[test]
fn only_the_publisher_publishes_and_retires_and_both_survive_a_restart() {
    let mut cluster = Cluster::start(2);
    let wrong = "--token-file a/operator.token";
    cluster.write("query.toml", exact_query(3, ""));
    cluster.run(&format!("query publish query.toml {wrong}")).fails(1, "publisher's token");
    assert_eq!(listed(&cluster), Value::Array(Vec::new()));

    let warned = cluster.run(&format!("query publish query.toml {wrong}")).stderr;
    assert!(warned.contains("warning: Vehicles with the default policy decline it"), "{warned}");

    let id = cluster.publish(&exact_query(3, ""));
    cluster.run(&format!("query retire Test {wrong}")).fails(1, "publisher's token");
    cluster.restart("coordinator");
    let shown = cluster.run(&format!("query show {} --format json", &id[..6])).json();
    assert_eq!([&shown["id"], &shown["state"]], [id.as_str(), "active"]);
    assert!(cluster.run("query show Test").ok().contains("a, b (a leads)"));
    cluster.run("query show Tset").fails(2, "xyz query list");

    cluster.run("query retire Test").ok();
    cluster.restart("coordinator");
    assert!(cluster.run("query list").ok().contains(&format!("{}  retired", &id[..12])));
    cluster.enroll(1);
    Ran::of(&mut cluster.fleet(&id, 0, &fleet_csv(1, 3))).fails(1, "retired");
}

#[test]
fn a_query_is_pending_while_an_aggregator_is_down_and_then_runs() {
    let mut cluster = Cluster::start(2);
    cluster.kill("b");
    cluster.write("query.toml", exact_query(3, "min_participants = 20\ncohort_size = 100"));
    let start = xyz_net::now();
    let published =
        cluster.run(&format!("query publish query.toml --format json --start {start}")).json();
    assert_eq!(published["state"], "pending");
    assert!(published["detail"].as_str().unwrap().starts_with("b: "), "{published}");

    cluster.kill("coordinator");
    cluster.start_daemon("b");
    cluster.start_daemon("coordinator");
    eventually("it is active", || (listed(&cluster)[0]["state"] == "active").then_some(()));
    let id = published["id"].as_str().unwrap();
    cluster.enroll(60);
    let fleet = Ran::of(&mut cluster.fleet(id, 0, &fleet_csv(60, 3))).json();
    cluster.run("close Test --config b/aggregator.toml").fails(1, "only a");
    assert_exact(&cluster, id, &[fleet]);
}

#[test]
fn an_aggregator_refuses_a_query_outside_its_policy_and_the_publisher_is_told() {
    let mut cluster = Cluster::init(2);
    cluster.start_daemon("a");
    cluster.env.clear();
    cluster.start_daemon("b");
    cluster.start_daemon("coordinator");
    cluster.write("query.toml", exact_query(3, ""));
    cluster.run("query publish query.toml").fails(2, "b: epsilon");
    assert_eq!(listed(&cluster)[0]["state"], "refused");
}

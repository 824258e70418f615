//! A synthetic fleet that polls one coordinator, whose listener holds 8,192 connections. Every
//! vehicle keeps its connection between polls, as an agent of the first release does.
//!
//! `cargo bench --bench polling` prints one line of JSON, and fails if a poll did. `VEHICLES` and
//! `POLL_SECONDS` change the load. It needs a limit on open files above 10,000.

#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../harness/mod.rs"]
mod harness;

use std::time::Duration;

use harness::{Cluster, exact_query, runtime};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use xyz_net::Registry;

const POLLS: u32 = 3;

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn main() {
    let vehicles = setting("VEHICLES", 20_000);
    let poll = Duration::from_secs(setting("POLL_SECONDS", 60).into());
    xyz_terminal::runtime::raise_file_limit();
    let cluster = Cluster::start(2);
    cluster.publish(&exact_query(10, ""));

    let (_entered, deployment, start) = (runtime().enter(), cluster.deployment(), Instant::now());
    let vehicle = |number: u32| {
        // With no patience, each poll has one attempt.
        let registry = Registry::new(&deployment, Duration::ZERO);
        async move {
            let mut waits = Vec::new();
            for round in 0..POLLS {
                let due = start + poll * round + poll * number / vehicles;
                sleep_until(due).await;
                if registry.list().await.is_ok_and(|queries| queries.len() == 1) {
                    waits.push(due.elapsed().as_secs_f64());
                }
            }
            waits
        }
    };
    let fleet: JoinSet<_> = (0..vehicles).map(vehicle).collect();
    let mut waits = runtime().block_on(fleet.join_all()).concat();
    waits.sort_by(f64::total_cmp);
    let shed = cluster.metric("coordinator", r#"xyz_connections_shed_total{listener="listen"}"#);
    let result = serde_json::json!({
        "vehicles": vehicles,
        "polls": vehicles * POLLS,
        "served": waits.len(),
        "connections_shed": shed,
        "median_seconds": waits.get(waits.len() / 2),
        "longest_seconds": waits.last(),
    });
    println!("{result}");
    assert_eq!(waits.len() as u32, vehicles * POLLS, "some polls failed");
}

//! The commands with which operators set up, run and watch a deployment.

mod certificates;
mod config;
mod enrolment;
mod gathering;
mod handovers;
mod monitoring;
mod queries;
mod setup;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::Value;

use crate::harness::{Cluster, Ran};

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn mode(path: impl AsRef<Path>) -> u32 {
    path.as_ref().metadata().unwrap().permissions().mode() & 0o777
}

/// Runs a party's config check.
fn check(cluster: &Cluster, name: &str) -> Ran {
    Ran::of(cluster.daemon_command(name).arg("--check"))
}

/// Asserts that a party's config check fails, with these words in a finding.
#[track_caller]
fn assert_problem(cluster: &Cluster, name: &str, words: &str) {
    let ran = check(cluster, name);
    let named = ran.stdout.lines().any(|line| line.starts_with("PROBLEM") && line.contains(words));
    assert!(ran.code == Some(1) && named, "expected {words:?}: {ran:?}");
}

/// Closes epoch 0, and asserts that its counts are the sums of what the fleets sampled.
#[track_caller]
fn assert_exact(cluster: &Cluster, query: &str, fleets: &[Value]) {
    cluster.close(query, 0);
    let counts = cluster.release(query, 0).unwrap().counts;
    let epoch = &cluster.status("a")["queries"][0]["epochs"][0];
    let total = |pointer: &str| -> i64 {
        fleets.iter().map(|fleet| fleet.pointer(pointer).unwrap().as_i64().unwrap()).sum()
    };
    assert_eq!([&epoch["accepted"], &epoch["rejected"]], [total("/vehicles"), 0]);
    // Two writes can share all three cells. That is rare, and costs the exactness of only those.
    let slack = epoch["leftover_cells"].as_i64().unwrap();
    assert!(slack <= 6 && counts.iter().sum::<i64>() > 0, "{epoch}");
    for (value, count) in counts.iter().enumerate() {
        assert!((count - total(&format!("/counts/{value}/sampled"))).abs() <= slack, "{counts:?}");
    }
}

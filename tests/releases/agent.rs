//! The agent's state folder, config and credentials.

use rustix::process::Signal;
use serde_json::Value;

use super::fixture::{RELEASES, answer, assert_says_the_same, count, printed, restore};
use crate::harness::{Cluster, Running, eventually};

fn status(cluster: &Cluster) -> Value {
    cluster.run("vehicle status --format json").json()
}

fn state(cluster: &Cluster) -> Value {
    let record = std::fs::read_to_string(cluster.path("vehicle-state/state")).unwrap();
    record.split_once('\n').unwrap().1.parse().unwrap()
}

#[test]
fn the_agent_remembers_what_it_spent_and_owes() {
    for release in RELEASES {
        let cluster = restore(release, &["sqlite"]);
        let (then, stored) = (printed(&cluster, "vehicle"), state(&cluster));
        assert_says_the_same(&status(&cluster), &then);

        // With no aggregator to prove that a new day has come, it writes the old day's figures back.
        let agent = Running::start(&mut cluster.command("vehicle"));
        eventually("the agent has started", || agent.stderr().contains("started").then_some(()));
        agent.signal(Signal::TERM);
        agent.wait().ok();
        let today = status(&cluster);
        for key in ["day", "epsilon_spent", "reports", "waiting"] {
            assert_says_the_same(&today[key], &then[key]);
        }
        // The status hides the secret that picks a day's epochs, and the answers that were given.
        for key in ["days", "repeats"].into_iter().filter(|_| release > 1) {
            assert_says_the_same(&state(&cluster)[key], &stored[key]);
        }
    }
}

/// That of the second release needs its renewed tokens, the relay, and a key that has been rotated.
#[test]
fn the_agent_finishes_a_report_that_one_aggregator_had() {
    for release in RELEASES {
        let mut cluster = restore(release, &["sqlite"]);
        cluster.start_all();
        if release > 1 {
            cluster.start_daemon("relay");
        }
        let _agent = Running::start(&mut cluster.command("vehicle"));
        eventually("the outbox is empty", || (status(&cluster)["waiting"] == 0).then_some(()));
        // It had delivered epoch 0. One more vehicle brings each epoch up to k.
        for epoch in [0, 1] {
            answer(&cluster, "agent", epoch, "late", &[0]).ok();
            assert_eq!(count(&cluster, "agent", epoch), [1, 0, 0, 1], "epoch {epoch}");
        }
    }
}

#[test]
fn the_agent_holds_back_a_place_that_it_had_told_twice() {
    let mut cluster = restore(1, &["sqlite"]);
    cluster.start_all();
    cluster.publish(
        r#"name = "Another map"
        epoch = "1s"
        domain = { kind = "grid", south = 10, north = 11, west = 20, east = 24, rows = 2, columns = 8 }"#,
    );
    let _agent = Running::start(&mut cluster.command("vehicle"));
    let [made, without_reading, held_back] = eventually("an answer is held back", || {
        let reports = &status(&cluster)["reports"];
        let counts = ["made", "without_reading", "held_back"].map(|key| reports[key].as_u64());
        Some(counts.map(Option::unwrap)).filter(|[.., held_back]| *held_back > 0)
    });
    assert_eq!(made, without_reading + held_back, "it told the place again");
}

//! The on-board agent, and replayed fleets, against real daemons.

use std::io::Write;

use rustix::process::Signal;
use serde_json::Value;
use xyz_net::now;

use crate::harness::{Cluster, Ran, Running, eventually, xyz};

/// With no noise and dice that all but never lie, a release shows exactly what the vehicles said.
pub(crate) const MAP: &str = r#"
name = "Map"
epoch = "2s"
min_participants = 2
cohort_size = 4
epsilon = "none"
mechanism = { kind = "randomized-response", truthful = 0.99999999, random_yes = 0.5 }
domain = { kind = "grid", south = 10, north = 11, west = 20, east = 24, rows = 1, columns = 4 }
"#;
pub(crate) const SPEED: &str =
    "name = \"Speed\"\ndomain = { kind = \"buckets\", edges = [0, 50, 100] }";
const OPEN_POLICY: &str = r#"
poll = "1s"
source.stale_after = "1h"
[policy]
least_participants = 2
greatest_epsilon = "none"
daily_epsilon = "none"
greatest_repeats = "none"
"#;
const TRACE: &str = "vehicle,time,lat,lon
x,2024-05-01T08:00:00Z,10.5,20.5
x,2024-05-01T08:50:00Z,10.5,21.5
y,2024-05-01T08:10:00Z,10.5,21.5
y,2024-05-01T10:10:00Z,10.5,23.5
";
const TRACE_COUNTS: [[i64; 4]; 3] = [[0, 2, 0, 0], [0; 4], [0, 0, 0, 1]];

/// Gives each of the vehicles `car-0`, `car-1`… a config file of that name.
pub(crate) fn equip(cluster: &Cluster, vehicles: usize) {
    cluster.enroll(vehicles);
    for car in (0..vehicles).map(|vehicle| format!("car-{vehicle}")) {
        cluster
            .run(&format!(
                "enroll gather {} --vehicle {car} --output {car}.tokens",
                cluster.token_files()
            ))
            .ok();
        cluster.write(
            &format!("{car}.toml"),
            format!("credentials = \"{car}.tokens\"\nstate = \"{car}\"{OPEN_POLICY}"),
        );
    }
}

pub(crate) fn drive(cluster: &Cluster, vehicle: usize, source: &str) -> Running {
    Running::start(
        &mut cluster.command(&format!("vehicle --config car-{vehicle}.toml --source {source}")),
    )
}

/// Null until the agent has written its state.
pub(crate) fn status(cluster: &Cluster, vehicle: usize) -> Value {
    let ran = cluster.run(&format!("vehicle status --config car-{vehicle}.toml --format json"));
    serde_json::from_str(&ran.stdout).unwrap_or_default()
}

/// The epochs that an agent has logged as delivered.
pub(crate) fn delivered(agent: &Running) -> Vec<u32> {
    let log = agent.stderr();
    let lines = log.lines().filter(|line| line.contains("delivered"));
    lines.filter_map(|line| line.rsplit_once("epoch=")?.1.parse().ok()).collect()
}

/// The counts of an epoch that all the agents deliver from now on.
pub(crate) fn next_counts(cluster: &Cluster, query: &str, agents: &[Running]) -> Vec<i64> {
    let after = agents.iter().flat_map(delivered).max().map_or(0, |latest| latest + 2);
    let epoch = eventually("the agents deliver the same epoch", || {
        let common = |epoch: &u32| agents.iter().all(|agent| delivered(agent).contains(epoch));
        delivered(&agents[0]).into_iter().filter(common).find(|&epoch| epoch >= after)
    });
    cluster.close(query, epoch);
    cluster.release(query, epoch).unwrap().counts
}

#[test]
fn agents_answer_from_each_kind_of_source_and_say_none_once_it_is_gone() {
    let cluster = Cluster::start(2);
    equip(&cluster, 3);
    cluster.write(
        "drive.gpx",
        r#"<gpx><trk><trkseg><trkpt lat="10.5" lon="22.5"/></trkseg></trk></gpx>"#,
    );
    assert!(
        std::process::Command::new("mkfifo")
            .arg(cluster.path("receiver"))
            .status()
            .unwrap()
            .success()
    );
    let mut agents =
        [drive(&cluster, 0, "-"), drive(&cluster, 1, "receiver"), drive(&cluster, 2, "drive.gpx")];
    writeln!(
        agents[0].child.stdin.as_ref().unwrap(),
        r#"{{"lat": 10.5, "lon": 20.5, "speed": 9}}"#
    )
    .unwrap();
    let mut receiver =
        std::fs::File::options().read(true).write(true).open(cluster.path("receiver")).unwrap();
    receiver
        .write_all(b"\xb5b\x01\r\n$GPRMC,120000,A,1030.0,N,02130.0,E,10.0,0.0,010125,,\r\n")
        .unwrap();
    eventually("the receiver is read", || {
        agents[1].stderr().contains("reading source").then_some(())
    });

    let (query, unmeant) = (cluster.publish(MAP), cluster.publish(SPEED));
    assert_eq!(next_counts(&cluster, &query, &agents), [1, 1, 1, 0]);
    drop((receiver, agents[0].child.stdin.take()));
    assert_eq!(next_counts(&cluster, &query, &agents), [0, 0, 1, 0]);

    cluster.run("vehicle --config car-0.toml").fails(2, "car-0: is in use by another agent");
    for agent in agents {
        agent.signal(Signal::TERM);
        let Ran { code, stdout, stderr } = agent.wait();
        assert_eq!((code, stdout.as_str()), (Some(0), ""), "{stderr}");
        assert!(!stderr.contains("20.5") && !stderr.contains("1030.0"), "{stderr}");
    }
    let table = cluster.run("vehicle status --config car-0.toml").ok();
    assert!(
        table.contains(&format!("{unmeant}\n  Speed\n  declined: [[policy.query]] has no rule")),
        "{table}"
    );
    let status = status(&cluster, 0);
    let answered =
        status["queries"].as_array().unwrap().iter().find(|it| it["id"] == *query).unwrap();
    let sent = answered["report_bytes"].as_u64().unwrap()
        * status["reports"]["delivered"].as_u64().unwrap();
    assert!(status["bytes"].as_u64().unwrap() > sent, "{status}");
}

#[test]
fn reports_made_in_a_tunnel_outlive_kills_and_count_once() {
    let mut cluster = Cluster::start(2);
    equip(&cluster, 2);
    cluster.write("here.jsonl", r#"{"lat": 10.5, "lon": 20.5}"#);
    let query = cluster.publish(MAP);
    let mut agent = drive(&cluster, 1, "here.jsonl");
    eventually("a report is delivered", || delivered(&agent).pop());

    // With `a` up, a second roll of an epoch would be refused there, and show as dropped.
    let waiting = |cluster: &Cluster| status(cluster, 1)["waiting"].as_u64().unwrap();
    for parties in [&["b"][..], &["a", "coordinator"]] {
        parties.iter().for_each(|party| cluster.kill(party));
        let before = waiting(&cluster);
        eventually("another report waits", || (waiting(&cluster) > before).then_some(()));
        drop(agent);
        agent = drive(&cluster, 1, "here.jsonl");
    }
    let before = waiting(&cluster);
    eventually("the query is answered from memory", || (waiting(&cluster) > before).then_some(()));
    drop(agent);
    let backlog = waiting(&cluster) as usize;

    cluster.start_all();
    let agent = drive(&cluster, 1, "here.jsonl");
    let epochs = eventually("the backlog arrives", || {
        Some(delivered(&agent)).filter(|it| it.len() >= backlog)
    });
    assert_eq!(status(&cluster, 1)["reports"]["dropped"], 0);

    // One more vehicle brings the oldest of those epochs up to k.
    let oldest = epochs.into_iter().min().unwrap();
    Ran::of(&mut cluster.fleet(&query, oldest, "lat,lon\n10.5,23.5\n")).ok();
    cluster.close(&query, oldest);
    assert_eq!(cluster.release(&query, oldest).unwrap().counts, [1, 0, 0, 1]);
}

#[test]
fn a_mistake_in_the_setup_stops_the_agent_before_it_starts() {
    let cluster = Cluster::init(2);
    cluster.run("vehicle").fails(2, "`xyz enroll gather` writes this file");
    cluster.run("vehicle status").fails(2, "vehicle-state: holds no state");
    cluster.write("credentials.toml", "version = 1\n[tokens]\na = \"0123456789abcdef\"");
    cluster.run("vehicle --source drive.gxp").fails(2, "drive.gxp: No such file");
    cluster.run("vehicle --source deployment.toml").fails(2, "holds no GPX points");
    cluster.run("vehicle --source gpsd://127.0.0.1:port").fails(2, "is not gpsd://HOST");
    cluster.run("vehicle").fails(2, "no token for b");
    cluster.run("vehicle --config absent.toml").fails(2, "absent.toml");
}

fn column(line: &str, list: &str, key: &str) -> Vec<i64> {
    let line: Value = serde_json::from_str(line).unwrap();
    line[list]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry[key].as_f64().unwrap().round() as i64)
        .collect()
}

#[test]
fn the_fleet_replays_a_trace_as_the_epochs_come() {
    let cluster = Cluster::start(2);
    cluster.enroll(2);
    let (second, query) = (now().millis() / 1000, cluster.publish(&MAP.replace("2s", "1s")));
    let replay = |span: &str| {
        Ran::of(cluster.fleet(&query, 0, TRACE).args(["--replay", "--replay-span", span]))
    };
    replay("0s").fails(2, "at least one");
    let lines = replay("1h").ok();
    assert!(now().millis() / 1000 >= second + 2, "epoch 2 was answered before it began");
    assert_eq!(
        lines.lines().map(|line| column(line, "counts", "truth")).collect::<Vec<_>>(),
        TRACE_COUNTS
    );
    for (epoch, counts) in (0..).zip(TRACE_COUNTS) {
        cluster.close(&query, epoch);
        assert_eq!(cluster.release(&query, epoch).unwrap().counts, counts);
    }
}

#[test]
fn the_demo_replays_hours_without_waiting_for_them() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("trace.csv"), TRACE).unwrap();
    let demo = |expires: &str| {
        let query = MAP.replace("\"2s\"", &format!("\"1h\"\nexpires = \"{expires}\""));
        std::fs::write(folder.path().join("map.toml"), query).unwrap();
        Ran::of(&mut xyz(
            folder.path(),
            "demo --query map.toml --input trace.csv --replay --aggregators 2 --format json",
        ))
    };
    demo("2h").fails(2, "takes 3 epochs, and the query has 2 left");
    let lines = demo("3h").ok();
    assert_eq!(
        lines.lines().map(|line| column(line, "estimates", "estimate")).collect::<Vec<_>>(),
        TRACE_COUNTS
    );
}

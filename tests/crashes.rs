//! Daemons that are killed or stopped in every phase of an epoch, on each kind of store.

use rustix::process::Signal;
use xyz_client::Scheme;

use crate::harness::{
    Cluster, Databases, Phase, Relay, Scene, eventually, exact_query, only_to, slow_tests,
};

const VEHICLES: usize = 90;

/// On SQLite, and again on PostgreSQL if there is a server.
fn on_each_store(aggregators: usize, test: impl Fn(Cluster)) {
    test(Cluster::init(aggregators));
    if let Some(mut databases) = Databases::connect() {
        let cluster = Cluster::init(aggregators);
        databases.attach(&cluster);
        test(cluster);
    }
}

fn kill_in_every_phase(scheme: Scheme, victim: &str, mut cluster: Cluster) {
    let relay = Relay::insert(&mut cluster);
    cluster.start_all();
    let last = cluster.aggregators.len() - 1;
    let helper = cluster.aggregators[last].clone();
    // Two full cohorts, and a third too short to open alone.
    let mut scene = Scene::under(scheme, cluster, VEHICLES, 40);

    let (early, late) = (scene.reports(0, 0..30), scene.reports(0, 30..VEHICLES));
    relay.hold(Some(Phase::Audit));
    scene.begin(early.clone(), false).finish();
    // With the last helper paused, uploads get part of the way and none can finish before the kill.
    scene.cluster.daemon(&helper).signal(Signal::STOP);
    let uploads = scene.begin(late.clone(), false);
    let (vehicle, report) = late[0].clone();
    scene.attempt(vehicle, &only_to(report, 0..last)).unwrap();
    scene.cluster.restart(victim);
    scene.cluster.daemon(&helper).signal(Signal::CONT);
    uploads.finish();

    use Phase::{Commit, Freeze, Opening, Seal};
    for next in [Some(Commit), Some(Seal), Some(Freeze), Some(Opening), None] {
        relay.wait();
        scene.cluster.kill(victim);
        relay.hold(next);
        scene.cluster.start_daemon(victim);
        if next == Some(Seal) {
            // As vehicles do that never heard the acknowledgement.
            scene.begin(early.clone(), false).finish();
            scene.cluster.close(&scene.id, 0);
        }
    }
    scene.assert_counted(0, 0..VEHICLES);
    for aggregator in &scene.cluster.aggregators {
        let detail = scene.detail(aggregator, 0);
        assert_eq!([&detail["accepted"], &detail["rejected"]], [VEHICLES, 0], "{aggregator}");
    }
}

/// With three aggregators where the scheme allows it. The victim is chosen among their names.
fn kill_on_each_store(scheme: Scheme, victim: fn(&[String]) -> &str) {
    on_each_store(scheme.most_aggregators().min(3), |cluster| {
        let victim = victim(&cluster.aggregators).to_owned();
        kill_in_every_phase(scheme, &victim, cluster)
    });
}

#[test]
fn counts_are_exact_when_the_leader_is_killed_in_upload_audit_and_closing() {
    kill_on_each_store(Scheme::Tables, |names| &names[0]);
}

#[test]
fn counts_are_exact_when_a_helper_is_killed_in_upload_audit_and_closing() {
    kill_on_each_store(Scheme::Tables, |names| &names[2]);
}

#[test]
fn counts_are_exact_when_the_coordinator_is_killed_in_upload_audit_and_closing() {
    kill_on_each_store(Scheme::Tables, |_| "coordinator");
}

#[test]
fn acknowledged_reports_outlive_sigkill_and_sigterm_of_every_daemon_at_once() {
    stop_every_daemon(Scheme::Tables);
}

#[test]
fn slow_counts_are_exact_through_every_crash_under_tree() {
    crash_in_every_way(Scheme::Tree);
}

#[test]
fn slow_counts_are_exact_through_every_crash_under_prio3() {
    crash_in_every_way(Scheme::Prio3);
}

fn crash_in_every_way(scheme: Scheme) {
    if slow_tests() {
        kill_on_each_store(scheme, |names| &names[0]);
        kill_on_each_store(scheme, |names| &names[names.len() - 1]);
        kill_on_each_store(scheme, |_| "coordinator");
        stop_every_daemon(scheme);
    }
}

fn stop_every_daemon(scheme: Scheme) {
    on_each_store(2, |mut cluster| {
        cluster.start_all();
        let mut scene = Scene::under(scheme, cluster, 120, 4096);
        for (signal, code, vehicles) in
            [(Signal::KILL, None, 0..60), (Signal::TERM, Some(0), 60..120)]
        {
            let mut uploads = scene.begin(scene.reports(0, vehicles), false);
            assert!(uploads.next());
            let daemons = ["a", "b", "coordinator"].map(|name| scene.cluster.take(name));
            daemons.iter().for_each(|daemon| daemon.signal(signal));
            assert_eq!(daemons.map(|daemon| daemon.wait().code), [code; 3]);
            scene.cluster.start_all();
            uploads.finish();
        }
        scene.close_and_assert_counted(0, 0..120);
    });
}

#[test]
fn a_restarted_coordinator_finishes_publishing_and_retiring() {
    let mut cluster = Cluster::start(2);
    cluster.write("query.toml", exact_query(3, ""));
    for (command, told, goal) in
        [("publish query.toml", "pending", "active"), ("retire Test", "retired", "retired")]
    {
        cluster.kill("b");
        let summary = cluster.run(&format!("query {command} --format json")).json();
        assert_eq!(summary["state"], told);
        assert!(summary["detail"].as_str().unwrap().contains("b: "), "{summary}");
        cluster.kill("coordinator");
        cluster.start_daemon("b");
        cluster.start_daemon("coordinator");
        eventually("the aggregator that was down has heard", || {
            (cluster.status("b")["queries"][0]["state"] == goal).then_some(())
        });
    }
}

//! The manual's recoveries, as an analyst and an operator see them.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value as Json;

use crate::harness::{Cluster, Databases, Ran, Scene, eventually, exact_query};

fn estimate(scene: &Scene, flags: &str) -> Json {
    scene.cluster.run(&format!("estimate {} --format json {flags}", scene.id)).json()
}

fn problems(cluster: &Cluster, aggregator: &str) -> String {
    cluster.status(aggregator)["problems"].to_string()
}

#[test]
fn an_operator_gives_up_an_epoch_and_analysts_see_it_with_an_aggregator_gone() {
    let mut scene = Scene::new(Cluster::start(2), 5, 2, "");
    scene.upload(0, 0..5);
    scene.cluster.kill("a");
    let command = format!("abandon --config b/aggregator.toml {}", scene.id);
    scene.cluster.run(&format!("{command} --epoch 0")).ok();
    for flags in ["", "--epoch 0", "--epoch 0 --watch"] {
        let result = estimate(&scene, flags);
        assert_eq!(result["status"], "abandoned");
        assert!(result["notes"].to_string().contains("the operator of b gave it up"), "{result}");
    }
    assert!(problems(&scene.cluster, "b").contains("is abandoned: the operator of b"));

    scene.cluster.start_daemon("a");
    eventually("the leader follows", || {
        (scene.detail("a", 0)["stage"] == "abandoned").then_some(())
    });
    assert_eq!(scene.cluster.release(&scene.id, 0), None);
    scene.upload(1, 0..5);
    scene.close_and_assert_counted(1, 0..5);
}

#[test]
fn after_a_store_is_lost_its_epochs_end_and_everyone_is_told_why() {
    let mut scene = Scene::new(Cluster::start(2), 5, 2, "");
    scene.upload(0, 0..5);
    scene.close_and_assert_counted(0, 0..5);
    scene.upload(1, 0..5);
    scene.cluster.kill("b");
    scene.cluster.env.insert("XYZ_AGGREGATOR_STORE".into(), "empty.db".into());
    scene.cluster.start_daemon("b");
    eventually("the leader and the coordinator name it", || {
        let listed = scene.cluster.run("query list --format json").json().to_string();
        (problems(&scene.cluster, "a").contains("b lost the query") && listed.contains("halted: b"))
            .then_some(())
    });
    scene.cluster.run(&format!("query retire {}", scene.id)).ok();
    eventually("it is abandoned", || (scene.detail("a", 1)["stage"] == "abandoned").then_some(()));
    assert_eq!(estimate(&scene, "--epoch 1")["status"], "abandoned");
    assert_eq!(estimate(&scene, "--epoch 0")["status"], "deleted");
    assert_eq!(scene.cluster.status("a")["backlog_bytes"], 0);
}

#[test]
fn earlier_results_are_read_from_the_aggregators_that_made_them() {
    let mut cluster = Cluster::init(3);
    let pin = |cluster: &mut Cluster, names: &[&str]| {
        let descriptors: String =
            names.iter().map(|it| format!(" {it}/{it}.descriptor.toml")).collect();
        std::fs::remove_file(cluster.path("deployment.toml")).unwrap();
        cluster.run(&format!("init deployment {descriptors}")).ok();
        for name in names {
            std::fs::copy(
                cluster.path("deployment.toml"),
                cluster.path(&format!("{name}/deployment.toml")),
            )
            .unwrap();
        }
    };
    pin(&mut cluster, &["a", "b", "coordinator"]);
    cluster.aggregators.pop();
    cluster.start_all();
    let mut scene = Scene::new(cluster, 5, 2, "");
    scene.upload(0, 0..5);
    scene.close_and_assert_counted(0, 0..5);
    let before = estimate(&scene, "");

    pin(&mut scene.cluster, &["a", "b", "c", "coordinator"]);
    scene.cluster.start_daemon("c");
    assert_eq!(estimate(&scene, ""), before);
    scene.assert_counted(0, 0..5);

    // One aggregator's word is no result.
    scene.cluster.run(&format!("query retire {}", scene.id)).ok();
    pin(&mut scene.cluster, &["a", "c", "coordinator"]);
    assert_eq!(estimate(&scene, "--epoch 0")["status"], "deleted");
}

#[test]
fn only_the_first_start_creates_a_store() {
    let cluster = Cluster::init(2);
    for command in [
        "enroll issue --vehicle bus",
        "enroll revoke --vehicle bus",
        "enroll list",
        "backup --output copy",
    ] {
        cluster
            .run(&format!("{command} --config a/aggregator.toml"))
            .fails(1, "there is no store at");
    }
    cluster.run("aggregator --config a/aggregator.toml --check");
    assert!(!cluster.path("a/aggregator.db").exists() && !cluster.path("copy").exists());
}

/// With PostgreSQL at hand, the store moves there.
#[test]
fn a_backup_of_a_running_aggregator_brings_back_its_vehicles_and_results() {
    let mut databases = Databases::connect();
    let mut scene = Scene::new(Cluster::start(2), 5, 2, "");
    scene.upload(0, 0..5);
    scene.close_and_assert_counted(0, 0..5);
    for name in ["a", "b"] {
        scene
            .cluster
            .run(&format!("backup --config {name}/aggregator.toml --output {name}.backup"))
            .ok();
        scene.cluster.kill(name);
    }
    assert_eq!(
        scene.cluster.path("a.backup").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    scene.cluster.run("backup --config a/aggregator.toml --output a.backup").fails(2, "exists");
    scene.cluster.run("restore --config a/aggregator.toml a.backup").fails(1, "is in use");
    match &mut databases {
        Some(databases) => databases.attach(&scene.cluster),
        None => drop(scene.cluster.env.insert("XYZ_AGGREGATOR_STORE".into(), "new.db".into())),
    }
    for name in ["a", "b"] {
        scene.cluster.run(&format!("restore --config {name}/aggregator.toml {name}.backup")).ok();
    }
    // This spares the wait for an epoch that the lost stores cannot have taken uploads for.
    scene.cluster.env.insert("XYZ_AGGREGATOR_CLOCK_TOLERANCE".into(), "1h".into());
    scene.cluster.start_daemon("a");
    scene.cluster.start_daemon("b");
    scene.assert_counted(0, 0..5);
    if databases.is_some() {
        let mut stale =
            scene.cluster.command("enroll revoke --config a/aggregator.toml --vehicle car-0");
        Ran::of(stale.env("XYZ_AGGREGATOR_STORE", "aggregator.db"))
            .fails(2, "runs on a postgres store");
    }

    let id = scene.cluster.publish(&exact_query(5, "min_participants = 3\nepoch = \"5m\""));
    let mut scene = Scene::published(scene.cluster, id);
    for epoch in [0, 1] {
        let refusal = scene.attempt(0, &scene.report(epoch, 0)).unwrap_err();
        assert!(refusal.to_string().contains("a was restored"), "{refusal}");
    }
    scene.upload(2, 0..5);
    scene.close_and_assert_counted(2, 0..5);

    scene.cluster.kill("a");
    scene.cluster.env.insert("XYZ_AGGREGATOR_STORE".into(), "empty.db".into());
    let restore = "restore --config a/aggregator.toml";
    scene.cluster.run(restore).fails(2, "BACKUP");
    assert!(scene.cluster.run(&format!("{restore} --empty")).ok().contains("0 vehicle(s)"));
    scene.cluster.run(&format!("{restore} --empty")).fails(1, "is in use");
}

#[test]
fn a_daemon_serves_plain_health_alone_and_stops_with_nothing_in_its_log_file() {
    let mut cluster = Cluster::init(2);
    cluster.start_daemon("b");
    let mut ports = Vec::new();
    for (name, prefix) in [("a", "XYZ_AGGREGATOR"), ("coordinator", "XYZ_COORDINATOR")] {
        ports.push(cluster.free_port());
        let mut command = cluster.daemon_command(name);
        command.env(
            format!("{prefix}_HEALTH_LISTEN"),
            format!("127.0.0.1:{}", ports[ports.len() - 1]),
        );
        cluster.start_as(name, command);
    }
    for port in ports {
        let get = |path: &str| {
            let (mut stream, mut reply) =
                (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
            write!(stream, "GET {path} HTTP/1.1\r\nHost: xyz\r\nConnection: close\r\n\r\n")
                .unwrap();
            stream.read_to_string(&mut reply).unwrap();
            reply
        };
        assert!(get("/health").starts_with("HTTP/1.1 200"));
        assert!(get("/metrics").starts_with("HTTP/1.1 404"));
    }

    cluster.publish(&exact_query(5, "min_participants = 3"));
    for (name, role) in [("a", "aggregator"), ("coordinator", "coordinator")] {
        let log = cluster.path(&format!("{name}/{role}.db-wal"));
        assert!(log.metadata().unwrap().len() > 0);
        cluster.take(name).stop().ok();
        assert_eq!(log.metadata().map_or(0, |log| log.len()), 0);
    }
}

//! The manual's recoveries, as an analyst and an operator see them.

use serde_json::Value as Json;

use crate::harness::{Cluster, Scene, eventually};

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
    pin(&mut scene.cluster, &["a", "c", "coordinator"]);
    assert_eq!(estimate(&scene, "")["status"], "deleted");
}

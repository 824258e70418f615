//! What is released, what is withheld, and what hostile vehicles can do to it.

use serde_json::json;
use xyz_client::{Analyst, Epoch, EpochResult, Reason};
use xyz_core::report::forgery::{Write, failing_audit, passing_audit};
use xyz_proto::v1;
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_vehicle::ReportShares;

use crate::harness::{Cluster, Phase, Relay, Scene, block_on, exact_query, exchange};

#[test]
fn one_short_of_k_is_withheld_and_no_peer_gets_a_table_share() {
    let mut cluster = Cluster::init(2);
    let relay = Relay::insert(&mut cluster);
    cluster.start_all();
    let scene = Scene::new(cluster, 99, 100, "cohort_size = 200");
    let ask = |from, to, step| exchange(scene.cluster.mutual(from, to), scene.query.id(), step);
    let assert_no_table = |plan_digest: &[u8]| {
        for (from, to) in [("a", "b"), ("b", "a")] {
            let step = Step::Table(v1::AskTable { plan_digest: plan_digest.into(), group: 0 });
            let refusal = ask(from, to, step).map(drop).unwrap_err();
            assert_ne!(refusal.reason(), Reason::Unreachable, "{refusal}");
        }
    };
    scene.upload(0, 0..99);
    assert_no_table(&[]);

    // While the leader waits here, b has frozen the epoch and cannot erase its tables.
    relay.hold(Some(Phase::Freeze));
    scene.cluster.close(&scene.id, 0);
    relay.wait();
    let Ok(Reply::Progress(progress)) = ask("a", "b", Step::Progress(v1::AskProgress::default()))
    else {
        panic!("b gave no progress");
    };
    crate::harness::eventually("b has withheld it", || {
        (scene.detail("b", 0)["stage"] == "withheld").then_some(())
    });
    assert_no_table(&progress.plan_digest);

    relay.hold(None);
    assert_eq!(scene.cluster.release(&scene.id, 0), None);
    assert_no_table(&progress.plan_digest);
    assert_eq!(scene.detail("b", 0)["accepted"], 99);
}

#[test]
fn the_noise_is_the_same_when_asking_again_asking_another_aggregator_and_after_a_restart() {
    let query = exact_query(200, "min_participants = 2").replace("\"none\"", "0.5");
    let mut scene = Scene::with_query(Cluster::start(2), 3, &query);
    scene.upload(0, 0..3);
    scene.cluster.close(&scene.id, 0);
    let first = scene.cluster.release(&scene.id, 0).unwrap();
    let empty = &first.counts[3..];
    assert!(empty.iter().any(|count| *count < 0) && empty.iter().any(|count| *count > 0));

    let pages = |scene: &Scene, aggregator| {
        let mut client = v1::results_client::ResultsClient::new(scene.cluster.public(aggregator));
        let request = v1::GetResultRequest { query_id: scene.query.id().0.into(), epoch: Some(0) };
        block_on(async { client.get_estimates(request).await?.into_inner().message().await })
            .unwrap()
            .unwrap()
    };
    let estimates = pages(&scene, "a");
    assert_eq!(estimates.estimates.len(), 200);
    assert_eq!(pages(&scene, "a"), estimates);
    assert_eq!(pages(&scene, "b"), estimates);
    ["a", "b", "coordinator"].into_iter().for_each(|name| scene.cluster.restart(name));
    assert_eq!(pages(&scene, "b"), estimates);
    assert_eq!(scene.cluster.release(&scene.id, 0), Some(first));
}

#[test]
fn operators_see_the_leftover_cells_of_junk_and_the_public_sees_only_that_much_of_it_degrades() {
    let scene = Scene::new(Cluster::start(2), 140, 20, "cohort_size = 1000");
    let (query, rng) = (&scene.query, &mut rand::rng());
    let mut hostile = |vehicle, epoch, rounds: Option<[Write; 2]>| {
        let report = match rounds {
            Some(rounds) => passing_audit(query.layout(), query.id(), Epoch(epoch), rounds, rng),
            None => failing_audit(query.layout(), query.id(), Epoch(epoch), rng),
        };
        (vehicle, ReportShares::new(query, Epoch(epoch), report).seal())
    };
    let nothing = Write::Honest(scene.set(None));
    let mut reports = vec![
        hostile(100, 0, Some([Write::Junk; 2])),
        hostile(101, 0, Some([Write::Misplaced(scene.set(Some(101))), nothing])),
        hostile(102, 0, None),
    ];
    reports.extend((100..140).map(|vehicle| hostile(vehicle, 1, Some([nothing, Write::Junk]))));
    reports.extend([scene.reports(0, 0..100), scene.reports(1, 0..20)].concat());
    scene.begin(reports, false).finish();
    scene.cluster.close(&scene.id, 1);
    scene.close_and_assert_counted(0, 0..100);
    scene.assert_counted(1, 0..20);

    for aggregator in ["a", "b"] {
        let detail = scene.detail(aggregator, 0);
        assert!((6..=9).contains(&detail["leftover_cells"].as_u64().unwrap()), "{detail}");
        let failed = json!([{ "reason": "audit_failed", "aggregator": null, "reports": 1 }]);
        assert_eq!((&detail["accepted"], &detail["rejections"]), (&json!(102), &failed));
        assert!(scene.detail(aggregator, 1)["leftover_cells"].as_u64().unwrap() > 64);
    }
    let deployment = scene.cluster.deployment();
    let degraded = |epoch| match block_on(async {
        Analyst::new(&deployment).estimates(query, Epoch(epoch)).await
    }) {
        Ok(EpochResult::Released(estimates)) => estimates.degraded,
        other => panic!("{other:?}"),
    };
    assert_eq!([0, 1].map(degraded), [false, true]);
}

#[test]
fn a_plan_calibrates_from_what_estimate_prints_for_an_epoch_or_a_range() {
    let scene = Scene::new(Cluster::start(2), 20, 2, "population_epsilon = 50");
    scene.upload(0, 0..20);
    scene.close_and_assert_counted(0, 0..20);
    for range in ["", "--from 1d"] {
        let printed =
            scene.cluster.run(&format!("estimate {} {range} --format json", scene.id)).ok();
        assert_eq!(printed.contains("periods"), !range.is_empty());
        scene.cluster.write("probe.json", printed);
        let plan = "plan --mechanism calibrated --probe-result probe.json --count 5 --format json";
        assert_eq!(scene.cluster.run(plan).json()["population"], 20);
    }
}

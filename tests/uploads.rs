//! Which uploads count, and what a vehicle is told about the others.

use std::time::Duration;

use serde_json::json;
use xyz_client::{
    Analyst, Credentials, Epoch, Epsilon, Error, Observation, Policy, Reason, Refusal, Timestamp,
    Token, Uplink, Vehicle,
};
use xyz_fleet::Gateway;
use xyz_net::{connection, now, token};
use xyz_proto::v1;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_vehicle::ReportShares;

use crate::harness::{Cluster, Scene, block_on, eventually, exact_query, only_to, refusal};

const YEAR: Duration = Duration::from_secs(365 * 86_400);

#[test]
fn one_report_on_32_connections_and_after_a_restart_counts_once_and_another_is_refused() {
    let mut scene = Scene::new(Cluster::start(2), 4, 2, "");
    let report = scene.report(0, 0);
    scene.begin(vec![(0, report.clone()); 32], true).finish();
    assert_eq!(scene.refused(0, &scene.report(0, 3)), Reason::AlreadyReported);

    // The audit deletes the shares, and must not forget who sent them.
    eventually("it is audited", || (scene.detail("a", 0)["accepted"] == 1).then_some(()));
    ["a", "b"].into_iter().for_each(|name| scene.cluster.restart(name));
    scene.attempt(0, &report).unwrap();
    for party in [0..1, 1..2] {
        assert_eq!(scene.refused(0, &only_to(scene.report(0, 3), party)), Reason::AlreadyReported);
    }
    scene.upload(0, 1..3);
    scene.close_and_assert_counted(0, 0..3);
}

#[test]
fn a_report_goes_again_under_renewed_tokens_but_never_under_newly_issued_ones() {
    let mut scene = Scene::new(Cluster::start(2), 3, 2, "");
    // A renewal gives a later token once a hundredth of this has passed.
    let issue = |name: &xyz_client::PartyName| {
        let flags = format!("--config {name}/aggregator.toml --vehicle new --valid-for 3m");
        let issued = scene.cluster.run(&format!("enroll issue {flags}")).ok();
        (name.clone(), issued.trim().rsplit(',').next().unwrap().to_owned().try_into().unwrap())
    };
    let issued: Credentials = scene.query.aggregators().iter().map(issue).collect();
    scene.credentials[0] = issued.clone();
    let (report, deployment) = (scene.report(0, 0), scene.cluster.deployment());
    scene.attempt(0, &report).unwrap();
    scene.credentials[0] = eventually("the tokens are renewed", || {
        let renewal = block_on(async { Uplink::new(&deployment).renew_tokens(&issued).await });
        Some(renewal.unwrap().credentials).filter(|it| it.expiry() > issued.expiry())
    });
    scene.attempt(0, &report).unwrap();

    let refusal = scene.attempt(1, &report.clone()).unwrap_err().to_string();
    assert!(refusal.contains("may have been accepted under other credentials"), "{refusal}");
    // Nothing left, so those credentials still have their turn.
    scene.upload(0, 1..3);
    scene.close_and_assert_counted(0, 0..3);
}

#[test]
fn a_report_that_reached_only_some_aggregators_counts_nowhere() {
    let scene = Scene::new(Cluster::start(3), 7, 2, "");
    scene.upload(0, 0..3);
    for (vehicle, parties) in (3..).zip([0..1, 0..2, 1..3, 2..3]) {
        scene.attempt(vehicle, &only_to(scene.report(0, vehicle), parties)).unwrap();
    }
    scene.close_and_assert_counted(0, 0..3);
    for aggregator in ["a", "b", "c"] {
        let detail = scene.detail(aggregator, 0);
        let counts = [&detail["accepted"], &detail["rejected"], &detail["backlog"]];
        assert_eq!(counts, [3, 2, 0], "{aggregator}");
    }
}

#[test]
fn a_wrong_expired_or_revoked_token_is_refused() {
    let mut scene = Scene::new(Cluster::start(2), 3, 2, "");
    let (cluster, leader) = (&scene.cluster, scene.query.leader().clone());
    cluster.run("enroll revoke --config a/aggregator.toml --vehicle car-1").ok();
    let short_lived =
        cluster.run("enroll issue --config a/aggregator.toml --vehicle old --valid-for 1ms");
    let short_lived = short_lived.ok().trim().rsplit(',').next().unwrap().to_owned();
    let cases = [
        (token::generate("xyzv1"), Reason::WrongToken),
        (scene.credentials[0].token(&"b".parse().unwrap()).unwrap().clone(), Reason::WrongToken),
        (Token::load(cluster.path("a/operator.token")).unwrap(), Reason::WrongToken),
        (Token::try_from(short_lived).unwrap(), Reason::TokenExpired),
        (scene.token(1).clone(), Reason::TokenRevoked),
    ];
    for (token, reason) in cases {
        scene.credentials[2] = Credentials::from_iter([(leader.clone(), token)]);
        assert_eq!(scene.refused(2, &only_to(scene.report(0, 2), 0..1)), reason);
    }
    assert_eq!(scene.cluster.status("a")["backlog_bytes"], 0);
}

#[test]
fn the_vehicle_library_answers_once_and_a_wrong_clock_is_told_the_servers_time() {
    let query = exact_query(2, "min_participants = 2\nexpires = \"2y\"");
    let scene = Scene::with_query(Cluster::start(2), 40, &query);
    let (deployment, seen) = (scene.cluster.deployment(), Observation::Text("v1".into()));
    let vehicle = |number: usize| {
        let policy = Policy::new(2, Epsilon::None).unwrap();
        Vehicle::new(&deployment, scene.credentials[number].clone(), policy)
    };
    let answer = async |number| {
        let vehicle = vehicle(number);
        for query in vehicle.queries().await.unwrap().approved {
            assert_eq!(vehicle.answer(&query, Some(&seen)).await.unwrap(), Epoch(0));
            // New dice would make another report, which would be refused.
            vehicle.answer(&query, None).await.unwrap();
        }
    };
    block_on(futures_util::future::join_all((0..40).map(answer)));

    block_on(async {
        let (vehicle, before) = (vehicle(0), now());
        let query = &vehicle.queries().await.unwrap().approved[0];
        for clock in [Timestamp::from_millis(0), before + YEAR, before + 3 * YEAR] {
            let error = vehicle.answer_at(query, None, clock).await.unwrap_err();
            let message = error.to_string();
            let server = match error {
                Error::NotRunning { server, .. } => server,
                other => refusal(other).server_time().unwrap(),
            };
            assert!((before..=now()).contains(&server), "{message}");
            assert!(message.contains(&format!("the server's time is {server}")), "{message}");
        }
    });
    scene.cluster.close(&scene.id, 0);
    let counts = scene.cluster.release(&scene.id, 0).unwrap().counts;
    assert!(counts[0] == 0 && (1..40).contains(&counts[1]), "{counts:?}");
    assert_eq!(scene.detail("b", 0)["accepted"], 40);
}

#[test]
fn a_closed_epoch_and_a_retired_query_refuse_reports_and_keep_those_they_took() {
    let scene = Scene::new(Cluster::start(2), 4, 2, "");
    let refused_by_each =
        |epoch| [0..1, 1..2].map(|party| scene.refused(3, &only_to(scene.report(epoch, 3), party)));
    scene.upload(0, 0..3);
    scene.close_and_assert_counted(0, 0..3);
    assert_eq!(refused_by_each(0), [Reason::EpochClosed; 2]);

    scene.upload(1, 0..2);
    scene.cluster.run("query retire Test").ok();
    assert_eq!(refused_by_each(1), [Reason::QueryEnded; 2]);
    scene.assert_counted(1, 0..2);

    let (token, deployment) = (scene.cluster.path("publisher.token"), scene.cluster.deployment());
    let token = Token::load(token).unwrap();
    let again = block_on(async { Analyst::new(&deployment).publish(&scene.query, &token).await });
    assert_eq!(refusal(again.unwrap_err()).reason(), Reason::QueryEnded);
}

#[test]
fn epochs_close_by_the_clock_and_an_expired_query_refuses_reports() {
    let mut cluster = Cluster::init(2);
    cluster.env.insert("XYZ_AGGREGATOR_GRACE".into(), "1s".into());
    cluster.start_all();
    let query = exact_query(4, "min_participants = 2\nepoch = \"1s\"\nexpires = \"5s\"");
    let scene = Scene::with_query(cluster, 4, &query);
    scene.upload(4, 0..3);
    assert_eq!(scene.cluster.release(&scene.id, 0), None);
    let late = scene.attempt(3, &scene.report(0, 3)).unwrap_err();
    assert!(late.server_time().is_some() && !late.is_retryable(), "{late}");

    scene.assert_counted(4, 0..3);
    for (epoch, party) in [(4, 0..1), (4, 1..2), (5, 0..1)] {
        assert_eq!(scene.refused(3, &only_to(scene.report(epoch, 3), party)), Reason::QueryEnded);
    }
    assert_eq!(scene.cluster.run("query show Test --format json").json()["state"], "expired");
    let deployment = scene.cluster.deployment();
    let token = Token::load(scene.cluster.path("publisher.token")).unwrap();
    let again = block_on(async { Analyst::new(&deployment).publish(&scene.query, &token).await });
    assert_eq!(refusal(again.unwrap_err()).reason(), Reason::QueryEnded);
}

#[test]
fn status_names_an_aggregator_that_rejects_everything_and_the_reason() {
    let mut scene = Scene::new(Cluster::start(3), 5, 2, "");
    for vehicle in 0..5 {
        // As if c had lost the key behind its tokens.
        let token = |name: &xyz_client::PartyName| match name.as_str() {
            "c" => (name.clone(), token::generate("xyzv1")),
            _ => (name.clone(), scene.credentials[vehicle].token(name).unwrap().clone()),
        };
        scene.credentials[vehicle] = scene.query.aggregators().iter().map(token).collect();
        let refusal = scene.attempt(vehicle, &scene.report(0, vehicle)).unwrap_err();
        assert!(refusal.to_string().starts_with("c: "), "{refusal}");
    }
    scene.cluster.close(&scene.id, 0);
    assert_eq!(scene.cluster.release(&scene.id, 0), None);
    for aggregator in ["a", "b", "c"] {
        let status =
            scene.cluster.run(&format!("status --config {aggregator}/aggregator.toml")).ok();
        for problem in [
            "c has refused every upload since it started, mostly for wrong_token",
            "lost 5 reports: c never took them",
        ] {
            assert!(status.contains(problem), "{status}");
        }
    }
    let rejections = json!([{ "reason": "incomplete", "aggregator": "c", "reports": 5 }]);
    assert_eq!(scene.detail("a", 0)["rejections"], rejections);
}

#[test]
fn shares_go_out_in_the_order_of_the_names_whoever_leads() {
    let cluster = Cluster::start(3);
    cluster.enroll(3);
    cluster.write("query.toml", exact_query(3, "min_participants = 2"));
    let id = cluster.run(&format!("query publish query.toml --leader c --start {}", now())).ok();
    let scene = Scene::published(cluster, id.trim().into());
    let report = scene.report(0, 0);
    let order: Vec<_> =
        ReportShares::of(&report).shares.iter().map(|(name, _)| name.to_string()).collect();
    assert_eq!((scene.query.leader().as_str(), order.concat().as_str()), ("c", "abc"));
    scene.upload(0, 0..3);
    scene.cluster.run(&format!("close --config c/aggregator.toml {}", scene.id)).ok();
    scene.assert_counted(0, 0..3);
}

#[test]
fn each_upload_in_a_batch_needs_its_own_token() {
    let scene = Scene::new(Cluster::start(2), 4, 2, "");
    let upload = |vehicle, token: &Token| v1::VehicleUpload {
        token: token.expose().into(),
        share: ReportShares::of(&scene.report(0, vehicle)).shares[0].1.clone(),
    };
    let send = |uploads| {
        block_on(async {
            let mut client = UploadsClient::new(connection::public(
                &scene.cluster.deployment().aggregators()[0],
            ));
            let reply = client
                .upload_batch(connection::authorised(
                    v1::UploadBatchRequest { uploads },
                    scene.token(0),
                ))
                .await;
            reply
                .map(|reply| reply.into_inner().outcomes)
                .map_err(|status| Refusal::from(status).reason())
        })
    };
    let outcomes = send(vec![
        upload(0, scene.token(0)),
        upload(1, &token::generate("xyzv1")),
        upload(1, scene.token(0)),
    ])
    .unwrap();
    let reasons: Vec<_> =
        outcomes.iter().map(|outcome| (outcome.acknowledged, outcome.reason.as_str())).collect();
    assert_eq!(reasons, [(true, ""), (false, "wrong_token"), (false, "already_reported")]);
    assert_eq!(send(vec![v1::VehicleUpload::default(); 65]), Err(Reason::TooLarge));

    let batch: Vec<_> = (1..4)
        .map(|vehicle| {
            (
                ReportShares::of(&scene.report(0, vehicle)).clone(),
                scene.credentials[vehicle].clone(),
            )
        })
        .collect();
    let gateway = block_on(async {
        Gateway::new(&scene.cluster.deployment(), std::time::Duration::from_secs(60))
    });
    for _ in 0..2 {
        block_on(gateway.upload(&batch)).unwrap();
    }
    scene.close_and_assert_counted(0, 1..4);
}

/// An agent gets a report's ε back only if no share has left.
#[test]
fn a_share_counts_as_sent_only_if_its_aggregator_was_reached() {
    let mut scene = Scene::new(Cluster::start(2), 3, 2, "");
    scene.cluster.kill("b");
    let upload = |report| {
        let (deployment, shares) = (scene.cluster.deployment(), ReportShares::of(&report));
        let uploaded = block_on(async {
            let aggregators = xyz_net::direct::AggregatorClients::new(&deployment);
            aggregators.upload(&shares.shares, &scene.credentials[0], Duration::ZERO).await
        });
        (uploaded.sent, uploaded.acknowledged, uploaded.error.unwrap().is_retryable())
    };
    assert_eq!(upload(scene.report(0, 0)), (1, 1, true));
    assert_eq!(upload(scene.report(0, 1)), (1, 0, false));
}

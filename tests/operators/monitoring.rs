//! Status, health, reflection, metrics and logs.

use std::collections::BTreeSet;
use std::io::Write;
use std::net::TcpStream;

use rustix::process::Signal;
use serde_json::{Value, json};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use xyz_net::connection;
use xyz_proto::v1::parcels_client::ParcelsClient;

use super::assert_exact;
use crate::harness::{Cluster, Ran, block_on, eventually, exact_query, fleet_csv};

fn run_an_epoch(cluster: &Cluster) {
    cluster.enroll(60);
    let query = cluster.publish(&exact_query(3, "min_participants = 20\ncohort_size = 100"));
    let fleet = Ran::of(&mut cluster.fleet(&query, 0, &fleet_csv(60, 3))).json();
    assert_exact(cluster, &query, &[fleet]);
}

/// The words that begin `xyz_`, each with the labels in braces that follow it.
fn selectors(text: &str) -> BTreeSet<(&str, &str)> {
    let selector = |(at, _)| {
        let rest: &str = &text[at..];
        let end = rest.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap();
        let labels = rest[end..].strip_prefix('{').and_then(|rest| rest.split_once('}'));
        (&rest[..end], labels.map_or("", |(labels, _)| labels))
    };
    text.match_indices("xyz_").map(selector).collect()
}

#[test]
fn status_shows_peers_epochs_and_problems_to_the_operator_alone() {
    let mut cluster = Cluster::start(2);
    run_an_epoch(&cluster);
    let status = cluster.status("b");
    assert_eq!(status["peers"][0]["uploads"]["acknowledged"], 60);
    assert_eq!(status["queries"][0]["epochs"][0]["stage"], "released");
    assert_eq!([&status["backlog_bytes"], &status["problems"]], [&json!(0), &json!([])]);

    cluster.kill("b");
    let table = cluster.run("status --config a/aggregator.toml").ok();
    for words in ["60 acknowledged", "\"Test\": active, led by a", "released", "b is unreachable"] {
        assert!(table.contains(words), "{table}");
    }
    cluster.run("status --config b/aggregator.toml").fails(1, "is the aggregator running at");
    // Not in a's own file, which the running daemon would take up as its new token.
    let mut stranger = cluster.command("status --config a/aggregator.toml");
    stranger.env("XYZ_AGGREGATOR_OPERATOR_TOKEN", cluster.path("b/operator.token"));
    Ran::of(&mut stranger).fails(1, "operator's token");
}

#[test]
fn status_counts_rejections_by_reason_and_names_the_aggregator_at_fault() {
    let cluster = Cluster::start(2);
    cluster.enroll(1);
    let query = cluster.publish(&exact_query(3, ""));
    cluster.run("enroll revoke --config b/aggregator.toml --vehicle car-0").ok();
    // The upload ends at the first refusal, which may come before the leader has its share.
    eventually("only the leader holds a report", || {
        assert_ne!(Ran::of(&mut cluster.fleet(&query, 0, &fleet_csv(1, 3))).code, Some(0));
        (cluster.status("a")["uploads"]["acknowledged"] == 1).then_some(())
    });
    cluster.run("close Test --config a/aggregator.toml").ok();
    assert_eq!(cluster.release(&query, 0), None);
    let status = cluster.status("a");
    assert_eq!(
        status["queries"][0]["epochs"][0]["rejections"],
        json!([{ "reason": "incomplete", "aggregator": "b", "reports": 1 }])
    );
    let problems = status["problems"].to_string();
    assert!(problems.contains("b has refused every upload") && problems.contains("token_revoked"));
}

#[test]
fn both_daemons_answer_standard_health_and_reflection() {
    let cluster = Cluster::start(2);
    let deployment = cluster.deployment();
    for (party, service) in deployment.parties().zip(["xyz.v1.Coordinator", "xyz.v1.Uploads"]) {
        block_on(async {
            let channel = connection::public(party);
            let health =
                HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await;
            assert_eq!(health.unwrap().get_ref().status(), ServingStatus::Serving);
            let questions = [
                MessageRequest::ListServices(String::new()),
                MessageRequest::FileContainingSymbol(service.into()),
            ];
            let questions = futures_util::stream::iter(questions.map(|question| {
                ServerReflectionRequest { host: String::new(), message_request: Some(question) }
            }));
            let mut client = ServerReflectionClient::new(channel);
            let mut answers = client.server_reflection_info(questions).await.unwrap().into_inner();
            let mut next = async || answers.message().await.unwrap().unwrap().message_response;
            assert!(matches!(next().await, Some(MessageResponse::ListServicesResponse(list))
                if list.service.iter().any(|listed| listed.name == service)));
            assert!(matches!(next().await, Some(MessageResponse::FileDescriptorResponse(_))));
        });
    }
}

#[test]
fn metrics_count_an_epoch_and_hold_every_series_that_the_alerts_and_the_manual_name() {
    let cluster = Cluster::with_relay(2, 10);
    let probe = xyz_client::Token::load(cluster.path("relay/b.token")).unwrap();
    let probe = connection::authorised(xyz_proto::v1::DeliverRequest::default(), &probe);
    block_on(ParcelsClient::new(cluster.public("b")).deliver(probe)).unwrap();
    run_an_epoch(&cluster);
    let scraped = eventually("the gauges are set", || {
        let scraped =
            cluster.scrape("b") + &cluster.scrape("coordinator") + &cluster.scrape("relay");
        (scraped.contains("xyz_peer_clock_offset_seconds{") && scraped.contains("xyz_queries{"))
            .then_some(scraped)
    });
    let samples: Vec<_> = scraped.lines().filter(|line| line.starts_with("xyz_")).collect();
    for sample in [
        "xyz_uploads_total{outcome=\"acknowledged\"} 60",
        "xyz_reports_total{verdict=\"accepted\"} 60",
        "xyz_epochs_total{status=\"released\"} 1",
        "xyz_peer_up{peer=\"a\"} 1",
        "xyz_store_up 1",
    ] {
        assert!(samples.contains(&sample), "{sample} is not in {scraped}");
    }

    let samples = samples.join("\n");
    let exported = selectors(&samples);
    let alerted = selectors(include_str!("../../deploy/prometheus/alerts.yml"));
    assert!(alerted.len() > 10);
    for (name, labels) in alerted {
        let labels = if labels.contains("!=") || labels.contains('~') { "" } else { labels };
        let matches = |(other, its): &(&str, &str)| *other == name && its.contains(labels);
        assert!(exported.iter().any(matches), "{name}{{{labels}}} is not exported");
    }
    let manuals =
        concat!(include_str!("../../docs/operations.md"), include_str!("../../docs/relays.md"));
    let [exported, documented] = [exported, selectors(manuals)]
        .map(|selectors| selectors.into_iter().map(|(name, _)| name).collect::<BTreeSet<_>>());
    assert_eq!(exported, documented);
}

#[test]
fn debug_logs_are_json_lines_with_no_token_or_share_in_them() {
    let mut cluster = Cluster::init(2);
    cluster.env.insert("RUST_LOG".into(), "trace".into());
    for role in ["AGGREGATOR", "COORDINATOR"] {
        cluster.env.insert(format!("XYZ_{role}_LOG__FORMAT"), "json".into());
        cluster.env.insert(format!("XYZ_{role}_LOG__LEVEL"), "debug".into());
    }
    cluster.start_all();
    run_an_epoch(&cluster);
    // Refusals are the likeliest place to quote what was sent.
    cluster.run("query retire Test --token-file a/operator.token").fails(1, "token");
    let address = cluster.deployment().aggregators()[0].address().to_owned();
    TcpStream::connect(address).unwrap().write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();

    let second_start = Ran::of(&mut cluster.daemon_command("a"));
    assert!(second_start.code == Some(1) && second_start.stderr.contains("metrics_listen"));
    let mut logs = second_start.stderr;
    for name in ["a", "b", "coordinator"] {
        let daemon = cluster.take(name);
        daemon.signal(Signal::TERM);
        let ran = daemon.wait();
        assert_eq!((ran.code, ran.stdout.as_str()), (Some(0), ""));
        logs += &ran.stderr;
    }
    assert!(logs.contains("\"level\":\"DEBUG\""), "{logs}");
    for line in logs.lines() {
        let event: Value = serde_json::from_str(line).expect(line);
        assert!(
            ["timestamp", "level", "message"].iter().all(|key| event[key].is_string()),
            "{line}"
        );
        // However it is spelt, a token or a seed is a long word, and a share a long line.
        let longest_word = line.split(|c: char| !c.is_alphanumeric()).map(str::len).max();
        assert!(line.len() < 400 && longest_word < Some(22), "{line}");
    }
}

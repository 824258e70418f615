//! The largest messages that must work, and larger ones that must not.

use prost::Message;
use xyz_client::Reason;
use xyz_proto::v1;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_vehicle::ReportShares;

use crate::harness::{
    Cluster, Relay, Scene, UPLOAD, block_on, exact_query, only_to, slow_tests, stalled_call,
};

/// What gRPC libraries take unless told otherwise.
const GRPC_DEFAULT: usize = 4 << 20;
const LARGEST_COHORT: &str =
    "name = \"Test\"\nepsilon = \"none\"\nmin_participants = 2\ncohort_size = 131072\n";

/// Runs an epoch, and checks that its table shares and its estimates passed the default.
fn run_large(aggregators: usize, domain: &str) -> Scene {
    let mut cluster = Cluster::init(aggregators);
    let relay = Relay::insert(&mut cluster);
    cluster.start_all();
    let scene = Scene::with_query(cluster, 3, &format!("{LARGEST_COHORT}[domain]\n{domain}"));
    scene.upload(0, 0..3);
    scene.close_and_assert_counted(0, 0..3);
    assert!(relay.largest_reply() > GRPC_DEFAULT, "{}", relay.largest_reply());

    // This client keeps the default, which no page may pass.
    let mut client = ResultsClient::new(scene.cluster.public("b"));
    let request = v1::GetResultRequest { query_id: scene.query.id().0.into(), epoch: Some(0) };
    let mut pages = block_on(client.get_estimates(request)).unwrap().into_inner();
    let (mut bytes, mut values) = (0, 0);
    while let Some(page) = block_on(pages.message()).unwrap() {
        (bytes, values) = (bytes + page.encoded_len(), values + page.estimates.len());
    }
    assert!(bytes > GRPC_DEFAULT, "{bytes}");
    assert_eq!(values, scene.query.question().domain().size().get());
    scene
}

#[test]
fn slow_a_document_table_shares_and_estimates_past_4_mib_work() {
    if !slow_tests() {
        return;
    }
    let labels: Vec<_> = (0..21_000).map(|value| format!("{value:x>200}")).collect();
    let scene = run_large(2, &format!("kind = \"categories\"\nvalues = {labels:?}"));
    assert!(scene.query.document().len() > GRPC_DEFAULT);
}

#[test]
fn slow_eight_aggregators_the_largest_cohort_and_the_largest_domain_work_together() {
    if slow_tests() {
        let edges = "south = 40\nnorth = 41\nwest = -74\neast = -73";
        run_large(8, &format!("kind = \"grid\"\n{edges}\nrows = 1024\ncolumns = 1024"));
    }
}

#[test]
fn a_request_that_is_too_large_or_has_no_token_is_refused_before_it_is_sent() {
    let scene = Scene::new(Cluster::start(2), 2, 2, "");
    let refused = |to, path, token, length| {
        block_on(stalled_call(&scene.cluster.public(to), path, token, length)).reason()
    };
    for length in [(1 << 20) + 1, u32::MAX] {
        assert_eq!(refused("a", UPLOAD, Some(scene.token(0)), length), Reason::TooLarge);
    }
    assert_eq!(refused("a", UPLOAD, None, 1000), Reason::WrongToken);
    let publish = "/xyz.v1.Coordinator/PublishQuery";
    assert_eq!(refused("coordinator", publish, None, 1000), Reason::WrongToken);
    let token = xyz_client::Token::load(scene.cluster.path("publisher.token")).unwrap();
    let most = (20 << 20) + xyz_core::domain::Properties::MAX_BYTES as u32;
    assert_eq!(refused("coordinator", publish, Some(&token), most + 1), Reason::TooLarge);
    for (to, path) in [
        ("a", "/xyz.v1.Results/GetRelease"),
        ("a", "/xyz.v1.Operator/GetStatus"),
        ("a", "/grpc.health.v1.Health/Check"),
        ("coordinator", "/xyz.v1.Coordinator/GetQuery"),
    ] {
        assert_eq!(refused(to, path, None, 1025), Reason::TooLarge, "{path}");
    }
    for version in ["v1", "v1alpha"] {
        let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
        let call = stalled_call(&scene.cluster.public("a"), &path, None, 1025);
        // Reflection hangs up without saying why.
        assert!(block_on(call).reason() != Reason::Forbidden, "{path}");
    }

    let mut report = ReportShares::of(&only_to(scene.report(0, 0), 0..1)).clone();
    report.shares[0].1 = [&report.shares[0].1[..], &[0]].concat().into();
    assert_eq!(scene.refused(0, &report.seal()), Reason::Malformed);
    scene.attempt(0, &scene.report(0, 0)).unwrap();
}

#[test]
fn the_coordinator_keeps_at_most_a_thousand_queries() {
    let mut cluster = Cluster::init(2);
    cluster.start_daemon("coordinator");
    let fill = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 999)
        INSERT INTO queries (id, name, starts, ends, stage)
        SELECT randomblob(32), 'Earlier', 0, 9e12, 'active' FROM n";
    let store = rusqlite::Connection::open(cluster.path("coordinator/coordinator.db")).unwrap();
    store.execute_batch(fill).unwrap();
    cluster.write("last.toml", exact_query(2, ""));
    cluster.run("query publish last.toml").ok();
    cluster.write("more.toml", exact_query(3, ""));
    let refused = cluster.run("query publish more.toml");
    assert!(
        refused.code != Some(0) && refused.stderr.contains("at most 1000 queries"),
        "{refused:?}"
    );
}

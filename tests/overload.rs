//! More than a daemon can take: it stays within its bounds and tells clients to back off.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use tokio::task::JoinSet;
use xyz_client::{Reason, Refusal};
use xyz_net::connection::authorised;
use xyz_proto::v1;
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::peer_client::PeerClient;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_vehicle::ReportShares;

use crate::harness::{
    Cluster, Scene, UPLOAD, block_on, eventually, exchange, only_to, refusal, runtime, slow_tests,
    stalled_call,
};

/// Asserts the most memory that a daemon has had resident, where the system tells.
#[track_caller]
fn assert_peak_memory(cluster: &Cluster, name: &str, megabytes: u64) {
    if cfg!(target_os = "linux") {
        let path = format!("/proc/{}/status", cluster.daemon(name).child.id());
        let status = std::fs::read_to_string(path).unwrap();
        let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
        let peak = peak.parse::<u64>().unwrap() / 1000;
        eprintln!("{name} peaked at {peak} MB");
        assert!(peak < megabytes, "{name} took {peak} MB");
    }
}

#[test]
fn with_a_peer_down_and_ten_times_the_uploads_that_fit_the_backlog_holds_and_all_finish_later() {
    const VEHICLES: usize = 250;
    let mut cluster = Cluster::init(2);
    cluster.env.insert("XYZ_AGGREGATOR_MAX_BACKLOG_MB".into(), "1".into());
    cluster.start_all();
    let mut scene = Scene::new(cluster, VEHICLES, 20, "cohort_size = 100000");
    let room = 1_000_000 / scene.query.layout().share_bytes();
    assert!(VEHICLES >= 10 * room, "{room}");
    scene.cluster.kill("b");

    let (reports, uplink) =
        (scene.reports(0, 0..VEHICLES), scene.uplink.clone().with_patience(Duration::ZERO));
    let attempts = reports.iter().map(async |(vehicle, report)| {
        let outcome =
            uplink.upload(&only_to(report.clone(), 0..1), &scene.credentials[*vehicle]).await;
        outcome.err().map(|error| refusal(error).reason())
    });
    let refusals: Vec<_> = block_on(join_all(attempts)).into_iter().flatten().collect();
    assert_eq!(refusals, vec![Reason::Busy; VEHICLES - room]);
    let backlog =
        |scene: &Scene, name| scene.cluster.status(name)["backlog_bytes"].as_u64().unwrap();
    assert_eq!(backlog(&scene, "a"), (room * scene.query.layout().share_bytes()) as u64);
    assert_peak_memory(&scene.cluster, "a", 200);

    // Draining through so small a backlog is a long wait for the vehicles' back-off.
    if !slow_tests() {
        scene.cluster.env.insert("XYZ_AGGREGATOR_MAX_BACKLOG_MB".into(), "100".into());
        scene.cluster.restart("a");
    }
    scene.cluster.start_daemon("b");
    scene.begin(reports, false).finish();
    scene.close_and_assert_counted(0, 0..VEHICLES);
    assert_peak_memory(&scene.cluster, "a", 200);
}

#[test]
fn vehicles_that_stall_the_largest_uploads_shut_out_no_usual_one() {
    let scene = Scene::new(Cluster::start(2), 14, 2, "");
    let (channel, _entered) = (scene.cluster.public("a"), runtime().enter());
    // With its overhead each takes exactly 1 MiB, so that 48 leave no crumb for anyone else.
    let stall =
        |vehicle| stalled_call(&channel, UPLOAD, Some(scene.token(vehicle)), (1 << 20) - 4096);
    let mut stalled: JoinSet<_> = (0..49).map(|call| stall(call / 4)).collect();
    let first = block_on(stalled.join_next()).unwrap().unwrap();
    assert!(first.to_string().contains("too many uploads"), "{first}");
    scene.attempt(13, &scene.report(0, 13)).unwrap();

    let mut greedy: JoinSet<_> =
        (0..5).map(|_| stalled_call(&channel, UPLOAD, Some(scene.token(13)), 100)).collect();
    let first = block_on(greedy.join_next()).unwrap().unwrap();
    assert!(first.to_string().contains("this vehicle sends too much"), "{first}");
}

#[test]
fn while_the_store_is_stuck_readers_peers_and_even_abandoned_uploads_are_bounded() {
    const VEHICLES: usize = 200;
    let scene = Scene::new(Cluster::start(2), VEHICLES, 2, "");
    let store = rusqlite::Connection::open(scene.cluster.path("a/aggregator.db")).unwrap();
    store.execute_batch("BEGIN IMMEDIATE").unwrap();
    let header = ReportShares::of(&scene.report(0, 0)).shares[0].1.clone();
    let share = Bytes::from([&header[..], &vec![0; 1_000_000 - header.len()]].concat());
    let client = UploadsClient::new(scene.cluster.public("a"));
    let abandon = async |(attempt, vehicle): (u64, usize)| {
        let request = authorised(v1::UploadRequest { share: share.clone() }, scene.token(vehicle));
        let mut client = client.clone();
        // Later attempts wait longer, so that their shares arrive on a slow machine too.
        let patience = Duration::from_millis(200 + 2 * attempt);
        let outcome = tokio::time::timeout(patience, client.upload(request)).await;
        outcome.ok().map(|reply| Refusal::from(reply.unwrap_err()).reason())
    };
    // Sixteen at a time would never fill the memory if hanging up gave it back.
    let told_to_back_off =
        (0..960).zip((0..VEHICLES).cycle()).collect::<Vec<_>>().chunks(16).any(|wave| {
            block_on(join_all(wave.iter().copied().map(&abandon))).contains(&Some(Reason::Busy))
        });
    assert!(told_to_back_off);
    assert_peak_memory(&scene.cluster, "a", 200);

    // Every call that gets a turn now waits for the store, so the first to end is one too many.
    let (_entered, query_id) = (runtime().enter(), scene.query.id().0.to_vec());
    let (public, mutual) = (scene.cluster.public("a"), scene.cluster.mutual("b", "a"));
    let read = |_| {
        let mut client = ResultsClient::new(public.clone());
        let request = v1::ListEpochsRequest { query_id: query_id.clone(), first: 0 };
        async move { client.list_epochs(request).await.map(drop) }
    };
    let ask = |_| {
        let (mut client, step) =
            (PeerClient::new(mutual.clone()), Step::Progress(v1::AskProgress::default()));
        let request = v1::PeerRequest { query_id: query_id.clone(), epoch: 0, step: Some(step) };
        async move { client.exchange(request).await.map(drop) }
    };
    for mut calls in [(0..9).map(read).collect::<JoinSet<_>>(), (0..33).map(ask).collect()] {
        let first = block_on(calls.join_next()).unwrap().unwrap();
        assert_eq!(Refusal::from(first.unwrap_err()).reason(), Reason::Busy);
    }
    drop(store);
    scene.upload(0, 0..2);
}

#[test]
fn slow_readers_that_never_read_hold_a_bounded_amount_of_memory() {
    if !slow_tests() {
        return;
    }
    let labels: Vec<_> = (0..5000).map(|value| format!("{value:x>200}")).collect();
    let query = format!("name = \"Test\"\n[domain]\nkind = \"categories\"\nvalues = {labels:?}");
    let scene = Scene::with_query(Cluster::start(2), 1, &query);
    let request = v1::GetQueryRequest { query_id: scene.query.id().0.into(), accept_gzip: false };
    let fetch = |channel| block_on(CoordinatorClient::new(channel).get_query(request.clone()));

    // Called as a stream, the reply is left to us to read.
    let mut unread = tonic::client::Grpc::new(scene.cluster.public("coordinator"));
    let mut replies = Vec::new();
    for _ in 0..400 {
        let path = http::uri::PathAndQuery::from_static("/xyz.v1.Coordinator/GetQuery");
        let codec = tonic_prost::ProstCodec::<_, v1::GetQueryResponse>::default();
        block_on(unread.ready()).unwrap();
        replies.push(block_on(unread.server_streaming(
            tonic::Request::new(request.clone()),
            path,
            codec,
        )));
    }
    assert_peak_memory(&scene.cluster, "coordinator", 300);
    let refusal = Refusal::from(fetch(scene.cluster.public("coordinator")).map(drop).unwrap_err());
    assert_eq!(refusal.reason(), Reason::Busy);
    scene.cluster.run("query list").ok();

    drop(replies);
    eventually("there is room again", || fetch(scene.cluster.public("coordinator")).ok());
}

#[cfg(target_os = "linux")]
#[test]
fn slow_a_listener_holds_8192_connections_and_still_serves_a_newcomer() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    if !slow_tests() {
        return;
    }
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let scene = Scene::new(Cluster::start(2), 1, 2, "");
    let (party, pid) = (scene.cluster.party("a"), scene.cluster.daemon("a").child.id());
    let files = || std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count();
    let flood: Vec<_> =
        (0..8600).map(|_| std::net::TcpStream::connect(party.address()).unwrap()).collect();
    let shed = || scene.cluster.metric("a", r#"xyz_connections_shed_total{listener="listen"}"#);
    eventually("it is full", || (shed() > 0.0).then_some(()));
    exchange(scene.cluster.mutual("b", "a"), scene.query.id(), Step::Ping(v1::Ping {})).unwrap();
    assert!(files() < 8300, "{}", files());
    assert_peak_memory(&scene.cluster, "a", 300);
    scene.upload(0, 0..1);
    drop(flood);
}

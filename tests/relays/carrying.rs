//! The usual work of a relay, and its death in mid-flight.

use std::process::Command;

use xyz_client::Reason;
use xyz_net::RelayClient;

use crate::harness::{Cluster, Ran, Scene, block_on, eventually};

fn killed_in_mid_flight(scheme: &str, aggregators: usize) {
    const VEHICLES: usize = 40;
    let mut cluster = Cluster::init(aggregators);
    // At this rate, envelopes are still queued and half-delivered at each kill.
    ["relay-1", "relay-2"].into_iter().for_each(|relay| cluster.init_relay(relay, 10));
    cluster.start_all();
    ["relay-1", "relay-2"].into_iter().for_each(|relay| cluster.start_daemon(relay));
    let mut scene = Scene::new(cluster, VEHICLES, 2, &format!("scheme = {scheme:?}"));
    let relays = ["relay-1", "relay-2"].map(|relay| scene.cluster.carrier(relay));
    let mut sending = scene.begin_relayed(&relays, 0, 0..VEHICLES);
    for relay in ["relay-1", "relay-2", "relay-1"] {
        for _ in 0..3 {
            block_on(sending.join_next()).unwrap().unwrap();
        }
        scene.cluster.restart(relay);
    }
    block_on(sending.join_all());
    scene.close_and_assert_counted(0, 0..VEHICLES);
}

#[test]
fn counts_of_tables_stay_exact_when_relays_are_killed() {
    killed_in_mid_flight("tables", 2);
}

#[test]
fn counts_of_trees_stay_exact_when_relays_are_killed() {
    killed_in_mid_flight("tree", 2);
}

#[test]
fn counts_of_prio3_stay_exact_when_relays_are_killed() {
    killed_in_mid_flight("prio3", 3);
}

#[test]
fn a_vehicle_needs_only_the_relay_and_few_bytes() {
    let mut scene = Scene::new(Cluster::with_relay(2, 1000), 600, 2, "scheme = \"tree\"");
    let (relay, id) = (RelayClient::new(&scene.cluster.party("relay")), scene.query.id());
    let list = || block_on(relay.queries());
    let listed = eventually("the query is listed", || list().ok()?.pop());
    assert_eq!((listed.id, &*listed.name), (id, "Test"));
    relay.take_bytes();
    assert_eq!(block_on(relay.document(id)).unwrap(), scene.query.document());
    assert!(relay.take_bytes() < scene.query.document().len() as u64, "it was not compressed");
    let fresh = RelayClient::new(&scene.cluster.party("relay"));
    assert!(!fresh.has_connected());
    let too_large = block_on(fresh.exchange(&format!("/v1/queries/{id}"), None, None, 100));
    assert_eq!(too_large.err().unwrap().reason(), Reason::TooLarge);
    assert!(fresh.has_connected(), "a request that left would be taken for unsent");

    let before = xyz_net::now();
    let times =
        block_on(relay.send(scene.sender(0).time(&mut rand::rng()).unwrap())).unwrap().times();
    assert!(
        times.len() == 2
            && times.into_iter().all(|it| (before..=xyz_net::now()).contains(&it.unwrap()))
    );

    relay.take_bytes();
    assert_eq!(list().unwrap(), std::slice::from_ref(&listed));
    assert!(relay.take_bytes() < 1800);
    let sealed = scene.seal(0, &scene.report(0, 0));
    let envelope_bytes = sealed.envelope.len() as u64;
    assert_eq!(block_on(relay.send(sealed)).unwrap().delivery(), (2, None));
    assert!(relay.take_bytes() < envelope_bytes + 4500);

    // A refusal by the first aggregator keeps the report from the second.
    let (acknowledged, refusal) =
        block_on(relay.send(scene.seal(0, &scene.report(0, 1)))).unwrap().delivery();
    assert_eq!((acknowledged, refusal.unwrap().reason()), (0, Reason::AlreadyReported));
    assert_eq!(
        scene.cluster.metric("b", r#"xyz_parcels_total{relay="relay",outcome="refused"}"#),
        0.0
    );

    // The reply to an envelope tells of a change, and a dead coordinator hides no query.
    let list_etag = || {
        let envelope = scene.sender(0).time(&mut rand::rng()).unwrap().envelope;
        block_on(relay.exchange("/v1/envelopes", None, Some(envelope), 4096)).unwrap().etag.unwrap()
    };
    let before = list_etag();
    let other = scene.cluster.publish(&crate::harness::exact_query(3, "min_participants = 2"));
    eventually("the change is seen", || (list_etag() != before).then_some(()));
    assert!(list().unwrap().iter().any(|listed| listed.id.to_string() == other));
    scene.cluster.kill("coordinator");
    eventually("the relay notices", || {
        (scene.cluster.metric("relay", r#"xyz_relay_upstream_up{party="coordinator"}"#) == 0.0)
            .then_some(())
    });
    assert_eq!(list().unwrap().len(), 2);
}

#[test]
fn a_relay_that_has_lost_the_coordinator_is_unhealthy_and_serves_no_list_but_carries_reports() {
    let mut cluster = Cluster::init(2);
    cluster.init_relay("relay", 1000);
    cluster.env.insert("XYZ_RELAY_STALE_AFTER".into(), "1s".into());
    cluster.start_all();
    cluster.start_daemon("relay");
    let mut scene = Scene::new(cluster, 2, 2, "scheme = \"tree\"");
    let relay = scene.cluster.carrier("relay");
    let health = || block_on(relay.exchange("/health", None, None, 1000)).unwrap().status;
    eventually("the query is listed", || block_on(relay.queries()).ok()?.pop());
    scene.cluster.kill("coordinator");
    eventually("it is unhealthy", || (health() == 503).then_some(()));
    assert!(block_on(relay.queries()).unwrap_err().to_string().contains("has not heard"));
    let sealed = scene.seal(0, &scene.report(0, 0));
    let reply = block_on(relay.exchange("/v1/envelopes", None, Some(sealed.envelope), 4096));
    let reply = reply.unwrap();
    assert_eq!((reply.etag, sealed.awaited.open(&reply.body).delivery()), (None, (2, None)));
    scene.cluster.start_daemon("coordinator");
    eventually("it is healthy again", || (health() == 200).then_some(()));
}

#[test]
fn curl_is_client_enough() {
    if Command::new("curl").arg("--version").output().is_err() {
        return eprintln!("skipped: curl is not installed");
    }
    let scene = Scene::new(Cluster::with_relay(2, 1000), 200, 2, "scheme = \"tree\"");
    let (cluster, relay) = (&scene.cluster, scene.cluster.party("relay"));
    let curl = |flags: &str, path: &str| {
        let mut curl = Command::new("curl");
        curl.args("-q --silent --show-error --noproxy * --cacert relay/ca.crt --output out --write-out %{http_code}".split(' '));
        curl.current_dir(cluster.root()).args(flags.split_whitespace());
        let status = Ran::of(curl.arg(format!("https://{}{path}", relay.address()))).ok();
        (status, std::fs::read(cluster.path("out")).unwrap_or_default())
    };
    let document = format!("/v1/queries/{}", scene.id);
    eventually("the query is served", || (curl("", &document).0 == "200").then_some(()));
    for flags in ["", "--compressed", "--http1.1 --compressed", "--header accept-encoding:gzip;q=0"]
    {
        assert_eq!(curl(flags, &document).1, scene.query.document(), "{flags}");
    }
    assert_eq!(curl("--header accept-encoding:br,gzip", &document).1[..2], [0x1f, 0x8b]);
    let (_, list) = curl("--etag-save etag", "/v1/queries");
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&list).unwrap()["queries"][0]["id"],
        scene.id
    );
    assert_eq!(curl("--etag-compare etag", "/v1/queries").0, "304");
    assert_eq!(curl("--etag-compare etag", &document).0, "200");
    assert_eq!(curl("", &format!("/v1/queries/{}", "0".repeat(64))).0, "404");
    assert_eq!(curl("", "/health").0, "200");

    for vehicle in 0..2 {
        let sealed = scene.seal(vehicle, &scene.report(0, vehicle));
        cluster.write("envelope", &sealed.envelope);
        let (_, reply) = curl("--data-binary @envelope", "/v1/envelopes");
        assert_eq!(sealed.awaited.open(&reply).delivery(), (2, None));
    }
    let (status, words) = curl("--data-binary @query.toml", "/v1/envelopes");
    assert!(status == "400" && String::from_utf8(words).unwrap().contains("version"));
    scene.close_and_assert_counted(0, 0..2);
}

#[test]
fn the_demo_goes_through_a_relay_and_gives_the_envelopes_size() {
    let query = crate::harness::exact_query(7, "scheme = \"tree\"");
    let result =
        crate::demo::run(&query, &crate::harness::fleet_csv(150, 7), "--connections relay");
    crate::demo::assert_exact(&result, 150, 1.0);
    let [envelope, share] =
        ["envelope_bytes", "report_bytes_per_aggregator"].map(|key| result[key].as_u64().unwrap());
    assert_eq!(envelope, 3 + 2 * (share + 151));
}

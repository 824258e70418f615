//! Callers who send much that is worthless do not starve the rest.

use bytes::Bytes;
use futures_util::future::join_all;
use tokio_util::sync::CancellationToken;
use xyz_net::connection::authorised;
use xyz_proto::v1;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_vehicle::ReportShares;

use crate::harness::{Cluster, Scene, block_on, eventually, runtime};

#[test]
fn anonymous_junk_takes_neither_the_relays_rate_nor_its_memory_from_vehicles() {
    const JUNK: usize = 300;
    let mut cluster = Cluster::init(2);
    cluster.init_relay("relay", 40);
    cluster.env.insert("XYZ_RELAY_MAX_ENVELOPE_KB".into(), "100".into());
    cluster.env.insert("XYZ_RELAY_MAX_MEMORY_MB".into(), "1".into());
    cluster.start_all();
    cluster.start_daemon("relay");
    let scene = Scene::new(cluster, 10, 2, "scheme = \"tree\"");
    let mut junk = scene.seal(0, &scene.report(0, 0)).envelope;
    junk[100] ^= 1;

    let (stranger, stop) = (scene.cluster.carrier("relay"), CancellationToken::new());
    let too_large = block_on(stranger.post(vec![1; 100_001])).unwrap_err();
    assert!(too_large.is_retryable() && too_large.to_string().contains("413"), "{too_large}");
    let _stop = stop.drop_guard_ref();
    for _ in 0..JUNK {
        let (stranger, junk) = (stranger.clone(), junk.clone());
        runtime().spawn(stop.clone().run_until_cancelled_owned(async move {
            loop {
                if stranger.post(junk.clone()).await.is_err() {
                    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
                }
            }
        }));
    }
    let metric = |series| scene.cluster.metric("relay", series);
    eventually("the relay is full", || {
        (metric(r#"xyz_relay_envelopes_total{outcome="busy"}"#) > 0.0).then_some(())
    });

    // One attempt each is enough, and they pass most of the junk that came before them.
    let junk_opened = || metric(r#"xyz_relay_parcels_total{aggregator="a",outcome="unopened"}"#);
    let vehicles = scene.cluster.carrier("relay");
    let sealed: Vec<_> = (0..10).map(|it| scene.seal(it, &scene.report(0, it))).collect();
    for receipts in block_on(join_all(sealed.into_iter().map(|sealed| vehicles.send(sealed)))) {
        assert_eq!(receipts.unwrap().delivery(), (2, None));
    }
    assert!(junk_opened() > 0.0);
    stop.cancel();
    scene.close_and_assert_counted(0, 0..10);
}

#[test]
fn one_vehicle_in_a_batch_is_held_to_its_own_rate() {
    let scene = Scene::new(Cluster::with_relay(2, 1000), 4, 2, "scheme = \"tree\"");
    let reports: Vec<_> = (0..4).map(|vehicle| scene.report(0, vehicle)).collect();
    let share =
        |vehicle: usize| -> Bytes { ReportShares::of(&reports[vehicle]).shares[0].1.clone() };
    let upload = |vehicle| v1::VehicleUpload {
        token: scene.token(vehicle).expose().into(),
        share: share(vehicle),
    };
    // The header names another vehicle, as it would for a greedy one that hides behind it.
    let uploads = [0; 60].into_iter().chain([1, 2]).map(upload).collect();
    let request = authorised(v1::UploadBatchRequest { uploads }, scene.token(1));
    let reply = block_on(UploadsClient::new(scene.cluster.public("a")).upload_batch(request));
    let reasons: Vec<_> =
        reply.unwrap().into_inner().outcomes.into_iter().map(|it| it.reason).collect();
    assert_eq!(reasons, [vec![""; 4], vec!["busy"; 56], vec![""; 2]].concat());

    let relay = scene.cluster.carrier("relay");
    let token = xyz_client::Token::load(scene.cluster.path("relay/a.token")).unwrap();
    let parcel = |vehicle: usize| {
        let sealed = scene.seal(vehicle, &reports[vehicle]);
        Bytes::copy_from_slice(
            xyz_envelope::Envelope::parse(&sealed.envelope).unwrap().parcels[0].1,
        )
    };
    let parcels = [vec![parcel(0); 60], vec![parcel(3)]].concat();
    let mut client = v1::parcels_client::ParcelsClient::new(scene.cluster.public("a"));
    let reply = block_on(client.deliver(authorised(v1::DeliverRequest { parcels }, &token)));
    let accepted: Vec<_> =
        reply.unwrap().into_inner().outcomes.iter().map(|it| it.accepted).collect();
    assert_eq!(accepted, [vec![true; 4], vec![false; 56], vec![true]].concat());

    for (vehicle, report) in reports.iter().enumerate() {
        assert_eq!(
            block_on(relay.send(scene.seal(vehicle, report))).unwrap().delivery(),
            (2, None)
        );
    }
    scene.close_and_assert_counted(0, 0..4);
}

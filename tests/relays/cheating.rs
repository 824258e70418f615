//! An enrolled relay that does whatever it likes with parcels and receipts.

use bytes::Bytes;
use xyz_client::{Reason, Refusal, Token};
use xyz_envelope::{Envelope, RECEIPT_BYTES, Sealed, write_reply};
use xyz_net::connection::authorised;
use xyz_proto::v1;
use xyz_proto::v1::parcels_client::ParcelsClient;
use xyz_vehicle::ReportShares;

use crate::harness::{Cluster, Scene, block_on, eventually, stalled_call};

type Slot = Option<[u8; RECEIPT_BYTES]>;

fn call(
    cluster: &Cluster,
    to: &str,
    token: &Token,
    parcels: Vec<Bytes>,
) -> Result<Vec<Slot>, Refusal> {
    let request = authorised(v1::DeliverRequest { parcels }, token);
    let reply = block_on(ParcelsClient::new(cluster.public(to)).deliver(request))?;
    Ok(reply.into_inner().outcomes.into_iter().map(|it| it.receipt.try_into().ok()).collect())
}

fn token(cluster: &Cluster, from: &str) -> Token {
    Token::load(cluster.path(&format!("relay/{from}.token"))).unwrap()
}

fn deliver(scene: &Scene, to: &str, parcel: &Bytes) -> Slot {
    call(&scene.cluster, to, &token(&scene.cluster, to), vec![parcel.clone()]).unwrap()[0]
}

fn parcels(sealed: &Sealed) -> [Bytes; 2] {
    let envelope = Envelope::parse(&sealed.envelope).unwrap();
    [0, 1].map(|at| Bytes::copy_from_slice(envelope.parcels[at].1))
}

fn scene(vehicles: usize, rate: u32) -> Scene {
    let mut cluster = Cluster::init(2);
    cluster.init_relay("relay", rate);
    cluster.start_all();
    Scene::new(cluster, vehicles, 2, "scheme = \"tree\"")
}

#[test]
fn a_cheating_relay_reads_nothing_doubles_nothing_and_is_not_believed() {
    let scene = &scene(7, 1000);
    let reports: Vec<_> = (0..7).map(|vehicle| scene.report(0, vehicle)).collect();
    let seal = |vehicle: usize| scene.seal(vehicle, &reports[vehicle]);
    let honestly = |[a, b]: &[Bytes; 2]| [deliver(scene, "a", a), deliver(scene, "b", b)];
    let told_to_retry = |sealed: Sealed, slots: [Slot; 2], after: usize| {
        let (acknowledged, refusal) = sealed.awaited.open(&write_reply(&slots)).delivery();
        assert_eq!((acknowledged, refusal.unwrap().reason()), (after, Reason::Unreachable));
    };

    let sealed = seal(0);
    let shares = &ReportShares::of(&reports[0]).shares;
    let secrets =
        shares.iter().map(|(_, share)| &share[..]).chain([scene.token(0).expose().as_bytes()]);
    for piece in secrets.flat_map(|secret| secret.chunks_exact(8)) {
        assert!(!sealed.envelope.windows(8).any(|window| window == piece));
    }

    // Altered parcels, and parcels swapped between the aggregators.
    let [a, b] = parcels(&sealed);
    let mut altered = a.to_vec();
    altered[100] ^= 1;
    assert_eq!(honestly(&[altered.into(), a.clone()]), [None, None]);
    assert_eq!(deliver(scene, "a", &b), None);

    // Replayed parcels, within a batch and across batches. No nonce comes twice.
    let replayed =
        call(&scene.cluster, "a", &token(&scene.cluster, "a"), vec![a.clone(); 3]).unwrap();
    let again = honestly(&[a, b]);
    assert!(replayed.iter().all(|slot| slot.unwrap()[..12] != again[0].unwrap()[..12]));
    assert_eq!(sealed.awaited.open(&write_reply(&again)).delivery(), (2, None));

    // Reordered parcels are still good, and reordered receipts are not.
    let sealed = seal(1);
    let [a, b] = parcels(&sealed);
    told_to_retry(sealed, [deliver(scene, "b", &b), deliver(scene, "a", &a)], 0);

    // A dropped parcel, covered by another vehicle's receipt.
    let sealed = seal(2);
    let [a, _] = parcels(&sealed);
    told_to_retry(sealed, [deliver(scene, "a", &a), again[1]], 1);

    // A dropped receipt, and an altered one.
    let sealed = seal(3);
    let [_, b] = honestly(&parcels(&sealed));
    told_to_retry(sealed, [None, b], 0);
    let sealed = seal(4);
    let [a, mut b] = honestly(&parcels(&sealed));
    b.as_mut().unwrap()[12] ^= 13;
    told_to_retry(sealed, [a, b], 1);

    // The receipts of an earlier attempt, as an outcome and as the time.
    let earlier = honestly(&parcels(&seal(5)));
    told_to_retry(seal(5), earlier, 0);
    let ask = || scene.sender(5).time(&mut rand::rng()).unwrap();
    let earlier = write_reply(&honestly(&parcels(&ask())));
    assert!(ask().awaited.open(&earlier).times().iter().all(Result::is_err));

    // Every vehicle retries, and counts once. Half of the last one's report is dropped for good.
    for vehicle in 0..6 {
        let sealed = seal(vehicle);
        let reply = write_reply(&honestly(&parcels(&sealed)));
        assert_eq!(sealed.awaited.open(&reply).delivery(), (2, None));
    }
    assert!(deliver(scene, "b", &parcels(&seal(6))[1]).is_some());
    scene.close_and_assert_counted(0, 0..6);
}

#[test]
fn parcels_are_opened_only_for_an_enrolled_relay_within_its_rate() {
    let scene = scene(2, 5);
    let (cluster, own) = (&scene.cluster, token(&scene.cluster, "a"));
    let [parcel, _] = parcels(&scene.sender(0).time(&mut rand::rng()).unwrap());
    let opened = |token: &Token, count| {
        let outcomes = call(cluster, "a", token, vec![parcel.clone(); count]);
        outcomes.map(|outcomes| outcomes.len()).map_err(|refusal| refusal.reason())
    };
    for stranger in [scene.token(0), &token(cluster, "b")] {
        assert_eq!(opened(stranger, 1), Err(Reason::WrongToken));
    }
    let unread = stalled_call(&cluster.public("a"), "/xyz.v1.Parcels/Deliver", None, 1 << 20);
    assert_eq!(block_on(unread).reason(), Reason::WrongToken);
    assert_eq!(opened(&own, 513), Err(Reason::TooLarge));
    assert_eq!(opened(&own, 20), Ok(5));

    let enroll = |action| cluster.run(&format!("enroll relay {action} --config a/aggregator.toml"));
    enroll("limit --name relay --rate 30").ok();
    assert_eq!(
        enroll("list --format json").json(),
        serde_json::json!({"relay": "relay", "rate": 30})
    );
    eventually("the rate rises", || (opened(&own, 20).unwrap() > 5).then_some(()));
    enroll("revoke --name relay").ok();
    eventually("the relay is out", || (opened(&own, 1) == Err(Reason::WrongToken)).then_some(()));
    enroll("revoke --name relay").fails(2, "no relay named relay");
}

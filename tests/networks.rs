//! Full listeners and slow lines.

use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use bytes::Bytes;
use rand::distr::{Alphanumeric, SampleString};
use rand::{SeedableRng, rngs::StdRng};
use xyz_client::{Analyst, Epoch, EpochResult, Reason};
use xyz_net::connection::{self, authorised};
use xyz_net::retry::{DEADLINE, once};
use xyz_net::{DeploymentFile, RelayClient, document_in};
use xyz_proto::v1::admission_client::AdmissionClient;
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::parcels_client::ParcelsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_proto::{MAX_MESSAGE_BYTES, v1};

use crate::harness::{
    Cluster, Scene, block_on, eventually, exact_query, runtime, slow_tests, throttled,
};

/// 170 kbit/s.
const SLOW: u32 = 21_250;

#[test]
fn a_full_listener_sheds_idle_connections_and_says_so() {
    let mut cluster = Cluster::init(2);
    cluster.env.insert("XYZ_COORDINATOR_MAX_CONNECTIONS".into(), "8".into());
    cluster.start_daemon("coordinator");
    let deployment = cluster.deployment();
    // Each keeps its connection, as an agent of the first release does, and comes back when shed.
    let held: Vec<_> = block_on(async { (0..12).map(|_| Analyst::new(&deployment)).collect() });
    for analyst in held.iter().chain(&held[..2]) {
        block_on(analyst.queries()).unwrap();
    }
    let metric = |series| cluster.metric("coordinator", series);
    assert!(metric(r#"xyz_connections_shed_total{listener="listen"}"#) >= 4.0);
    assert!(metric(r#"xyz_connections{listener="listen"}"#) <= 8.0);
    assert!(cluster.daemon("coordinator").stderr().contains("shedding idle connections"));

    // Those that never shake hands make way too.
    let party = cluster.party("coordinator");
    let mut silent: Vec<_> = (0..8).map(|_| TcpStream::connect(party.address()).unwrap()).collect();
    block_on(async { Analyst::new(&deployment).queries().await }).unwrap();
    assert_eq!(silent[0].read(&mut [0]).unwrap_or(0), 0);
}

#[test]
fn a_document_is_compressed_only_for_those_who_ask() {
    let cluster = Cluster::start(2);
    let query_id =
        xyz_client::QueryId::try_from(cluster.publish(&exact_query(2000, ""))).unwrap().0.to_vec();
    let [plain, packed] = [false, true].map(|accept_gzip| {
        let request = v1::GetQueryRequest { query_id: query_id.clone(), accept_gzip };
        block_on(CoordinatorClient::new(cluster.public("coordinator")).get_query(request))
            .unwrap()
            .into_inner()
    });
    assert!(!plain.gzipped && packed.document.len() * 3 < plain.document.len());
    assert_eq!(document_in(packed).unwrap(), plain.document);
}

/// Each transfer takes from 47 s to 4 minutes, and gets one attempt.
#[test]
fn slow_lines_carry_every_kind_of_transfer_whole() {
    if !slow_tests() {
        return;
    }
    let mut rng = StdRng::seed_from_u64(1);
    let labels: Vec<_> = (0..24_000).map(|_| Alphanumeric.sample_string(&mut rng, 200)).collect();
    let query = format!(
        "name = \"Large\"\nscheme = \"tree\"\nmin_participants = 2\n[domain]\nkind = \"categories\"\nvalues = {labels:?}\n"
    );
    let scene = Scene::with_query(Cluster::with_relay(2, 1000), 2, &query);
    let (cluster, id) = (&scene.cluster, scene.query.id());
    scene.upload(0, 0..2);
    cluster.close(&scene.id, 0);
    cluster.release(&scene.id, 0).unwrap();
    eventually("the relay has the query", || block_on(cluster.carrier("relay").document(id)).ok());

    let slowly = |address: &mut String| *address = throttled(address, SLOW).to_string();
    cluster.edit_deployment(".", |file| {
        for entry in file.coordinator.iter_mut().chain(&mut file.aggregators) {
            [&mut entry.address].into_iter().chain(&mut entry.peer_address).for_each(slowly);
        }
    });
    let mut relay =
        DeploymentFile::load(&cluster.path("relay/relay.descriptor.toml")).unwrap().relay.unwrap();
    slowly(&mut relay.address);
    let (relay, deployment) = (RelayClient::new(&relay.check().unwrap()), cluster.deployment());
    let megabyte = Bytes::from(vec![0; 1_000_000]);
    let relay_token = xyz_client::Token::load(cluster.path("relay/a.token")).unwrap();
    let public = |name| connection::public(&cluster.party(name));

    let document = async {
        let mut client = CoordinatorClient::new(public("coordinator"))
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let request = v1::GetQueryRequest { query_id: id.0.into(), accept_gzip: false };
        let reply = once(DEADLINE, client.get_query(request)).await.unwrap();
        assert!(reply.into_inner().document == scene.query.document());
    };
    let relayed_document =
        async { assert!(relay.document(id).await.unwrap() == scene.query.document()) };
    let estimates = async {
        let analyst = Analyst::new(&deployment).with_patience(Duration::ZERO);
        assert!(matches!(
            analyst.estimates(&scene.query, Epoch(0)).await.unwrap(),
            EpochResult::Released(_)
        ));
    };
    // These are refused for their content, which shows that all of it arrived.
    let upload = async {
        let request = authorised(v1::UploadRequest { share: megabyte.clone() }, scene.token(0));
        let refusal =
            once(DEADLINE, UploadsClient::new(public("a")).upload(request)).await.unwrap_err();
        assert_eq!(refusal.reason(), Reason::Malformed, "{refusal}");
    };
    let envelope = async {
        let shares = [(scene.query.leader().clone(), megabyte.clone())];
        let sealed = scene.sender(1).report(&shares, &mut rand::rng()).unwrap();
        assert_eq!(
            relay.send(sealed).await.unwrap().delivery().1.unwrap().reason(),
            Reason::Malformed
        );
    };
    let parcels = async {
        let request =
            authorised(v1::DeliverRequest { parcels: vec![megabyte.clone(); 2] }, &relay_token);
        let reply = once(DEADLINE, ParcelsClient::new(public("a")).deliver(request)).await.unwrap();
        assert_eq!(reply.into_inner().outcomes.len(), 2);
    };
    let offer = async {
        let channel = connection::peer(&cluster.party("a"), cluster.identity("coordinator"));
        let request = v1::OfferRequest { document: megabyte.repeat(2) };
        let refusal =
            once(DEADLINE, AdmissionClient::new(channel).offer(request)).await.unwrap_err();
        assert_eq!(refusal.reason(), Reason::Malformed, "{refusal}");
    };
    runtime().block_on(async {
        tokio::join!(document, relayed_document, estimates, upload, envelope, parcels, offer)
    });
}

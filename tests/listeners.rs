//! Bad connections, and credentials used where they do not belong.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustix::process::Signal;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use xyz_client::{Reason, Refusal, Token};
use xyz_net::DeploymentFile;
use xyz_net::connection::{self, Channel, authorised};
use xyz_net::deployment::{peer_address, roots, tls_name};
use xyz_proto::v1;
use xyz_proto::v1::admission_client::AdmissionClient;
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::operator_client::OperatorClient;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_server::certificates::{self, Pem};

use crate::harness::{
    Cluster, Scene, UPLOAD, block_on, eventually, exchange, runtime, slow_tests, stalled_call,
};

fn reason<T>(call: impl Future<Output = Result<T, tonic::Status>>) -> Option<Reason> {
    block_on(call).err().map(|status| Refusal::from(status).reason())
}

fn listeners(cluster: &Cluster) -> Vec<String> {
    let deployment = cluster.deployment();
    let ports = deployment.parties().flat_map(|party| [party.address(), peer_address(party)]);
    ports.map(String::from).collect()
}

/// A certificate under a party's CA.
fn issued_by(cluster: &Cluster, party: &str, tls_name: &str) -> Pem {
    let read = |file| std::fs::read_to_string(cluster.path(party).join(file)).unwrap();
    let authority = Pem { certificate: read("ca.crt"), key: read("ca.key").into() };
    certificates::issue(&authority, tls_name, 1).unwrap()
}

/// A channel to an aggregator's peer port that presents any certificate with any key.
fn presenting(cluster: &Cluster, to: &str, certificate: &str, key: &str) -> Channel {
    let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
    let key = connection::provider().key_provider.load_private_key(key).unwrap();
    let identity = Arc::new(SingleCertAndKey::from(CertifiedKey::new(chain, key)));
    let _entered = runtime().enter();
    connection::peer(&cluster.party(to), identity)
}

#[test]
fn plaintext_a_wrong_name_an_unknown_ca_and_stalled_handshakes_stop_no_listener() {
    let cluster = Cluster::start(2);
    let mut stalled = Vec::new();
    for address in listeners(&cluster) {
        for opening in
            [&b"GET / HTTP/1.1\r\n\r\n"[..], b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", &[0xff; 999]]
        {
            let (mut stream, mut reply) = (TcpStream::connect(&address).unwrap(), Vec::new());
            stream.write_all(opening).unwrap();
            let _ = stream.read_to_end(&mut reply);
            assert!(reply.first().is_none_or(|record| *record == 21), "not a TLS alert: {reply:?}");
        }
        for sent in (0..20).map(|number| &[22, 3, 1, 2, 0, 1][..number % 7]) {
            let mut stream = TcpStream::connect(&address).unwrap();
            stream.write_all(sent).unwrap();
            stalled.push(stream);
        }
    }
    let file = DeploymentFile::load(&cluster.path("deployment.toml")).unwrap();
    let (mut wrong_name, mut wrong_ca) = (file.aggregators[0].clone(), file.aggregators[0].clone());
    (wrong_name.tls_name, wrong_ca.ca) = ("other.test".into(), file.aggregators[1].ca.clone());
    for pinned in [wrong_name, wrong_ca] {
        let call = async {
            let channel = connection::public(&pinned.check().unwrap());
            ResultsClient::new(channel).get_time(v1::GetTimeRequest {}).await
        };
        let refusal = Refusal::from(block_on(call).unwrap_err());
        assert!(refusal.to_string().contains("invalid peer certificate"), "{refusal}");
    }

    let scene = Scene::new(cluster, 3, 2, "");
    scene.upload(0, 0..3);
    scene.close_and_assert_counted(0, 0..3);
}

#[test]
fn no_party_can_speak_as_another_even_with_a_certificate_in_its_name() {
    let mut cluster = Cluster::init(3);
    for name in ["a", "b", "c"] {
        let own = issued_by(&cluster, name, &format!("{name}.xyz.test"));
        cluster.write(&format!("{name}/tls.crt"), own.certificate);
        cluster.write(&format!("{name}/tls.key"), own.key.as_bytes());
    }
    for folder in ["", "a", "b", "c", "coordinator"] {
        cluster.edit_deployment(folder, |file| {
            file.aggregators
                .iter_mut()
                .for_each(|it| it.tls_name = format!("{}.xyz.test", it.name));
            // As when two parties trust one public CA.
            let shared = file.aggregators[0].ca.clone();
            file.aggregators[2].ca += &shared;
        });
    }
    cluster.start_all();
    let scene = Scene::new(cluster, 3, 2, "");
    let (cluster, id) = (&scene.cluster, scene.query.id());
    let refused = |channel, step| exchange(channel, id, step).err().map(|refusal| refusal.reason());
    let (ping, seal) = (|| Step::Ping(v1::Ping {}), || Step::Seal(v1::Seal {}));

    let stranger =
        certificates::issue(&certificates::authority("a").unwrap(), "a.xyz.test", 1).unwrap();
    let (in_as_name, genuine) =
        (issued_by(cluster, "b", "a.xyz.test"), issued_by(cluster, "a", "a.xyz.test"));
    let two_names = issued_by(cluster, "a", "*.xyz.test");
    for (certificate, key) in [
        (&stranger, &stranger),
        (&in_as_name, &in_as_name),
        (&genuine, &stranger),
        (&two_names, &two_names),
    ] {
        let channel = presenting(cluster, "c", &certificate.certificate, &key.key);
        assert_eq!(refused(channel, ping()), Some(Reason::Unreachable));
    }
    assert_eq!(refused(presenting(cluster, "c", &genuine.certificate, &genuine.key), ping()), None);

    assert_eq!(refused(cluster.mutual("b", "c"), seal()), Some(Reason::Forbidden));
    for step in [ping(), seal(), Step::Contribution(v1::AskContribution {})] {
        assert_eq!(refused(cluster.mutual("coordinator", "c"), step), Some(Reason::Forbidden));
    }
    let mut admission = AdmissionClient::new(cluster.mutual("a", "c"));
    let offer = v1::OfferRequest { document: scene.query.document().into() };
    assert_eq!(reason(admission.offer(offer)), Some(Reason::Forbidden));
    let withdrawal = v1::WithdrawRequest { query_id: id.0.into() };
    assert_eq!(reason(admission.withdraw(withdrawal)), Some(Reason::Forbidden));
    scene.attempt(0, &scene.report(0, 0)).unwrap();
}

#[test]
fn a_vehicle_or_an_analyst_cannot_make_a_peers_an_operators_or_a_publishers_call() {
    let scene = Scene::new(Cluster::start(2), 3, 2, "");
    let (cluster, query_id) = (&scene.cluster, scene.query.id().0.to_vec());
    let token = |path| Token::load(cluster.path(path)).unwrap();
    let ping = |channel| exchange(channel, scene.query.id(), Step::Ping(v1::Ping {})).unwrap_err();
    assert_eq!(ping(cluster.public("a")).reason(), Reason::Forbidden);
    let party = cluster.party("a");
    let anonymous = block_on(async { connection::open(&party, peer_address(&party), None) });
    assert_eq!(ping(anonymous).reason(), Reason::Unreachable);

    let mut operator = OperatorClient::new(cluster.public("a"));
    let (status, close) = (
        v1::GetStatusRequest::default(),
        v1::CloseEpochRequest { query_id: query_id.clone(), epoch: 0 },
    );
    let mut refusals = vec![reason(operator.get_status(status))];
    for token in [scene.token(0), &token("publisher.token"), &token("b/operator.token")] {
        refusals.push(reason(operator.get_status(authorised(status, token))));
        refusals.push(reason(operator.close_epoch(authorised(close.clone(), token))));
    }
    let mut coordinator = CoordinatorClient::new(cluster.public("coordinator"));
    let publish =
        v1::PublishQueryRequest { document: scene.query.document().into(), properties: Vec::new() };
    let retire = v1::RetireQueryRequest { query_id };
    refusals.push(reason(coordinator.retire_query(retire.clone())));
    for token in [scene.token(0), &token("a/operator.token")] {
        refusals.push(reason(coordinator.publish_query(authorised(publish.clone(), token))));
        refusals.push(reason(coordinator.retire_query(authorised(retire.clone(), token))));
    }
    assert_eq!(refusals, [Some(Reason::WrongToken); 12]);
    scene.attempt(0, &scene.report(0, 0)).unwrap();
}

#[test]
fn slow_stalled_handshakes_uploads_readers_peers_and_idle_connections_are_cut_off() {
    if !slow_tests() {
        return;
    }
    let query = "name = \"Test\"\nmin_participants = 2\n[domain]\nkind = \"grid\"\n\
        south = 40\nnorth = 41\nwest = -74\neast = -73\nrows = 512\ncolumns = 512";
    let scene = Scene::with_query(Cluster::start(2), 2, query);
    scene.upload(0, 0..2);
    scene.cluster.close(&scene.id, 0);
    scene.cluster.release(&scene.id, 0).unwrap();
    let request = v1::GetResultRequest { query_id: scene.query.id().0.into(), epoch: Some(0) };
    let mut reader = ResultsClient::new(scene.cluster.public("a"));
    let mut unread = block_on(reader.get_estimates(request)).unwrap().into_inner();

    scene.cluster.daemon("b").signal(Signal::STOP);
    assert_eq!(scene.cluster.status("a")["peers"][0]["error"], "no answer within 3 s");

    let party = scene.cluster.party("a");
    let connect = async || {
        let tls = rustls::ClientConfig::builder_with_provider(connection::provider())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots(&party).clone())
            .with_no_client_auth();
        let stream = tokio::net::TcpStream::connect(party.address()).await.unwrap();
        let connector = tokio_rustls::TlsConnector::from(Arc::new(tls));
        connector.connect(tls_name(&party).clone(), stream).await.unwrap()
    };
    let idle = async {
        const GOAWAY: u8 = 7;
        let (mut stream, mut header) = (connect().await, [0; 9]);
        // The HTTP/2 preface, and empty settings.
        stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0").await.unwrap();
        while header[3] != GOAWAY {
            stream.read_exact(&mut header).await.unwrap();
            stream.read_exact(&mut vec![0; header[2].into()]).await.unwrap();
        }
    };
    let silent = async { connect().await.read(&mut [0]).await.unwrap_or(0) };
    let handshake = async {
        let mut stream = tokio::net::TcpStream::connect(peer_address(&party)).await.unwrap();
        stream.read(&mut [0]).await.unwrap()
    };
    let upload = stalled_call(&scene.cluster.public("a"), UPLOAD, Some(scene.token(0)), 1000);
    let ((), silent, handshake, upload) =
        block_on(async { tokio::join!(idle, silent, handshake, upload) });
    assert_eq!([silent, handshake], [0, 0]);
    assert!(upload.is_retryable() && upload.to_string().contains("too long"), "{upload}");
    let read_all = async {
        while unread.message().await?.is_some() {}
        Ok(())
    };
    assert_eq!(reason(read_all), Some(Reason::Busy));
}

#[test]
fn slow_sigterm_stops_a_daemon_whose_calls_never_finish() {
    if !slow_tests() {
        return;
    }
    let mut cluster = Cluster::start(2);
    for name in ["a", "coordinator"] {
        let mut health = tonic_health::pb::health_client::HealthClient::new(cluster.public(name));
        let _watch =
            block_on(health.watch(tonic_health::pb::HealthCheckRequest::default())).unwrap();
        let daemon = cluster.take(name);
        daemon.signal(Signal::TERM);
        let address = cluster.party(name).address().to_owned();
        eventually("it stops listening", || TcpStream::connect(&address).err());
        let ran = daemon.wait();
        assert!(ran.code == Some(0) && ran.stderr.contains("cutting off calls"), "{ran:?}");
    }
}

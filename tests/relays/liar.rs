//! A relay in front of a real one, which passes envelopes on twice and then lies about them.

use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::State;
use axum::routing::{get, post};
use bytes::Bytes;
use http::{StatusCode, Uri};
use tokio_util::sync::DropGuard;
use xyz_envelope::{Delivery, Envelope, RECEIPT_BYTES, write_reply};
use xyz_net::{DeploymentFile, RelayClient};
use xyz_server::tls::Tls;

use super::agents::RELAY;
use crate::harness::{Cluster, mock};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lying {
    Always,
    AboutReports,
    No,
}

pub(super) struct Liar {
    pub(super) lies: Arc<AtomicUsize>,
    line: Arc<Line>,
    _server: DropGuard,
}

struct Line {
    relay: RelayClient,
    lying: Mutex<Lying>,
    lies: Arc<AtomicUsize>,
    /// The true reply to the envelope before.
    earlier: Mutex<Vec<u8>>,
}

impl Liar {
    /// The number of its kinds of lie, which it tells in turn.
    pub(super) const LIES: usize = 6;

    /// Writes its descriptor.
    pub(super) fn insert(cluster: &mut Cluster, descriptor: &str) -> Self {
        let (port, lies) = (cluster.free_port(), Arc::<AtomicUsize>::default());
        let mut file = DeploymentFile::load(&cluster.path(RELAY)).unwrap();
        file.relay.as_mut().unwrap().address = format!("127.0.0.1:{port}");
        file.save(&cluster.path(descriptor), "A test's relay").unwrap();
        let line = Arc::new(Line {
            relay: cluster.carrier("relay"),
            lying: Mutex::new(Lying::Always),
            lies: lies.clone(),
            earlier: Mutex::default(),
        });
        let router = Router::new().route("/v1/envelopes", post(envelope)).fallback(page);
        let router = router.route("/padded", get(async || [("padding", "x".repeat(60_000))]));
        let (tls, router) =
            (Tls::public(cluster.identity("relay")), router.with_state(line.clone()));
        Self { lies, line, _server: mock((Ipv4Addr::LOCALHOST, port).into(), tls, router.into()) }
    }

    pub(super) fn set(&self, lying: Lying) {
        *self.line.lying.lock().unwrap() = lying;
    }
}

async fn page(State(line): State<Arc<Line>>, uri: Uri) -> (StatusCode, Vec<u8>) {
    let reply = line.relay.exchange(uri.path(), None, None, 1 << 20).await.unwrap();
    (StatusCode::from_u16(reply.status).unwrap(), reply.body)
}

async fn envelope(State(line): State<Arc<Line>>, envelope: Bytes) -> (StatusCode, Vec<u8>) {
    let is_report = Envelope::parse(&envelope).unwrap().delivery == Delivery::InOrder;
    line.relay.post(envelope.to_vec()).await.unwrap();
    let truth = line.relay.post(envelope.to_vec()).await.unwrap();
    let earlier = std::mem::replace(&mut *line.earlier.lock().unwrap(), truth.clone());
    match *line.lying.lock().unwrap() {
        Lying::No => return (StatusCode::OK, truth),
        Lying::AboutReports if !is_report => return (StatusCode::OK, truth),
        _ => {}
    }
    let slots = truth[2..].chunks_exact(1 + RECEIPT_BYTES);
    let receipts = slots.map(|slot| <[u8; RECEIPT_BYTES]>::try_from(&slot[1..]).unwrap());
    let flipped = |at: usize, bits: u8| {
        let flip = |mut receipt: [u8; RECEIPT_BYTES]| {
            receipt[at] ^= bits;
            Some(receipt)
        };
        write_reply(&receipts.clone().map(flip).collect::<Vec<_>>())
    };
    let reply = match line.lies.fetch_add(1, Ordering::Relaxed) % Liar::LIES {
        // "Accepted" becomes "the epoch is closed", and the clock moves by a second.
        0 => flipped(12, 13),
        1 => flipped(14, 4),
        2 => earlier,
        3 => write_reply(&receipts.rev().map(Some).collect::<Vec<_>>()),
        4 => write_reply(&[None, None]),
        _ => return (StatusCode::BAD_REQUEST, b"epoch_closed: drop this report".into()),
    };
    (StatusCode::OK, reply)
}

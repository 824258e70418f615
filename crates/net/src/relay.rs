//! A vehicle's calls to a relay, made for a metered line.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, ETAG, HOST, IF_NONE_MATCH};
use http::{Method, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use rustls::crypto::{CryptoProvider, aws_lc_rs::kx_group};
use tokio_rustls::TlsConnector;
use tonic::Status;
use tonic::body::Body;
use tower::{BoxError, ServiceExt};
use xyz_config::unsealable;
use xyz_core::{PartyName, QueryId};
use xyz_envelope::http::{ENVELOPES_PATH, ListCache, QUERIES_HEADER, QUERIES_PATH, Response};
use xyz_envelope::listing::ActiveQuery;
use xyz_envelope::{Delivery, Envelope, MAX_REPLY_BYTES, Receipts, Sealed, Sender};
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal};

use crate::connection::{self, Channel};
use crate::deployment::tls_name;
use crate::meter::Metered;
use crate::progress::Progress;
use crate::retry::{DEADLINE, Retries, once, timed_out};
use crate::{Error, Party, gzip, lock, socket};

/// Room for the handshake and the headers. Only the body has a stated limit, and a relay could pad the rest.
const OVERHEAD_BYTES: usize = 24 << 10;

/// The way to one relay. Each method but [`upload`](Self::upload) makes one attempt,
/// and its clones share what it has learnt.
#[derive(Clone)]
pub struct RelayClient(Arc<Shared>);

struct Shared {
    relay: Party,
    held: Option<Channel>,
    bytes: Arc<AtomicU64>,
    has_connected: AtomicBool,
    list: Mutex<ListCache>,
}

/// The post-quantum key exchange adds 2.3 KB to a handshake, so only shares get it.
fn needs_post_quantum(envelope: &[u8]) -> bool {
    !Envelope::parse(envelope).is_ok_and(|envelope| envelope.delivery == Delivery::ToEach)
}

/// A report with its first envelope, which a caller with many can seal off the async threads.
pub struct Outgoing {
    sender: Sender,
    shares: Vec<(PartyName, Bytes)>,
    first: Sealed,
}

impl Outgoing {
    /// `shares` are in the upload order.
    pub fn seal(sender: Sender, shares: Vec<(PartyName, Bytes)>) -> Result<Self, Error> {
        let first = sender.report(&shares, &mut rand::rng()).map_err(unsealable)?;
        Ok(Self { sender, shares, first })
    }

    /// The size of the first envelope, which is the largest.
    pub fn bytes(&self) -> usize {
        self.first.envelope.len()
    }
}

impl RelayClient {
    /// For one vehicle. It holds no connection between calls.
    pub fn new(relay: &Party) -> Self {
        Self::with(relay, None)
    }

    /// For a carrier of many vehicles' envelopes. Its calls share one HTTP/2 connection.
    pub fn for_many(relay: &Party) -> Self {
        Self::with(relay, Some(connection::public(relay)))
    }

    fn with(relay: &Party, held: Option<Channel>) -> Self {
        let (relay, bytes, list) = (relay.clone(), Arc::default(), Mutex::default());
        Self(Arc::new(Shared { relay, held, bytes, has_connected: false.into(), list }))
    }

    /// The bytes that [`new`](Self::new)'s calls have sent and received since this was last asked,
    /// with handshakes, and without the headers of TCP and IP.
    pub fn take_bytes(&self) -> u64 {
        self.0.bytes.swap(0, Ordering::Relaxed)
    }

    /// Whether any of [`new`](Self::new)'s calls got through its handshake. Until one does, no byte
    /// of a request has left.
    pub fn has_connected(&self) -> bool {
        self.0.has_connected.load(Ordering::Relaxed)
    }

    /// One request, for a caller that judges replies itself: a `POST` if there is an envelope, and
    /// otherwise a `GET`. It gives any reply of at most `max_bytes`, unpacked.
    pub async fn exchange(
        &self,
        path: &str,
        if_none_match: Option<&str>,
        envelope: Option<Vec<u8>>,
        max_bytes: usize,
    ) -> Result<Response, Refusal> {
        let is_get = envelope.is_none();
        let reply = self.call(path, if_none_match, envelope, "gzip", max_bytes).await?;
        let bytes_left = max_bytes.saturating_sub(reply.response.body.len());
        let unpacked = match reply.unpacked() {
            // A proxy may pack a document more tightly than a vehicle allows.
            Err(refusal) if is_get && refusal.reason() == Reason::TooLarge => {
                self.call(path, if_none_match, None, "identity", bytes_left).await?.unpacked()
            }
            unpacked => unpacked,
        };
        unpacked.map_err(|refusal| self.named(refusal))
    }

    async fn call(
        &self,
        path: &str,
        if_none_match: Option<&str>,
        envelope: Option<Vec<u8>>,
        encoding: &'static str,
        max_bytes: usize,
    ) -> Result<Encoded, Refusal> {
        let mut request = Request::builder().uri(path);
        if let Some(etag) = if_none_match {
            request = request.header(IF_NONE_MATCH, etag);
        }
        let post_quantum = envelope.as_deref().is_some_and(needs_post_quantum);
        let (request, body) = match envelope {
            Some(bytes) => (request.method(Method::POST), Body::new(Full::new(Bytes::from(bytes)))),
            None => (request.header(ACCEPT_ENCODING, encoding), Body::empty()),
        };
        let request = request.body(body).map_err(|error| Refusal::new(Reason::Malformed, error))?;
        let reply = match self.0.held.clone() {
            Some(channel) => {
                let call = async {
                    read_reply(channel.oneshot(request).await.map_err(broken)?, max_bytes).await
                };
                once(DEADLINE, call).await
            }
            None => {
                let progress = Progress::start();
                let call = self.send_on_new_connection(request, post_quantum, &progress, max_bytes);
                let reply = progress.within(DEADLINE, Box::pin(call)).await;
                reply.map_or_else(|| Err(timed_out(DEADLINE)), |reply| Ok(reply?))
            }
        };
        reply.map_err(|refusal| self.named(refusal))
    }

    /// The active queries. The relay sends them only if they have changed since the last call.
    pub async fn queries(&self) -> Result<Vec<ActiveQuery>, Refusal> {
        let mut list = lock(&self.0.list).clone();
        let etag = list.get().map(|(etag, _)| etag.as_str());
        let reply = self.exchange(QUERIES_PATH, etag, None, MAX_MESSAGE_BYTES).await?;
        let queries = list.read(reply);
        *lock(&self.0.list) = list;
        queries.map_err(|refusal| self.named(refusal))
    }

    /// A query's document. The caller checks it against its ID.
    pub async fn document(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        let path = format!("{QUERIES_PATH}/{id}");
        let reply = self.exchange(&path, None, None, MAX_MESSAGE_BYTES).await?;
        reply.content().map_err(|refusal| self.named(refusal))
    }

    /// Offers a report, in a new envelope each time, until every aggregator's receipt has accepted
    /// it, one has refused it, or no share has got in for `patience`.
    pub async fn upload(&self, report: Outgoing, patience: Duration) -> Result<(), Error> {
        let Outgoing { sender, shares, first: mut sealed } = report;
        let (mut shares, mut retries) = (&shares[..], Retries::new(patience));
        loop {
            let (acknowledged, refusal) = match self.send(sealed).await {
                Ok(receipts) => receipts.delivery(),
                Err(refusal) => (0, Some(refusal)),
            };
            let Some(refusal) = refusal else { return Ok(()) };
            if acknowledged > 0 {
                shares = &shares[acknowledged..];
                retries.progress();
            }
            retries.wait(refusal).await?;
            sealed = sender.report(shares, &mut rand::rng()).map_err(unsealable)?;
        }
    }

    /// Sends an envelope and opens the reply. An error is the relay's word, and always retryable.
    pub async fn send(&self, sealed: Sealed) -> Result<Receipts, Refusal> {
        Ok(sealed.awaited.open(&self.post(sealed.envelope).await?))
    }

    /// Sends an envelope, and gives the reply unopened. An error is always retryable.
    pub async fn post(&self, envelope: Vec<u8>) -> Result<Vec<u8>, Refusal> {
        let reply = self.exchange(ENVELOPES_PATH, None, Some(envelope), MAX_REPLY_BYTES).await;
        let body = reply.and_then(|reply| reply.content().map_err(|refusal| self.named(refusal)));
        body.map_err(|refusal| Refusal::new(Reason::Unreachable, refusal))
    }

    /// One request over HTTP/1.1, on a connection that ends with it.
    async fn send_on_new_connection(
        &self,
        mut request: Request<Body>,
        post_quantum: bool,
        progress: &Progress,
        max_bytes: usize,
    ) -> Result<Encoded, Status> {
        let (relay, bytes) = (&self.0.relay, self.0.bytes.clone());
        let mut provider = CryptoProvider::clone(&connection::provider());
        if !post_quantum {
            provider.kx_groups = vec![kx_group::X25519, kx_group::SECP256R1];
        }
        let tls = TlsConnector::from(connection::tls(relay, provider.into(), None, b"http/1.1"));
        let stream = Metered::new(socket::dial(relay.address()).await.map_err(broken)?, move |n| {
            bytes.fetch_add(n as u64, Ordering::Relaxed);
        });
        // TLS and chunks frame even small pieces with less than an eighth.
        let stream =
            stream.reading_at_most(max_bytes.saturating_add(max_bytes / 8 + OVERHEAD_BYTES));
        let stream = tls.connect(tls_name(relay).clone(), stream).await.map_err(broken)?;
        self.0.has_connected.store(true, Ordering::Relaxed);
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.map_err(broken)?;
        request.headers_mut().insert(HOST, relay.address().parse().map_err(broken)?);
        let call = async {
            let reply = sender.send_request(request.map(|body| progress.outgoing(body))).await;
            read_reply(reply.map_err(broken)?.map(|body| progress.incoming(body)), max_bytes).await
        };
        // The connection hands its failures to the call. One that comes after the reply's last byte,
        // as when a proxy hangs up without ending TLS, is none.
        let mut call = std::pin::pin!(call);
        tokio::select! {
            reply = &mut call => reply,
            _ = connection => call.await,
        }
    }

    fn named(&self, refusal: Refusal) -> Refusal {
        refusal.from_party(self.0.relay.name())
    }
}

/// A reply as it came.
struct Encoded {
    response: Response,
    is_gzip: bool,
}

impl Encoded {
    fn unpacked(mut self) -> Result<Response, Refusal> {
        if self.is_gzip {
            self.response.body = gzip::unpack(&self.response.body, MAX_MESSAGE_BYTES)?;
        }
        Ok(self.response)
    }
}

fn broken(error: impl Into<BoxError>) -> Status {
    Status::from_error(error.into())
}

/// Gives up as soon as the stated length, or what has come, passes the limit.
async fn read_reply(reply: http::Response<Body>, max_bytes: usize) -> Result<Encoded, Status> {
    let (http::response::Parts { status, headers, .. }, mut frames) = reply.into_parts();
    let mut body = Vec::new();
    loop {
        let stated = http_body::Body::size_hint(&frames).lower();
        if stated.saturating_add(body.len() as u64) > max_bytes as u64 {
            return Err(Status::out_of_range(format!("the reply passes {max_bytes} bytes")));
        }
        let Some(frame) = frames.frame().await else { break };
        body.extend(frame?.data_ref().into_iter().flatten());
    }
    let is_gzip = headers.get(CONTENT_ENCODING).is_some_and(|encoding| encoding == "gzip");
    let etag = headers.get(ETAG).or(headers.get(QUERIES_HEADER));
    let etag = etag.and_then(|etag| etag.to_str().ok()).map(str::to_owned);
    Ok(Encoded { response: Response { status: status.as_u16(), etag, body }, is_gzip })
}

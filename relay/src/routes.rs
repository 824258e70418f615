//! What vehicles reach: the queries, and a place to post envelopes.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Path, Request, State};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::future::join_all;
use http::StatusCode;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};
use xyz_envelope::http::{ENVELOPES_PATH, QUERIES_HEADER, QUERIES_PATH};
use xyz_envelope::{Delivery, Envelope, write_reply};
use xyz_proto::{Reason, Refusal};
use xyz_server::server::{Origin, while_moving};

use crate::lane::{Lane, Outcome};
use crate::memory::{MemoryLimit, Reservation};
use crate::metrics::Metrics;
use crate::queries::{Page, QueryCache, not_ready};
use crate::source::{Proxies, Source};

/// What a request is charged beside its body, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 4096;
const BODY_DEADLINE: Duration = Duration::from_secs(20);
/// Less than a vehicle waits, so that it gets the receipts that there are.
const DELIVERY_DEADLINE: Duration = Duration::from_secs(25);

pub(crate) struct Relay {
    pub(crate) lanes: Vec<Arc<Lane>>,
    pub(crate) queries: Arc<QueryCache>,
    pub(crate) memory: Arc<MemoryLimit>,
    pub(crate) envelope_bytes: usize,
    pub(crate) proxies: Proxies,
    pub(crate) metrics: Metrics,
}

/// A refusal as a status and one line of text.
struct Refused(Refusal);

type Reply = Result<Response, Refused>;

pub(crate) fn router(relay: Relay) -> Router {
    Router::new()
        .route(QUERIES_PATH, get(list))
        .route(&format!("{QUERIES_PATH}/{{id}}"), get(document))
        .route(ENVELOPES_PATH, post(envelope))
        .route("/health", get(health))
        .layer(map_response(forbid_caching))
        .with_state(Arc::new(relay))
}

/// A cache in between must ask again each time. Even a document's 404 may not last.
async fn forbid_caching(mut response: Response) -> Response {
    let rule = HeaderValue::from_static("no-cache, no-transform");
    response.headers_mut().insert(header::CACHE_CONTROL, rule);
    response
}

async fn health(State(relay): State<Arc<Relay>>) -> Reply {
    relay.queries.list()?;
    if let Some(lane) = relay.lanes.iter().find(|lane| lane.is_locked_out()) {
        let problem = format!("{} refuses the relay's token", lane.aggregator);
        return Err(Refusal::new(Reason::NotReady, problem).into());
    }
    Ok("serving\n".into_response())
}

async fn list(State(relay): State<Arc<Relay>>, headers: HeaderMap) -> Reply {
    Ok(send(&relay.queries.list()?, &headers))
}

async fn document(
    State(relay): State<Arc<Relay>>,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Reply {
    let id = id.parse().map_err(|error| Refusal::new(Reason::Malformed, error))?;
    match relay.queries.current().ok_or_else(not_ready)?.documents.get(&id) {
        Some(Some(page)) => Ok(send(page, &headers)),
        Some(None) => Err(not_ready().into()),
        None => {
            Err(Refusal::new(Reason::UnknownQuery, format!("query {id:.12} is not active")).into())
        }
    }
}

async fn envelope(
    State(relay): State<Arc<Relay>>,
    Extension(origin): Extension<Origin>,
    request: Request,
) -> Reply {
    let (source, relay) = (relay.proxies.caller(origin, request.headers()), &*relay);
    let reservation = &relay.memory.enter(source);
    reservation.grow(OVERHEAD_BYTES);
    let answer = async {
        let read = |request: Request| relay.read(request.into_body(), reservation);
        relay.forward(source, while_moving(BODY_DEADLINE, request, read).await??).await
    };
    let full = || Err(Refusal::new(Reason::Busy, "the relay is full: back off"));
    let answer = reservation.evicted.run_until_cancelled(answer).await.unwrap_or_else(full);
    let outcome = answer.as_ref().map_or_else(|refusal| refusal.reason().name(), |_| "answered");
    relay.metrics.envelopes.get_or_create(&[("outcome", outcome)]).inc();
    let etag = relay.queries.list().ok().map(|list| [(QUERIES_HEADER, list.etag)]);
    Ok((etag, answer?).into_response())
}

impl Relay {
    async fn read(&self, mut body: Body, reservation: &Reservation) -> Result<Bytes, Refusal> {
        let mut bytes = Vec::new();
        loop {
            let stated = axum::body::HttpBody::size_hint(&body).lower();
            if stated.saturating_add(bytes.len() as u64) > self.envelope_bytes as u64 {
                let limit = format!("an envelope may have {} bytes", self.envelope_bytes);
                return Err(Refusal::new(Reason::TooLarge, limit));
            }
            let Some(frame) = body.frame().await else { return Ok(bytes.into()) };
            let frame =
                frame.map_err(|_| Refusal::new(Reason::Malformed, "the envelope broke off"))?;
            let before = bytes.capacity();
            bytes.extend_from_slice(&frame.into_data().unwrap_or_default());
            if bytes.capacity() > before {
                reservation.grow(bytes.capacity() - before);
            }
        }
    }

    async fn forward(&self, source: Source, bytes: Bytes) -> Result<Vec<u8>, Refusal> {
        let malformed = |problem: String| Refusal::new(Reason::Malformed, problem);
        let envelope = Envelope::parse(&bytes).map_err(|error| malformed(error.to_string()))?;
        let deadline = Instant::now() + DELIVERY_DEADLINE;
        let mut deliveries = Vec::new();
        for (name, parcel) in &envelope.parcels {
            let lane = self.lanes.iter().find(|lane| lane.aggregator == *name);
            let lane =
                lane.ok_or_else(|| malformed(format!("this relay knows no aggregator {name}")))?;
            let passed = lane.pass_on(source, bytes.slice_ref(parcel));
            deliveries.push(async move { timeout_at(deadline, passed).await.unwrap_or_default() });
        }
        let outcomes = match envelope.delivery {
            Delivery::ToEach => join_all(deliveries).await,
            Delivery::InOrder => in_order(deliveries).await,
        };
        Ok(write_reply(&outcomes.iter().map(|outcome| outcome.receipt).collect::<Vec<_>>()))
    }
}

/// Otherwise overloaded aggregators could each fill up with reports that another turned away.
async fn in_order(deliveries: Vec<impl Future<Output = Outcome>>) -> Vec<Outcome> {
    let mut outcomes: Vec<Outcome> = Vec::new();
    for delivery in deliveries {
        let goes_on = outcomes.last().is_none_or(|last| last.accepted);
        outcomes.push(if goes_on { delivery.await } else { Outcome::default() });
    }
    outcomes
}

fn send(page: &Page, asked: &HeaderMap) -> Response {
    let items = |name: HeaderName| {
        let values = asked.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
        values.flat_map(|value| value.split(',')).map(str::trim)
    };
    let text = HeaderValue::from_static;
    let mut headers = HeaderMap::new();
    headers.insert(header::ETAG, page.etag.clone());
    headers.insert(header::VARY, text("accept-encoding"));
    let is_ours = |tag: &str| page.etag.as_bytes()[2..] == *tag.trim_start_matches("W/").as_bytes();
    if items(header::IF_NONE_MATCH).any(|tag| tag == "*" || is_ours(tag)) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    headers.insert(header::CONTENT_TYPE, text("application/json"));
    let takes_gzip = items(header::ACCEPT_ENCODING).any(|item| {
        let (coding, weight) = item.split_once(';').unwrap_or((item, ""));
        let weight = weight.trim().strip_prefix("q=").and_then(|weight| weight.parse().ok());
        coding.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0_f32)
    });
    match page.gzip.clone().filter(|_| takes_gzip) {
        Some(packed) => {
            headers.insert(header::CONTENT_ENCODING, text("gzip"));
            (headers, packed).into_response()
        }
        None => (headers, page.plain.clone()).into_response(),
    }
}

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        Self(refusal)
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let status = match self.0.reason() {
            Reason::Malformed => StatusCode::BAD_REQUEST,
            Reason::UnknownQuery => StatusCode::NOT_FOUND,
            Reason::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Reason::Unreachable => StatusCode::REQUEST_TIMEOUT,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        (status, format!("{}\n", self.0)).into_response()
    }
}

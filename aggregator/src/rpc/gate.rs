//! What an upload must pass before its body is read: a valid token, a stated size within the limit,
//! and room in memory.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use futures_util::future::BoxFuture;
use http_body_util::{BodyExt, Full};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic::body::Body;
use tonic::server::NamedService;
use tower::{Service, ServiceExt};
use xyz_net::progress::Progress;
use xyz_proto::{MAX_UPLOAD_BYTES, Reason, Refusal};

use super::traffic::{Traffic, Turn};
use crate::node::Node;

/// Above the share of the default cohort with five aggregators.
const TYPICAL_UPLOAD_BYTES: usize = 32 << 10;
/// For the usual uploads being read or waiting for a commit, and as much again for larger ones.
const MEMORY_BYTES: usize = 48 << 20;
/// What an upload is charged beside its body, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 4096;
/// How long a body may stand still.
const BODY_DEADLINE: Duration = Duration::from_secs(20);
/// A gRPC message begins with a compression flag and its length.
const PREFIX_BYTES: usize = 5;

/// The upload service behind the gate. Requests reach it with their `Bearer`.
#[derive(Clone)]
pub(super) struct Gated<S> {
    gate: Arc<Gate>,
    service: S,
}

struct Gate {
    node: Arc<Node>,
    memory: Memory,
    traffic: Traffic,
}

/// In one pool, a dozen vehicles could state the largest size, stall, and shut out all the others.
struct Memory {
    usual: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl<S> Gated<S> {
    pub(super) fn new(node: Arc<Node>, traffic: Traffic, service: S) -> Self {
        let gate = Gate { node, memory: Memory::new(MEMORY_BYTES), traffic };
        Self { gate: Arc::new(gate), service }
    }
}

impl<S: NamedService> NamedService for Gated<S> {
    const NAME: &'static str = S::NAME;
}

impl<S> Service<http::Request<Body>> for Gated<S>
where
    S: Service<
            http::Request<Body>,
            Response = http::Response<Body>,
            Error = Infallible,
            Future: Send,
        > + Clone
        + Send
        + 'static,
{
    type Response = S::Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<S::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let Self { gate, service } = self.clone();
        Box::pin(async move {
            match gate.pass(request).await {
                // A vehicle that hangs up leaves its share in the queue, so the call is seen through
                // on a task of its own, and keeps its turn and its memory until then.
                Ok((request, turn, memory)) => {
                    let call = tokio::spawn(async move {
                        let _held = (turn, memory);
                        service.oneshot(request).await
                    });
                    let interrupted = || Status::unavailable("the server was interrupted");
                    call.await.unwrap_or_else(|_| Ok(interrupted().into_http()))
                }
                Err(refusal) => {
                    gate.node.metrics.upload(Err(&refusal));
                    Ok(Status::from(refusal).into_http())
                }
            }
        })
    }
}

impl Gate {
    async fn pass(
        &self,
        request: http::Request<Body>,
    ) -> Result<(http::Request<Body>, Turn, OwnedSemaphorePermit), Refusal> {
        let (mut parts, body) = request.into_parts();
        let bearer = self.node.authenticate(xyz_server::server::bearer(&parts.headers))?;
        let turn = self.traffic.begin(bearer.vehicle(), Instant::now())?;
        let too_slow = || Refusal::new(Reason::Unreachable, "the upload took too long to arrive");
        let progress = Progress::start();
        let read = progress.within(BODY_DEADLINE, read(progress.incoming(body), &self.memory));
        let (message, memory) = read.await.ok_or_else(too_slow)??;
        parts.extensions.insert(bearer);
        Ok((http::Request::from_parts(parts, Body::new(Full::new(message))), turn, memory))
    }
}

/// Reads one gRPC message, having set its stated length aside first.
async fn read(mut body: Body, memory: &Memory) -> Result<(Bytes, OwnedSemaphorePermit), Refusal> {
    let mut next = async || match body.frame().await.transpose()? {
        Some(frame) => Ok(frame.into_data().unwrap_or_default()),
        None => Err(Refusal::new(Reason::Malformed, "the upload ends before its stated length")),
    };
    let mut start = next().await?;
    while start.len() < PREFIX_BYTES {
        start = [start, next().await?].concat().into();
    }
    let length = u32::from_be_bytes([start[1], start[2], start[3], start[4]]) as usize;
    if length > MAX_UPLOAD_BYTES {
        return Err(Refusal::new(
            Reason::TooLarge,
            format!("the upload has {length} bytes, and may have {MAX_UPLOAD_BYTES}"),
        ));
    }
    let permit = memory.set_aside(length)?;
    let message_bytes = PREFIX_BYTES + length;
    if start.len() < message_bytes {
        let mut message = BytesMut::with_capacity(message_bytes);
        message.extend_from_slice(&start);
        while message.len() < message_bytes {
            message.extend_from_slice(&next().await?);
        }
        start = message.freeze();
    }
    let too_long = || Refusal::new(Reason::Malformed, "the upload goes on past its stated length");
    if start.len() > message_bytes {
        return Err(too_long());
    }
    // Reading to the end lets the stream close cleanly, where dropping it would reset it.
    while let Some(frame) = body.frame().await.transpose()? {
        if frame.data_ref().is_some_and(|data| !data.is_empty()) {
            return Err(too_long());
        }
    }
    Ok((start, permit))
}

impl Memory {
    fn new(bytes: usize) -> Self {
        Self { usual: Arc::new(Semaphore::new(bytes)), large: Arc::new(Semaphore::new(bytes)) }
    }

    fn set_aside(&self, length: usize) -> Result<OwnedSemaphorePermit, Refusal> {
        let pool = if length <= TYPICAL_UPLOAD_BYTES { &self.usual } else { &self.large };
        pool.clone().try_acquire_many_owned((length + OVERHEAD_BYTES) as u32).map_err(|_| {
            let advice = "too many uploads are under way: back off, then send the same share again";
            Refusal::new(Reason::Busy, advice)
        })
    }
}

#[cfg(test)]
mod tests;

//! What an upload must pass before its body is read: a valid token, a stated size within the limit,
//! and room in memory.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use bytes::{Bytes, BytesMut};
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic::body::Body;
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

pub(super) struct Gate {
    node: Arc<Node>,
    memory: Memory,
    traffic: Traffic,
}

/// In one pool, a dozen vehicles could state the largest size, stall, and shut out all the others.
struct Memory {
    usual: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

/// Requests reach the upload service with their `Bearer`.
pub(super) async fn guard(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    if !request.uri().path().starts_with("/xyz.v1.Uploads/") {
        return next.run(request).await;
    }
    match gate.pass(request).await {
        // A vehicle that hangs up leaves its share in the queue, so the call is seen through
        // on a task of its own, and keeps its turn and its memory until then.
        Ok((request, turn, memory)) => {
            let call = tokio::spawn(async move {
                let _held = (turn, memory);
                next.run(request).await
            });
            let interrupted = |_| Status::unavailable("the server was interrupted").into_http();
            call.await.unwrap_or_else(interrupted)
        }
        Err(refusal) => {
            gate.node.metrics.upload(Err(&refusal));
            Status::from(refusal).into_http()
        }
    }
}

impl Gate {
    pub(super) fn new(node: Arc<Node>, traffic: Traffic) -> Arc<Self> {
        Arc::new(Self { node, memory: Memory::new(MEMORY_BYTES), traffic })
    }

    async fn pass(
        &self,
        request: Request,
    ) -> Result<(Request, Turn, OwnedSemaphorePermit), Refusal> {
        let (mut parts, body) = request.into_parts();
        let bearer = self.node.authenticate(xyz_server::server::bearer(&parts.headers))?;
        let turn = self.traffic.begin(bearer.vehicle(), Instant::now())?;
        let too_slow = || Refusal::new(Reason::Unreachable, "the upload took too long to arrive");
        let progress = Progress::start();
        let read = progress.within(BODY_DEADLINE, read(progress.incoming(body), &self.memory));
        let (message, memory) = read.await.ok_or_else(too_slow)??;
        parts.extensions.insert(bearer);
        Ok((Request::from_parts(parts, message.into()), turn, memory))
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

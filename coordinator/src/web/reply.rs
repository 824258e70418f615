//! Replies to anonymous visitors: few at a time, and never held in memory for a slow reader.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::{ALLOW, CONTENT_TYPE};
use serde::Serialize;
use serde_json::json;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::timeout;
use xyz_net::Error;
use xyz_proto::{Reason, Refusal};
use xyz_results::VERSION;
use xyz_server::server::until_end_mark;

const CHUNK_BYTES: usize = 64 << 10;
const PERMIT_TIMEOUT: Duration = Duration::from_secs(5);
/// A reader who takes no chunk in this time loses its turn. A reply that moves may take any time.
const CHUNK_DEADLINE: Duration = Duration::from_secs(15);

pub(super) struct Permits(Arc<Semaphore>);

/// The right to work on one reply, until its last chunk is handed over.
pub(super) struct Turn(OwnedSemaphorePermit);

impl Permits {
    pub(super) fn new(at_once: usize) -> Self {
        Self(Arc::new(Semaphore::new(at_once)))
    }

    pub(super) async fn take(&self) -> Result<Turn, Problem> {
        match timeout(PERMIT_TIMEOUT, self.0.clone().acquire_owned()).await {
            Ok(Ok(permit)) => Ok(Turn(permit)),
            _ => Err(Problem::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "busy",
                "too many visitors at once: try again",
            )),
        }
    }
}

#[derive(Serialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

/// An object, with the version of the routes.
pub(super) fn write_json(out: impl Write, content: impl Serialize) -> io::Result<()> {
    Ok(serde_json::to_writer(out, &Versioned { version: VERSION, content })?)
}

impl Turn {
    /// A JSON object, made off the async threads.
    pub(super) fn json<T: Serialize + 'static>(
        self,
        make: impl FnOnce() -> T + Send + 'static,
    ) -> Response {
        self.stream("application/json", |out| write_json(out, make()))
    }

    /// Sends what `write` writes, as fast as the visitor reads it.
    pub(super) fn stream(
        self,
        kind: &'static str,
        write: impl FnOnce(&mut BufWriter<Chunks>) -> io::Result<()> + Send + 'static,
    ) -> Response {
        let (sender, receiver) = mpsc::channel(2);
        let chunks = Chunks { sender, runtime: Handle::current() };
        tokio::task::spawn_blocking(move || {
            let (_turn, mut out) = (self.0, BufWriter::with_capacity(CHUNK_BYTES, chunks));
            let written = write(&mut out).and_then(|()| out.flush());
            let (chunks, _) = out.into_parts();
            written.and_then(|()| chunks.send(None))
        });
        let chunks = until_end_mark(receiver, || io::Error::other("the reply was cut short"));
        ([(CONTENT_TYPE, kind)], Body::from_stream(chunks)).into_response()
    }
}

pub(super) struct Chunks {
    sender: mpsc::Sender<Option<Bytes>>,
    runtime: Handle,
}

impl Chunks {
    fn send(&self, chunk: Option<Bytes>) -> io::Result<()> {
        let sent =
            self.runtime.block_on(async { timeout(CHUNK_DEADLINE, self.sender.send(chunk)).await });
        sent?.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        self.send(Some(Bytes::copy_from_slice(chunk))).map(|()| chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Why there is no reply.
#[derive(Debug)]
pub(super) struct Problem {
    status: StatusCode,
    reason: &'static str,
    message: String,
}

impl Problem {
    pub(super) fn new(status: StatusCode, reason: &'static str, message: impl ToString) -> Self {
        Self { status, reason, message: message.to_string() }
    }

    pub(super) fn not_found(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    pub(super) fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", message)
    }
}

/// Makes JSON of an error that the router wrote itself, such as for a path that it cannot parse.
pub(super) async fn as_problem(response: Response) -> Response {
    let status = response.status();
    let is_json = response.headers().get(CONTENT_TYPE).is_some_and(|it| it == "application/json");
    if is_json || status < StatusCode::BAD_REQUEST {
        return response;
    }
    let allowed = response.headers().get(ALLOW).map(|methods| [(ALLOW, methods.clone())]);
    let text = axum::body::to_bytes(response.into_body(), CHUNK_BYTES).await.unwrap_or_default();
    let message = match xyz_core::printable(&String::from_utf8_lossy(&text), 300, " ") {
        text if text.is_empty() => status.canonical_reason().unwrap_or_default().to_lowercase(),
        text => text,
    };
    let reason = if status.is_client_error() { "bad_request" } else { "failed" };
    (allowed, Problem::new(status, reason, message)).into_response()
}

/// For one that comes up once a reply has begun.
impl From<Problem> for io::Error {
    fn from(problem: Problem) -> Self {
        Self::other(problem.message)
    }
}

/// The coordinator's own.
impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        if matches!(refusal.reason(), Reason::UnknownQuery | Reason::NoResult) {
            return Self::not_found(refusal);
        }
        tracing::warn!(%refusal, "could not serve a visitor");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "failed",
            "the coordinator failed: see its log",
        )
    }
}

/// An aggregator's, which the message names.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let reason = if error.is_retryable() { "unreachable" } else { "refused" };
        Self::new(StatusCode::BAD_GATEWAY, reason, error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, reason, message } = self;
        (status, Json(json!({ "version": VERSION, "error": reason, "message": message })))
            .into_response()
    }
}

#[cfg(test)]
mod tests;

//! Idle timeouts: a call fails only if no data moves for a while.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::time::Instant;
use tonic::body::Body;

use crate::lock;

/// The largest HTTP/2 frame. Progress shows only when a frame is whole.
pub const FRAME_BYTES: u32 = 32 << 10;

/// Below this mean rate a transfer only holds on to the other side's memory.
const MIN_BYTES_PER_SECOND: f64 = 1000.0;
/// What may wait in buffers along the way, where the sender cannot see it move.
const BUFFERED_BYTES: usize = 1 << 20;
const BUFFERED_BYTES_PER_SECOND: f64 = 8000.0;

/// How one call's bodies are moving.
#[derive(Clone)]
pub struct Progress(Arc<Mutex<State>>);

struct State {
    began: Instant,
    moved: Instant,
    bytes: usize,
    /// Sent, with no answer yet to show that they arrived.
    unseen: usize,
}

/// How long bytes that have left the sender may still be on their way.
pub fn time_in_buffers(bytes: usize) -> Duration {
    Duration::from_secs_f64(bytes.min(BUFFERED_BYTES) as f64 / BUFFERED_BYTES_PER_SECOND)
}

impl Progress {
    /// For a call that begins now.
    pub fn start() -> Self {
        let now = Instant::now();
        Self(Arc::new(Mutex::new(State { began: now, moved: now, bytes: 0, unseen: 0 })))
    }

    /// Runs `work` until it ends, or nothing has moved for `patience`.
    pub async fn within<T>(&self, patience: Duration, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        loop {
            // Looking again within `patience` catches a deadline that an answer brought forward.
            let next = self.deadline(patience).min(Instant::now() + patience);
            match tokio::time::timeout_at(next, &mut work).await {
                Ok(done) => return Some(done),
                Err(_) if self.deadline(patience) <= Instant::now() => return None,
                Err(_) => {}
            }
        }
    }

    /// Watches a body that we receive.
    pub fn incoming<B>(&self, body: B) -> Body
    where
        B: http_body::Body<Data = Bytes, Error: Into<tower::BoxError>> + Send + 'static,
    {
        self.note(0, false);
        self.watch(Body::new(body), false)
    }

    /// Watches a body that we send.
    pub(crate) fn outgoing(&self, body: Body) -> Body {
        self.watch(body, true)
    }

    fn watch(&self, body: Body, sent: bool) -> Body {
        Body::new(Watched { body, rest: Bytes::new(), progress: self.clone(), sent })
    }

    fn note(&self, bytes: usize, sent: bool) {
        let mut state = lock(&self.0);
        state.moved = Instant::now();
        state.bytes += bytes;
        state.unseen = if sent { state.unseen + bytes } else { 0 };
    }

    fn deadline(&self, patience: Duration) -> Instant {
        let state = lock(&self.0);
        let earned = Duration::from_secs_f64(state.bytes as f64 / MIN_BYTES_PER_SECOND);
        (state.moved + time_in_buffers(state.unseen)).min(state.began + earned) + patience
    }
}

struct Watched {
    body: Body,
    rest: Bytes,
    progress: Progress,
    sent: bool,
}

impl http_body::Body for Watched {
    type Data = Bytes;
    type Error = tonic::Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.rest.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame)) if frame.is_data() => {
                    self.rest = frame.into_data().unwrap_or_default();
                }
                other => return Poll::Ready(other),
            }
        }
        // A connection takes a piece of any size at once, so only small ones show its pace.
        let max_bytes = if self.sent { FRAME_BYTES as usize } else { usize::MAX };
        let length = self.rest.len().min(max_bytes);
        self.progress.note(length, self.sent);
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map(|bytes| SizeHint::with_exact(bytes + self.rest.len() as u64)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests;

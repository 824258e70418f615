//! An HTTP/2 connection whose calls report their progress to the attempt that makes them.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::BoxFuture;
use http_body_util::BodyExt;
use tonic::body::Body;
use tonic::transport;
use tower::{Service, ServiceExt};

use crate::lock;
use crate::progress::Progress;

tokio::task_local! {
    /// Generated clients pass nothing down to their channel, so the attempt travels with the task.
    static ATTEMPT: Attempt;
}

struct Attempt {
    progress: Progress,
    used: RefCell<Option<Channel>>,
}

/// A connection to one party, shared by its clones and closed with the last of them. It is made on
/// first use, and again after a failure.
#[derive(Clone)]
pub struct Channel {
    shared: Arc<Shared>,
    meter: Option<Arc<AtomicU64>>,
}

struct Shared {
    current: Mutex<transport::Channel>,
    make: Box<dyn Fn() -> transport::Channel + Send + Sync>,
}

impl Channel {
    pub(crate) fn new(make: impl Fn() -> transport::Channel + Send + Sync + 'static) -> Self {
        let shared = Shared { current: Mutex::new(make()), make: Box::new(make) };
        Self { shared: shared.into(), meter: None }
    }

    /// Adds each body to `bytes` as it moves, so a call that never connects is free, and one that
    /// breaks off half-way is not.
    pub(crate) fn metered(self, bytes: &Arc<AtomicU64>) -> Self {
        Self { meter: Some(bytes.clone()), ..self }
    }

    fn counted(&self, body: Body) -> Body {
        let Some(bytes) = self.meter.clone() else { return body };
        Body::new(body.map_frame(move |frame| {
            bytes.fetch_add(frame.data_ref().map_or(0, |it| it.len() as u64), Ordering::Relaxed);
            frame
        }))
    }
}

/// Runs a call until nothing has moved for `patience`. The next call then dials afresh, since a
/// proxy can keep a line open that leads nowhere. Other calls on the old connection go on.
pub(crate) async fn attempt<T>(patience: Duration, call: impl Future<Output = T>) -> Option<T> {
    let progress = Progress::start();
    let attempt = Attempt { progress: progress.clone(), used: RefCell::default() };
    let watched = async {
        let outcome = progress.within(patience, call).await;
        let used = ATTEMPT.with(|attempt| attempt.used.take());
        if let Some(Channel { shared, .. }) = used.filter(|_| outcome.is_none()) {
            *lock(&shared.current) = (shared.make)();
        }
        outcome
    };
    ATTEMPT.scope(attempt, watched).await
}

impl Service<http::Request<Body>> for Channel {
    type Response = http::Response<Body>;
    type Error = transport::Error;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let (this, channel) = (self.clone(), lock(&self.shared.current).clone());
        let progress = ATTEMPT.try_with(|attempt| {
            attempt.used.replace(Some(self.clone()));
            attempt.progress.clone()
        });
        let progress = progress.unwrap_or_else(|_| Progress::start());
        Box::pin(async move {
            let request = request.map(|body| progress.outgoing(this.counted(body)));
            Ok(channel.oneshot(request).await?.map(|body| progress.incoming(this.counted(body))))
        })
    }
}

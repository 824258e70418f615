//! Listeners that outlive any one connection, with standard gRPC health and reflection.

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::stream::{self, Stream};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use prometheus_client::registry::Registry;
use rustls::pki_types::UnixTime;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc::Receiver;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::service::Routes;
use tonic_health::server::HealthReporter;
use tower::ServiceExt;
use xyz_net::Token;
use xyz_net::meter::Metered;
use xyz_net::progress::{FRAME_BYTES, Progress};
use xyz_proto::{Reason, Refusal};

pub use crate::connections::Origin;
use crate::connections::{Activity, Connections, Gauges};
use crate::tls::{Caller, Tls};
use crate::{StartError, health, replies};

/// The size of a request that needs no token.
pub const MAX_REQUEST_BYTES: usize = 1024;

/// The default of `max_connections`.
pub const MAX_CONNECTIONS: NonZeroU32 = NonZeroU32::new(8192).unwrap();

/// How long calls under way get to finish. Whatever is cut off then is safe to repeat.
const DRAIN: Duration = Duration::from_secs(5);
/// It bounds a header that is never finished.
const HTTP1_BUFFER_BYTES: usize = 32 << 10;
const MAX_STREAMS: u32 = 1024;
const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(10);
/// A connection on which nothing has moved for this long is asked to leave, and as long after that is cut.
const IDLE: Duration = Duration::from_secs(60);
/// The same between two requests over HTTP/1.1, which cannot be asked to leave. A load balancer must
/// be the one to close it, or a request could cross the closing. Some keep theirs for ten minutes.
const KEEP_ALIVE: Duration = Duration::from_secs(620);

/// A daemon's listeners.
pub struct Servers {
    stop: CancellationToken,
    tasks: TaskTracker,
    max_connections: NonZeroU32,
    gauges: Gauges,
}

impl Servers {
    /// They run until `stop` is cancelled. Each holds at most `limit` connections, and
    /// counts them in `metrics`.
    pub fn new(stop: CancellationToken, limit: NonZeroU32, metrics: &mut Registry) -> Self {
        let gauges = Gauges::default();
        gauges.register(metrics, limit);
        Self { stop, tasks: TaskTracker::new(), max_connections: limit, gauges }
    }

    /// Binds the address given by config key `key`, and serves HTTP/1.1 and HTTP/2 on it.
    pub fn listen(
        &self,
        key: &'static str,
        address: SocketAddr,
        tls: Option<Tls>,
        router: Router,
    ) -> Result<(), StartError> {
        let listener = bind(address).map_err(|cause| StartError::Listen { key, address, cause })?;
        let (stop, tasks) = (self.stop.clone(), self.tasks.clone());
        let connections = Connections::new(key, self.max_connections, &self.gauges);
        let accept = async move {
            loop {
                match listener.accept().await {
                    Ok((stream, from)) => {
                        let permit = connections.admit(from.ip()).await;
                        let (tls, router, stop) = (tls.clone(), router.clone(), stop.clone());
                        tasks.spawn(async move {
                            let served = handshake_tls(stream, &permit.activity, tls, router, stop);
                            permit.activity.shed.run_until_cancelled(served).await
                        });
                    }
                    // Usually no file descriptor is free, until a connection ends.
                    Err(error) => connections.make_room(&error).await,
                }
            }
        };
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(accept));
        Ok(())
    }

    /// Serves `/health` over plain HTTP, if the config gives `health_listen`.
    pub fn listen_for_health(
        &self,
        address: Option<SocketAddr>,
        reporter: &HealthReporter,
    ) -> Result<(), StartError> {
        let listen =
            |address| self.listen("health_listen", address, None, health::router(reporter.clone()));
        address.map_or(Ok(()), listen)
    }

    /// Waits for the order to stop, then for calls under way, for at most five seconds.
    pub async fn stopped(self) {
        self.stop.cancelled().await;
        tracing::info!("stopping");
        self.tasks.close();
        if timeout(DRAIN, self.tasks.wait()).await.is_err() {
            tracing::warn!("cutting off calls that did not finish");
        }
    }
}

fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(4096)
}

async fn handshake_tls(
    stream: TcpStream,
    activity: &Arc<Activity>,
    tls: Option<Tls>,
    router: Router,
    stop: CancellationToken,
) {
    xyz_net::socket::tune(&stream);
    let stream = Metered::new(stream, activity.counter());
    let Some(tls) = tls else { return serve(stream, activity, None, router, stop).await };
    let handshake = timeout(HANDSHAKE_DEADLINE, TlsAcceptor::from(tls.config).accept(stream));
    let stream = match stop.run_until_cancelled(handshake).await {
        Some(Ok(Ok(stream))) => stream,
        Some(Ok(Err(error))) => return tracing::debug!(%error, "a TLS handshake failed"),
        Some(Err(_)) | None => return,
    };
    let chain = stream.get_ref().1.peer_certificates().and_then(<[_]>::split_first);
    let caller = tls
        .callers
        .zip(chain)
        .and_then(|(callers, (leaf, rest))| callers.identify(leaf, rest, UnixTime::now()).ok());
    serve(stream, activity, caller, router, stop).await;
}

async fn serve<S>(
    stream: S,
    activity: &Arc<Activity>,
    caller: Option<Caller>,
    router: Router,
    stop: CancellationToken,
) where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let service = hyper::service::service_fn({
        let activity = activity.clone();
        move |mut request: http::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(activity.origin);
            if let Some(caller) = &caller {
                request.extensions_mut().insert(caller.clone());
            }
            let (call, reply) = (activity.call(request.version()), router.clone().oneshot(request));
            async move { reply.await.map(|reply| reply.map(|body| call.until_sent(body))) }
        }
    });
    let mut builder = auto::Builder::new(TokioExecutor::new());
    // This timeout would also run between requests.
    builder.http1().header_read_timeout(None).max_buf_size(HTTP1_BUFFER_BYTES);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_concurrent_streams(MAX_STREAMS)
        .max_frame_size(FRAME_BYTES);
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stop.run_until_cancelled(activity.idle_for(IDLE, KEEP_ALIVE)) => {}
    }
    connection.as_mut().graceful_shutdown();
    tokio::select! {
        _ = connection => {}
        () = activity.quiet_for(2 * IDLE) => {}
    }
}

/// Adds gRPC health and reflection to a daemon's public services, and bounds their unsent replies.
pub fn with_standard_services(routes: Routes) -> (Router, HealthReporter) {
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(xyz_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let v1 = reflection().build_v1().expect("the descriptors are compiled in");
    let v1alpha = reflection().build_v1alpha().expect("the descriptors are compiled in");
    let routes = routes
        .add_service(health.max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(v1.max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(v1alpha.max_decoding_message_size(MAX_REQUEST_BYTES));
    (replies::bounded(routes.prepare().into_axum_router()), reporter)
}

/// The token in a request's `authorization` header.
pub fn bearer(headers: &http::HeaderMap) -> Option<&str> {
    headers.get(http::header::AUTHORIZATION)?.to_str().ok()?.strip_prefix("Bearer ")
}

/// Checks that a request carries the token of `role`.
pub fn require_token(headers: &http::HeaderMap, token: &Token, role: &str) -> Result<(), Refusal> {
    if bearer(headers).is_some_and(|presented| xyz_net::token::matches(token, presented)) {
        Ok(())
    } else {
        Err(Refusal::new(Reason::WrongToken, format!("this call needs the {role}'s token")))
    }
}

/// Handles a request, until nothing more of its body has come for `patience`.
pub async fn while_moving<F: Future>(
    patience: Duration,
    request: axum::extract::Request,
    handle: impl FnOnce(axum::extract::Request) -> F,
) -> Result<F::Output, Refusal> {
    let progress = Progress::start();
    let request = request.map(|body| axum::body::Body::new(progress.incoming(body)));
    let outcome = progress.within(patience, handle(request)).await;
    outcome.ok_or_else(|| Refusal::new(Reason::Unreachable, "the request took too long"))
}

/// What a channel carries, up to the `None` that marks its end. Without that mark the stream ends in
/// an error, so that a reply cut short does not pass for a shorter one.
pub fn until_end_mark<T, E>(
    items: Receiver<Option<T>>,
    cut_short: fn() -> E,
) -> impl Stream<Item = Result<T, E>> {
    stream::unfold(Some(items), move |items| async move {
        let mut items = items?;
        match items.recv().await {
            Some(item) => Some((Ok(item?), Some(items))),
            None => Some((Err(cut_short()), None)),
        }
    })
}

/// Runs disk or CPU work off the async threads.
pub async fn blocking<T, F>(work: F) -> Result<T, Refusal>
where
    T: Send + 'static,
    F: FnOnce() -> Result<T, Refusal> + Send + 'static,
{
    let interrupted = |_| Err(Refusal::new(Reason::Unreachable, "the server was interrupted"));
    tokio::task::spawn_blocking(work).await.unwrap_or_else(interrupted)
}

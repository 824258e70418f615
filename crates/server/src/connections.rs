//! A listener's connections: how many there may be, and which make way when it is full.

use std::collections::HashMap;
use std::fmt::Display;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http_body_util::BodyExt;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use xyz_net::lock;
use xyz_net::progress::time_in_buffers;

/// A connection moves when so many more bytes have passed. Pings alone take minutes to add up.
const MOVEMENT_BYTES: usize = 4096;
/// Time to finish a handshake and make a first call, or to make the next.
const SHED_IDLE_AFTER: Duration = Duration::from_secs(2);
const SHED_STALLED_AFTER: Duration = Duration::from_secs(30);
/// Finding the quietest takes a pass over all of them, so a sixteenth go at a time.
const SHED_SHARE: usize = 16;
const LOOK_AGAIN: Duration = Duration::from_millis(20);
const WARN_EVERY: Duration = Duration::from_secs(10);

/// Where a request came from. Every request carries it as an extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The other end's address.
    pub address: IpAddr,
    /// Unique among its listener's connections.
    pub connection: u64,
}

type ByListener<M> = Family<[(&'static str, &'static str); 1], M>;

#[derive(Default)]
pub(crate) struct Gauges {
    open: ByListener<Gauge>,
    shed: ByListener<Counter>,
}

pub(crate) struct Connections {
    listener: &'static str,
    limit: usize,
    next: AtomicU64,
    admitted: Mutex<HashMap<u64, Arc<Activity>>>,
    warned: Mutex<Option<Instant>>,
    open: Gauge,
    shed: Counter,
}

/// One connection's place, given back when dropped.
pub(crate) struct ConnectionPermit {
    connections: Arc<Connections>,
    pub(crate) activity: Arc<Activity>,
}

/// What one connection is doing.
pub(crate) struct Activity {
    pub(crate) origin: Origin,
    pub(crate) shed: CancellationToken,
    calls: AtomicUsize,
    has_served_http1: AtomicBool,
    /// It lies ahead while a reply may still be on its way.
    busy_until: Mutex<Instant>,
}

/// A call under way, from its request to the end of its reply.
pub(crate) struct Call {
    activity: Arc<Activity>,
    bytes: usize,
}

impl Gauges {
    pub(crate) fn register(&self, registry: &mut Registry, limit: NonZeroU32) {
        registry.register("connections", "Open connections, by listener", self.open.clone());
        let limit = ConstGauge::new(i64::from(limit.get()));
        registry.register("max_connections", "The most that each listener holds", limit);
        let help = "Idle connections closed to make room for new ones";
        registry.register("connections_shed", help, self.shed.clone());
    }
}

impl Connections {
    pub(crate) fn new(listener: &'static str, limit: NonZeroU32, gauges: &Gauges) -> Arc<Self> {
        let label = [("listener", listener)];
        Arc::new(Self {
            listener,
            limit: limit.get() as usize,
            next: AtomicU64::new(0),
            admitted: Mutex::default(),
            warned: Mutex::default(),
            open: gauges.open.get_or_create(&label).clone(),
            shed: gauges.shed.get_or_create(&label).clone(),
        })
    }

    /// Waits only while every connection is at work.
    pub(crate) async fn admit(self: &Arc<Self>, address: IpAddr) -> ConnectionPermit {
        while lock(&self.admitted).len() >= self.limit {
            self.make_room(&"max_connections is reached").await;
        }
        let connection = self.next.fetch_add(1, Ordering::Relaxed);
        let activity = Arc::new(Activity {
            origin: Origin { address: address.to_canonical(), connection },
            shed: CancellationToken::new(),
            calls: AtomicUsize::new(0),
            has_served_http1: AtomicBool::new(false),
            busy_until: Mutex::new(Instant::now()),
        });
        lock(&self.admitted).insert(connection, activity.clone());
        self.open.inc();
        ConnectionPermit { connections: self.clone(), activity }
    }

    /// Closes the connections that have been quiet longest, and gives them a moment to go.
    pub(crate) async fn make_room(&self, cause: &(dyn Display + Sync)) {
        let (now, open) = (Instant::now(), self.open.get());
        let shed = self.shed_quietest(now);
        if lock(&self.warned).is_none_or(|warned| now >= warned + WARN_EVERY) {
            *lock(&self.warned) = Some(now);
            let (listener, shed_so_far) = (self.listener, self.shed.get());
            tracing::warn!(listener, %cause, open, shed_so_far, "shedding idle connections: new ones wait while none is idle");
        }
        tokio::time::sleep(if shed == 0 { LOOK_AGAIN } else { Duration::from_millis(1) }).await;
    }

    fn shed_quietest(&self, now: Instant) -> usize {
        let mut admitted = lock(&self.admitted);
        let spare = |(&connection, activity): (&u64, &Arc<Activity>)| {
            let (in_call, since) =
                (activity.calls.load(Ordering::Relaxed) > 0, *lock(&activity.busy_until));
            let wait = if in_call { SHED_STALLED_AFTER } else { SHED_IDLE_AFTER };
            (since + wait <= now).then_some((in_call, since, connection))
        };
        let mut spare: Vec<_> = admitted.iter().filter_map(spare).collect();
        spare.sort_unstable();
        spare.truncate(admitted.len().div_ceil(SHED_SHARE));
        for activity in spare.iter().filter_map(|(.., connection)| admitted.remove(connection)) {
            activity.shed.cancel();
        }
        self.shed.inc_by(spare.len() as u64);
        spare.len()
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        lock(&self.connections.admitted).remove(&self.activity.origin.connection);
        self.connections.open.dec();
    }
}

impl Activity {
    /// To be told of every read and write.
    pub(crate) fn counter(self: &Arc<Self>) -> impl FnMut(usize) + use<> {
        let (activity, mut passed) = (self.clone(), 0);
        move |bytes| {
            passed += bytes;
            if passed >= MOVEMENT_BYTES {
                passed = 0;
                activity.busy_for(Duration::ZERO);
            }
        }
    }

    pub(crate) fn call(self: &Arc<Self>, version: http::Version) -> Call {
        self.has_served_http1.store(version == http::Version::HTTP_11, Ordering::Relaxed);
        self.calls.fetch_add(1, Ordering::Relaxed);
        self.busy_for(Duration::ZERO);
        Call { activity: self.clone(), bytes: 0 }
    }

    /// Returns once no call has begun or ended, and nothing has moved, for so long.
    pub(crate) async fn quiet_for(&self, time: Duration) {
        loop {
            let due = *lock(&self.busy_until) + time;
            if due <= Instant::now() {
                return;
            }
            tokio::time::sleep_until(due).await;
        }
    }

    /// The same, but a connection that is between two requests of HTTP/1.1 gets `keep_alive`.
    pub(crate) async fn idle_for(&self, time: Duration, keep_alive: Duration) {
        loop {
            self.quiet_for(time).await;
            let is_kept = self.has_served_http1.load(Ordering::Relaxed)
                && self.calls.load(Ordering::Relaxed) == 0;
            let due = *lock(&self.busy_until) + keep_alive;
            if !is_kept || due <= Instant::now() {
                return;
            }
            tokio::time::sleep_until(due.min(Instant::now() + time)).await;
        }
    }

    fn busy_for(&self, time: Duration) {
        let mut until = lock(&self.busy_until);
        *until = (Instant::now() + time).max(*until);
    }
}

impl Call {
    /// The reply, which keeps the call under way until it is dropped.
    pub(crate) fn until_sent(mut self, reply: Body) -> Body {
        Body::new(reply.inspect_frame(move |frame| self.count(frame.data_ref())))
    }

    fn count(&mut self, data: Option<&Bytes>) {
        self.bytes += data.map_or(0, Bytes::len);
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.activity.busy_for(time_in_buffers(self.bytes));
        self.activity.calls.fetch_sub(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests;

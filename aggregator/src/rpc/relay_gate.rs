//! What a relay's call must pass before its body is read, and the rate that it is held to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use xyz_envelope::Keyring;
use xyz_proto::{Reason, Refusal};
use xyz_server::rotation::Rotating;
use xyz_server::server::{bearer, blocking, while_moving};

use super::results::for_the_public;
use super::traffic::Traffic;
use crate::lock;
use crate::node::Node;
use crate::token::relay_token_hash;

/// How soon an enrolment or a revocation takes effect.
const FRESH: Duration = Duration::from_secs(1);
/// Room for several processes under one token.
const MAX_CALLS_PER_RELAY: usize = 16;
const DEADLINE: Duration = Duration::from_secs(40);

pub(super) struct RelayGate {
    node: Arc<Node>,
    keyring: Arc<Rotating<Keyring>>,
    known: Arc<tokio::sync::Mutex<Snapshot>>,
}

/// The store's relays, read again when they are old.
struct Snapshot {
    read: Option<Instant>,
    relays: Result<Relays, Refusal>,
}

/// By the hash of the token, each with its rate.
type Relays = HashMap<[u8; 32], (Arc<Relay>, u32)>;

pub(super) struct Relay {
    pub(super) name: String,
    pub(super) traffic: Traffic,
    calls: Arc<Semaphore>,
    allowance: Mutex<Allowance>,
}

/// A bucket that holds a second's worth of parcels.
struct Allowance {
    spent: f64,
    at: Instant,
}

/// A call by an enrolled relay. Only the gate makes one.
pub(super) struct RelayPermit {
    pub(super) relay: Arc<Relay>,
    pub(super) keyring: Arc<Keyring>,
    rate: u32,
    _call: OwnedSemaphorePermit,
}

impl RelayGate {
    pub(super) fn new(node: Arc<Node>, keyring: Arc<Rotating<Keyring>>) -> Arc<Self> {
        let known = Snapshot { read: None, relays: Ok(HashMap::new()) };
        Arc::new(Self { node, keyring, known: Arc::new(known.into()) })
    }

    async fn pass(self: &Arc<Self>, token: Option<[u8; 32]>) -> Result<RelayPermit, Refusal> {
        let mut known = self.known.clone().lock_owned().await;
        if known.read.is_none_or(|read| read.elapsed() >= FRESH) {
            // In a task that keeps the lock, or a stranger could start one after another by hanging up.
            let gate = self.clone();
            let refresh = async move { gate.refresh(&mut known).await.map(|()| known) };
            let interrupted = |_| Refusal::new(Reason::Storage, "the work was interrupted");
            known = tokio::spawn(refresh).await.map_err(interrupted)??;
        }
        let relays = known.relays.as_ref().map_err(|refusal| for_the_public(refusal.clone()))?;
        let (relay, rate) = token.and_then(|token| relays.get(&token)).ok_or_else(|| {
            let remedy = "ask its operator for one from `xyz enroll relay issue`";
            Refusal::new(
                Reason::WrongToken,
                format!("this is not a relay token from this aggregator: {remedy}"),
            )
        })?;
        let _call = (relay.calls.clone().try_acquire_owned())
            .map_err(|_| Refusal::new(Reason::Busy, "too many calls at once: back off"))?;
        Ok(RelayPermit {
            relay: relay.clone(),
            keyring: self.keyring.current(),
            rate: *rate,
            _call,
        })
    }

    async fn refresh(&self, known: &mut Snapshot) -> Result<(), Refusal> {
        let node = self.node.clone();
        let relays = blocking(move || Ok(node.relays())).await?;
        let mut before =
            std::mem::replace(&mut known.relays, Ok(HashMap::new())).unwrap_or_default();
        known.relays = relays.map(|relays| {
            let entries = relays.into_iter().map(|enrolled| {
                let kept = before.remove(&enrolled.token_hash).map(|(relay, _)| relay);
                let relay = kept.unwrap_or_else(|| {
                    // A series that exists from the start lets `increase` see its first event.
                    self.node.metrics.parcels(&enrolled.name, "unknown_key", 0);
                    Relay::new(enrolled.name)
                });
                (enrolled.token_hash, (relay, enrolled.rate))
            });
            entries.collect()
        });
        known.read = Some(Instant::now());
        Ok(())
    }
}

impl Relay {
    fn new(name: String) -> Arc<Self> {
        let allowance = Mutex::new(Allowance { spent: 0.0, at: Instant::now() });
        let calls = Arc::new(Semaphore::new(MAX_CALLS_PER_RELAY));
        Arc::new(Self { name, traffic: Traffic::new(), calls, allowance })
    }
}

impl RelayPermit {
    /// How many of so many parcels may be opened now.
    pub(super) fn allow(&self, parcels: usize) -> usize {
        lock(&self.relay.allowance).take(parcels, self.rate, Instant::now())
    }
}

impl Allowance {
    fn take(&mut self, wanted: usize, rate: u32, now: Instant) -> usize {
        let rate = f64::from(rate);
        let spent = (self.spent.min(rate) - rate * (now - self.at).as_secs_f64()).max(0.0);
        let taken = wanted.min((rate - spent) as usize);
        *self = Self { spent: spent + taken as f64, at: now };
        taken
    }
}

pub(super) async fn guard(
    State(gate): State<Arc<RelayGate>>,
    mut request: Request,
    next: Next,
) -> Response {
    if !request.uri().path().starts_with("/xyz.v1.Parcels/") {
        return next.run(request).await;
    }
    let token = bearer(request.headers()).map(relay_token_hash);
    let served = async {
        request.extensions_mut().insert(Arc::new(gate.pass(token).await?));
        while_moving(DEADLINE, request, |request| next.run(request)).await
    };
    served.await.unwrap_or_else(|refusal| Status::from(refusal).into_http())
}

#[cfg(test)]
mod tests;

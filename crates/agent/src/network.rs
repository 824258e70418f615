//! The calls under way for one engine, to the parties themselves or to a relay.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rand::CryptoRng;
use tokio::task::JoinSet;
use xyz_net::deployment::pinned;
use xyz_net::{Deployment, Party};
use xyz_terminal::failure::{BadInput, Failure};
use xyz_vehicle::{Courier, Engine, Moment, Outcome, Reply, RequestId, StorageError};

use crate::direct;
use crate::relayed::carry;
use crate::setup::Setup;

/// Dropping it ends its calls.
pub(super) struct Network {
    route: Route,
    calls: JoinSet<Finished>,
    /// What direct calls have moved, and the engine has yet to be told.
    bytes: Arc<AtomicU64>,
}

enum Route {
    Direct(Arc<Deployment>),
    Relay(Arc<Party>, Courier),
}

pub(super) enum Finished {
    Direct(Reply),
    Relayed(RequestId, Outcome, u64),
}

impl Network {
    pub(super) fn new(setup: &Setup, engine: &Engine) -> Result<Self, Failure> {
        let route = match &setup.relay {
            None => Route::Direct(Arc::new(setup.deployment.clone())),
            Some(relay) => {
                let keys = pinned(&setup.deployment).keys().bad_input()?;
                Route::Relay(Arc::new(relay.clone()), Courier::new(engine, keys).bad_input()?)
            }
        };
        Ok(Self { route, calls: JoinSet::new(), bytes: Arc::default() })
    }

    /// Starts the calls that are due.
    pub(super) fn start(
        &mut self,
        engine: &mut Engine,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        self.count_bytes(engine);
        match &mut self.route {
            Route::Direct(deployment) => {
                for errand in engine.errands(now)? {
                    let (deployment, bytes) = (deployment.clone(), self.bytes.clone());
                    let tokens = engine.tokens();
                    self.calls.spawn(async move {
                        Finished::Direct(direct::run(errand, &deployment, &tokens, &bytes).await)
                    });
                }
            }
            Route::Relay(relay, courier) => {
                for request in courier.requests(engine, now, rng)? {
                    let (relay, id) = (relay.clone(), request.id);
                    self.calls.spawn(async move {
                        let (outcome, bytes) = carry(&relay, request).await;
                        Finished::Relayed(id, outcome, bytes)
                    });
                }
            }
        }
        Ok(())
    }

    /// The next call to finish, or `None` at once if none is under way.
    pub(super) async fn finished(&mut self) -> Option<Finished> {
        let finished = self.calls.join_next().await?;
        Some(finished.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())))
    }

    /// Tells the engine what came of a call.
    pub(super) fn take(
        &mut self,
        engine: &mut Engine,
        finished: Finished,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        self.count_bytes(engine);
        match (finished, &mut self.route) {
            (Finished::Direct(reply), _) => engine.take_reply(reply, now, rng),
            (Finished::Relayed(id, outcome, bytes), Route::Relay(_, courier)) => {
                courier.take_outcome(engine, id, outcome, Some(bytes), now, rng)
            }
            (Finished::Relayed(..), Route::Direct(_)) => Ok(()),
        }
    }

    pub(super) fn count_bytes(&self, engine: &mut Engine) {
        engine.count_bytes(self.bytes.swap(0, Ordering::Relaxed));
    }
}

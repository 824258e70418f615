//! What a request on the peer port must pass before its body is read. Parties are known, not trusted:
//! each gets a few calls at once, and those must keep moving.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use tokio::sync::Semaphore;
use tonic::Status;
use xyz_core::PartyName;
use xyz_net::Deployment;
use xyz_proto::{Reason, Refusal};
use xyz_server::server::while_moving;
use xyz_server::tls::Caller;

/// Above a transcript of the largest job. Only replies and query documents are larger.
pub(super) const MAX_EXCHANGE_BYTES: usize = 4 << 20;
const MAX_CALLS_PER_AGGREGATOR: usize = 32;
const MAX_COORDINATOR_CALLS: usize = 4;
const DEADLINE: Duration = Duration::from_secs(40);

/// For each party, the one service that it may call, and its turns.
pub(super) struct PartyGate(HashMap<PartyName, (&'static str, Semaphore)>);

impl PartyGate {
    pub(super) fn new(deployment: &Deployment) -> Arc<Self> {
        let aggregator = |name| (name, ("/xyz.v1.Peer/", Semaphore::new(MAX_CALLS_PER_AGGREGATOR)));
        let mut parties: HashMap<_, _> =
            deployment.aggregator_names().into_iter().map(aggregator).collect();
        parties.insert(
            deployment.coordinator().name().clone(),
            ("/xyz.v1.Admission/", Semaphore::new(MAX_COORDINATOR_CALLS)),
        );
        Arc::new(Self(parties))
    }

    async fn pass(&self, request: Request, next: Next) -> Result<Response, Refusal> {
        let party =
            request.extensions().get::<Caller>().and_then(|caller| self.0.get(caller.name()));
        let Some((_, turns)) =
            party.filter(|(service, _)| request.uri().path().starts_with(service))
        else {
            let rule = "only the coordinator offers and withdraws queries, and only aggregators take part in them";
            return Err(Refusal::new(Reason::Forbidden, rule));
        };
        let _turn = turns
            .try_acquire()
            .map_err(|_| Refusal::new(Reason::Busy, "too many requests at once: back off"))?;
        while_moving(DEADLINE, request, |request| next.run(request)).await
    }
}

pub(super) async fn guard(
    State(gate): State<Arc<PartyGate>>,
    request: Request,
    next: Next,
) -> Response {
    gate.pass(request, next).await.unwrap_or_else(|refusal| Status::from(refusal).into_http())
}

#[cfg(test)]
mod tests;

//! Where a vehicle gets its queries.

use xyz_core::query::parse_with_id;
use xyz_net::{Registry, RelayClient};
use xyz_proto::{MAX_KEPT_QUERY_BYTES, MAX_RUNNING_QUERIES};
use xyz_vehicle::ActiveQuery;

use crate::{Error, ParameterError, Query, QueryId, Reason, Refusal};

pub(crate) enum Catalogue {
    Coordinator(Registry),
    Relay(RelayClient),
}

impl Catalogue {
    pub(crate) async fn active(&self) -> Result<Vec<ActiveQuery>, Refusal> {
        match self {
            Self::Coordinator(registry) => registry.active().await,
            Self::Relay(relay) => relay.queries().await,
        }
    }

    pub(crate) async fn get(&self, id: QueryId) -> Result<Query, Error> {
        match self {
            Self::Coordinator(registry) => registry.get(id).await,
            Self::Relay(relay) => checked(id, relay.document(id).await?),
        }
    }
}

/// Whether one more query may be kept beside documents of these sizes. An honest list always fits.
pub(crate) fn check_room(kept: impl Iterator<Item = usize>) -> Result<(), ParameterError> {
    let (queries, bytes) = kept.fold((0, 0), |(queries, bytes), size| (queries + 1, bytes + size));
    if queries >= MAX_RUNNING_QUERIES || bytes >= MAX_KEPT_QUERY_BYTES {
        let limit = format!("{MAX_RUNNING_QUERIES} queries or {} MiB", MAX_KEPT_QUERY_BYTES >> 20);
        return Err(ParameterError::new("query", format!("must wait: a vehicle keeps {limit}")));
    }
    Ok(())
}

/// A relay's word is never final, so another document is a failure to retry.
fn checked(id: QueryId, document: Vec<u8>) -> Result<Query, Error> {
    let problem = format!("the relay sent a document that is not query {id:.12}");
    Ok(parse_with_id(id, document).ok_or_else(|| Refusal::new(Reason::Unreachable, problem))??)
}

#[cfg(test)]
mod tests;

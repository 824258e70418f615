//! Where a vehicle gets its queries.

use std::time::Duration;

use xyz_core::query::{contained, id_of};
use xyz_net::{Registry, RelayClient};
use xyz_proto::{MAX_KEPT_QUERY_BYTES, MAX_RUNNING_QUERIES};

use crate::{Error, ParameterError, Query, QueryId, QueryState, Reason, Refusal};

pub(crate) enum Catalogue {
    Coordinator(Registry),
    Relay(RelayClient),
}

impl Catalogue {
    /// Each active query's ID and name.
    pub(crate) async fn active(&self) -> Result<Vec<(QueryId, String)>, Error> {
        Ok(match self {
            Self::Coordinator(registry) => {
                let listed = registry.list().await?.into_iter();
                let active = listed.filter(|summary| summary.state == QueryState::Active);
                active.map(|summary| (summary.id, summary.name)).collect()
            }
            Self::Relay(relay) => {
                let listed = relay.queries(Duration::ZERO, u64::MAX).await?;
                listed.into_iter().map(|listed| (listed.id, listed.name)).collect()
            }
        })
    }

    pub(crate) async fn get(&self, id: QueryId) -> Result<Query, Error> {
        match self {
            Self::Coordinator(registry) => registry.get(id).await,
            Self::Relay(relay) => checked(id, relay.document(id, u64::MAX).await?),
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

/// The ID comes first, so that junk from a relay cannot get a real query declined.
fn checked(id: QueryId, document: Vec<u8>) -> Result<Query, Error> {
    if id_of(&document) != id {
        let problem = format!("the relay sent a document that is not query {id:.12}");
        return Err(Refusal::new(Reason::Unreachable, problem).into());
    }
    Ok(contained(|| Query::parse(document))?)
}

#[cfg(test)]
mod tests;

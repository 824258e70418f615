//! Where a vehicle gets its queries.

use std::time::Duration;

use xyz_core::query::id_of;
use xyz_link::{Registry, RelayClient};

use crate::{Error, Query, QueryId, QueryState, Reason, Refusal};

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

/// The ID comes first, so that junk from a relay cannot get a real query declined.
fn checked(id: QueryId, document: Vec<u8>) -> Result<Query, Error> {
    if id_of(&document) != id {
        let problem = format!("the relay sent a document that is not query {id:.12}");
        return Err(Refusal::new(Reason::Unreachable, problem).into());
    }
    Ok(Query::parse(document)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relays_junk_is_retried_and_only_the_real_document_can_be_declined() {
        let id = id_of(b"{}");
        assert!(checked(id, b"junk".into()).unwrap_err().is_retryable());
        assert!(matches!(checked(id, b"{}".into()), Err(Error::Query(_))));
    }
}

//! Calls to the coordinator.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use serde::Serialize;
use xyz_core::domain::Properties;
use xyz_core::query::{Query, parse_with_id};
use xyz_core::{PartyName, QueryId, Timestamp, printable};
use xyz_envelope::listing::ActiveQuery;
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};

use crate::connection::{self, Channel, authorised};
use crate::retry::retry;
use crate::{Deployment, Error, Token, gzip};

const MAX_TEXT_CHARS: usize = 1000;

/// What the coordinator says of a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct QuerySummary {
    /// Its ID.
    pub id: QueryId,
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub state: QueryState,
    /// Why it is pending or refused.
    pub detail: String,
    /// When its first epoch begins.
    pub start: Timestamp,
    /// When its last epoch ends.
    pub end: Timestamp,
}

/// Where a query stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum QueryState {
    /// Some aggregator has yet to admit it.
    Pending,
    /// Vehicles may answer it.
    Active,
    /// An aggregator refused it.
    Refused,
    /// Ended early by its publisher.
    Retired,
    /// Past its end.
    Expired,
}

impl std::fmt::Display for QueryState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Pending => "pending",
            Self::Active => "active",
            Self::Refused => "refused",
            Self::Retired => "retired",
            Self::Expired => "expired",
        })
    }
}

impl TryFrom<v1::QuerySummary> for QuerySummary {
    type Error = Refusal;

    fn try_from(summary: v1::QuerySummary) -> Result<Self, Refusal> {
        Ok(Self {
            id: xyz_proto::query_id(&summary.query_id)?,
            name: printable(&summary.name, MAX_TEXT_CHARS, ""),
            state: match summary.state() {
                v1::QueryState::Unspecified | v1::QueryState::Pending => QueryState::Pending,
                v1::QueryState::Active => QueryState::Active,
                v1::QueryState::Refused => QueryState::Refused,
                v1::QueryState::Retired => QueryState::Retired,
                v1::QueryState::Expired => QueryState::Expired,
            },
            detail: printable(&summary.detail, MAX_TEXT_CHARS, ""),
            start: Timestamp::from_millis(summary.start_ms),
            end: Timestamp::from_millis(summary.end_ms),
        })
    }
}

/// The document in the coordinator's reply, whether or not it came compressed.
pub fn document_in(reply: v1::GetQueryResponse) -> Result<Vec<u8>, Refusal> {
    if reply.gzipped {
        gzip::unpack(&reply.document, MAX_MESSAGE_BYTES)
    } else {
        Ok(reply.document)
    }
}

/// The coordinator's list of queries.
#[derive(Clone)]
pub struct Registry {
    name: PartyName,
    channel: Channel,
    max_reply_bytes: usize,
    pub(crate) patience: Duration,
}

impl Registry {
    /// Connects on first use, and retries each call for up to `patience`.
    pub fn new(deployment: &Deployment, patience: Duration) -> Self {
        let party = deployment.coordinator();
        let (name, channel) = (party.name().clone(), connection::public(party));
        Self { name, channel, max_reply_bytes: MAX_MESSAGE_BYTES, patience }
    }

    /// Adds the bytes of every message to `bytes`, and refuses a reply of more than `max_bytes`.
    pub fn metered(self, bytes: &Arc<AtomicU64>, max_bytes: u64) -> Self {
        let max_reply_bytes = max_bytes.min(MAX_MESSAGE_BYTES as u64) as usize;
        Self { channel: self.channel.metered(bytes), max_reply_bytes, ..self }
    }

    fn client(&self) -> CoordinatorClient<Channel> {
        CoordinatorClient::new(self.channel.clone()).max_decoding_message_size(self.max_reply_bytes)
    }

    /// Every query, oldest first.
    pub async fn list(&self) -> Result<Vec<QuerySummary>, Error> {
        Ok(self.summaries().await?.collect::<Result<_, _>>()?)
    }

    /// The queries that vehicles may answer. An entry that cannot be read does not hide the others.
    pub async fn active(&self) -> Result<Vec<ActiveQuery>, Refusal> {
        let active = self.summaries().await?.flatten().filter(|it| it.state == QueryState::Active);
        Ok(active.map(|summary| ActiveQuery { id: summary.id, name: summary.name }).collect())
    }

    async fn summaries(
        &self,
    ) -> Result<impl Iterator<Item = Result<QuerySummary, Refusal>>, Refusal> {
        let call = || async { self.client().list_queries(v1::ListQueriesRequest {}).await };
        let queries = retry(&self.name, self.patience, call).await?.into_inner().queries;
        Ok(queries.into_iter().map(QuerySummary::try_from))
    }

    /// Fetches a document and checks it against its ID.
    pub async fn get(&self, id: QueryId) -> Result<Query, Error> {
        let problem = format!("{}: sent a document that is not query {id:.12}", self.name);
        let query = parse_with_id(id, self.document(id).await?);
        Ok(query.ok_or_else(|| Refusal::new(Reason::Violation, problem))??)
    }

    /// Fetches a document, unread and unchecked.
    pub async fn document(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        let request = || v1::GetQueryRequest { query_id: id.0.into(), accept_gzip: true };
        let call = || async { self.client().get_query(request()).await };
        let reply = retry(&self.name, self.patience, call).await?.into_inner();
        document_in(reply).map_err(|refusal| refusal.from_party(&self.name))
    }

    /// The own properties of a query's zones or roads, on the coordinator's word alone. One from
    /// before they were kept has none.
    pub async fn properties(&self, query: &Query) -> Result<Properties, Error> {
        let call = || async {
            let request = v1::GetPropertiesRequest { query_id: query.id().0.into() };
            match self.client().get_properties(request).await {
                Err(status) if status.code() == tonic::Code::Unimplemented => Ok(Vec::new()),
                reply => reply.map(|reply| reply.into_inner().properties),
            }
        };
        let bytes = retry(&self.name, self.patience, call).await?;
        Ok(Properties::parse(&bytes, query.question().domain())?)
    }

    pub(crate) async fn publish(
        &self,
        query: &Query,
        token: &Token,
    ) -> Result<QuerySummary, Error> {
        let properties = query.question().terms().properties.to_bytes();
        let request = v1::PublishQueryRequest { document: query.document().into(), properties };
        let request = || authorised(request.clone(), token);
        let call = || async { self.client().publish_query(request()).await };
        Ok(retry(&self.name, self.patience, call).await?.into_inner().try_into()?)
    }

    pub(crate) async fn retire(&self, id: QueryId, token: &Token) -> Result<QuerySummary, Error> {
        let request = || authorised(v1::RetireQueryRequest { query_id: id.0.into() }, token);
        let call = || async { self.client().retire_query(request()).await };
        Ok(retry(&self.name, self.patience, call).await?.into_inner().try_into()?)
    }
}

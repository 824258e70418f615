//! Queries from the store and results from the aggregators, cached, and fetched a few at a time.

use std::hash::Hash;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use xyz_core::domain::Properties;
use xyz_core::query::Query;
use xyz_core::{Epoch, QueryId};
use xyz_net::{Analyst, Deployment};
use xyz_proto::{Reason, Refusal};
use xyz_results::{EpochOutcome, Status};
use xyz_server::server::blocking;

use super::cache::Cache;
use super::packed::Packed;
use super::reply::Problem;
use crate::registry::Registry;

/// Half of what an aggregator serves at once, so that visitors cannot crowd out analysts.
const FETCHES: usize = 4;
const PARSES: usize = 1;
const CACHE_BYTES: usize = 128 << 20;
/// After this the aggregators are compared again, and what they have deleted goes here too.
const KEEP_FINISHED: Duration = Duration::from_secs(600);
const KEEP_UNFINISHED: Duration = Duration::from_millis(250);

pub(super) struct ResultCache {
    registry: Arc<Registry>,
    analyst: Analyst,
    fetches: Semaphore,
    parses: Semaphore,
    queries: Cache<QueryId, Arc<Query>>,
    properties: Cache<QueryId, Properties>,
    latest: Cache<QueryId, Option<Epoch>>,
    results: Cache<(QueryId, Epoch), Arc<Packed>>,
}

/// A value, its size in bytes, and how long it stays true enough.
struct Fetched<V>(V, usize, Duration);

impl ResultCache {
    pub(super) fn new(deployment: &Deployment, registry: Arc<Registry>) -> Self {
        Self {
            registry,
            analyst: Analyst::new(deployment).with_patience(Duration::from_millis(500)),
            fetches: Semaphore::new(FETCHES),
            parses: Semaphore::new(PARSES),
            queries: Cache::new(CACHE_BYTES),
            properties: Cache::new(CACHE_BYTES),
            latest: Cache::new(2 << 20),
            results: Cache::new(CACHE_BYTES),
        }
    }

    pub(super) async fn query(&self, id: &str) -> Result<Arc<Query>, Problem> {
        let id = id.parse().map_err(|error| Refusal::new(Reason::UnknownQuery, error))?;
        let load = async {
            let document = self.registry.document(id).await?;
            let parse =
                || Query::parse(document).map_err(|error| Refusal::new(Reason::Storage, error));
            let query = blocking(parse).await?;
            let bytes = 8 * query.document().len() + 8 * query.question().domain().size().get();
            Ok(Fetched(Arc::new(query), bytes, KEEP_FINISHED))
        };
        cached(&self.queries, &self.parses, id, load).await
    }

    pub(super) async fn properties(&self, query: &Arc<Query>) -> Result<Properties, Problem> {
        let load = async {
            let (bytes, query) = (self.registry.properties(query.id()).await?, query.clone());
            // A small map takes far more memory than its text.
            let memory = 24 * bytes.len();
            let parse = move || {
                Properties::parse(&bytes, query.question().domain())
                    .map_err(|error| Refusal::new(Reason::Storage, error))
            };
            Ok(Fetched(blocking(parse).await?, memory, KEEP_FINISHED))
        };
        cached(&self.properties, &self.parses, query.id(), load).await
    }

    /// The latest epoch that every aggregator has finished.
    pub(super) async fn latest(&self, query: &Query) -> Result<Option<Epoch>, Problem> {
        let keep =
            (query.schedule().epoch_length() / 8).clamp(KEEP_UNFINISHED, Duration::from_secs(3));
        let fetch = async { Ok(Fetched(self.analyst.latest_epoch(query).await?, 0, keep)) };
        cached(&self.latest, &self.fetches, query.id(), fetch).await
    }

    pub(super) async fn result(
        &self,
        query: &Arc<Query>,
        epoch: Epoch,
    ) -> Result<Arc<Packed>, Problem> {
        if !query.schedule().contains(epoch) {
            return Err(Refusal::new(
                Reason::NoResult,
                format!("the query ends before epoch {epoch}"),
            )
            .into());
        }
        let fetch = async {
            let (reading, query) =
                (EpochOutcome::fetch(&self.analyst, query, epoch).await?, query.clone());
            let result = blocking(move || Packed::new(&query, epoch, reading)).await?;
            let keep = match result.heading.status {
                Status::Released | Status::Withheld | Status::Abandoned | Status::Deleted => {
                    KEEP_FINISHED
                }
                Status::Pending | Status::Disputed => KEEP_UNFINISHED,
            };
            let bytes = result.bytes();
            Ok(Fetched(Arc::new(result), bytes, keep))
        };
        cached(&self.results, &self.fetches, (query.id(), epoch), fetch).await
    }
}

async fn cached<K: Copy + Eq + Hash, V: Clone>(
    cache: &Cache<K, V>,
    turns: &Semaphore,
    key: K,
    fetch: impl Future<Output = Result<Fetched<V>, Problem>>,
) -> Result<V, Problem> {
    if let Some(value) = cache.get(key, Instant::now()) {
        return Ok(value);
    }
    let _turn = turns.acquire().await;
    // Whoever had the turn before may have wanted the same.
    if let Some(value) = cache.get(key, Instant::now()) {
        return Ok(value);
    }
    let Fetched(value, bytes, keep) = fetch.await?;
    cache.put(key, value.clone(), bytes, Instant::now() + keep);
    Ok(value)
}

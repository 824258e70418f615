//! The coordinator's active queries, kept in memory and ready to send. They are passed on unread,
//! so a relay need not be as new as the queries.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::HeaderValue;
use xyz_core::QueryId;
use xyz_envelope::listing;
use xyz_net::{Deployment, Registry, gzip, lock};
use xyz_proto::{Reason, Refusal};
use xyz_server::server::blocking;

use crate::metrics::{Metrics, Upstream};

pub(crate) struct QueryCache {
    registry: Registry,
    upstream: Upstream,
    stale_after: Duration,
    /// The last that the coordinator gave.
    current: Mutex<Option<Arc<Queries>>>,
}

pub(crate) struct Queries {
    list: Page,
    listed: Instant,
    /// `None` for one that has yet to be fetched.
    pub(crate) documents: HashMap<QueryId, Option<Page>>,
}

#[derive(Clone)]
pub(crate) struct Page {
    /// Of the content alone, so that all relays agree. It is weak, as gzip has the same one.
    pub(crate) etag: HeaderValue,
    pub(crate) plain: Bytes,
    pub(crate) gzip: Option<Bytes>,
}

impl QueryCache {
    pub(crate) fn new(deployment: &Deployment, stale_after: Duration, metrics: &Metrics) -> Self {
        Self {
            registry: Registry::new(deployment, Duration::ZERO),
            upstream: metrics.upstream(deployment.coordinator().name()),
            stale_after,
            current: Mutex::default(),
        }
    }

    pub(crate) fn current(&self) -> Option<Arc<Queries>> {
        lock(&self.current).clone()
    }

    /// The list, unless it is stale. Other copies of the relay may then have a newer one, and a
    /// vehicle that gets none keeps its own.
    pub(crate) fn list(&self) -> Result<Page, Refusal> {
        let current = self.current().ok_or_else(not_ready)?;
        let age = current.listed.elapsed();
        if age > self.stale_after {
            let problem =
                format!("the relay has not heard from the coordinator for {} s", age.as_secs());
            return Err(Refusal::new(Reason::NotReady, problem));
        }
        Ok(current.list.clone())
    }

    pub(crate) async fn keep_up(self: Arc<Self>, poll: Duration) {
        loop {
            self.upstream.note(&self.refresh().await);
            let wait =
                if self.current().is_some() { poll } else { poll.min(Duration::from_secs(1)) };
            tokio::time::sleep(wait).await;
        }
    }

    async fn refresh(&self) -> Result<(), Refusal> {
        let active = self.registry.active().await?;
        let (before, mut documents, mut outcome) = (self.current(), HashMap::new(), Ok(()));
        for id in active.iter().map(|query| query.id) {
            let page = match before.as_ref().and_then(|it| it.documents.get(&id)?.clone()) {
                Some(kept) => Ok(kept),
                None => async { Page::new(self.registry.document(id).await?).await }.await,
            };
            documents.insert(id, page.map_err(|refusal| outcome = Err(refusal)).ok());
        }
        let list = listing::write(active.into_iter().map(|query| (query.id, query.name)));
        let list = Page::new(list).await?;
        *lock(&self.current) = Some(Arc::new(Queries { list, listed: Instant::now(), documents }));
        outcome
    }
}

pub(crate) fn not_ready() -> Refusal {
    Refusal::new(Reason::NotReady, "the relay has yet to hear from the coordinator")
}

impl Page {
    async fn new(content: Vec<u8>) -> Result<Self, Refusal> {
        blocking(move || {
            let etag = format!("W/\"{}\"", &blake3::hash(&content).to_hex()[..20]);
            let etag = etag.try_into().expect("hexadecimal digits can be a header");
            Ok(Self { etag, gzip: gzip::pack(&content).map(Bytes::from), plain: content.into() })
        })
        .await
    }
}

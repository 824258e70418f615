//! A query's life at the coordinator: offered until all have admitted it, then active until it
//! expires or is retired.

use std::time::Duration;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use xyz_core::domain::Properties;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Policy, Query};
use xyz_core::{PartyName, QueryId};
use xyz_net::now;
use xyz_net::retry::backoff;
use xyz_proto::v1::{QueryState, QuerySummary};
use xyz_proto::{MAX_KEPT_QUERIES, Reason, Refusal};
use xyz_server::check::agreed_time;
use xyz_server::server::blocking;

use crate::offers::Aggregators;
use crate::store::{Entry, Stage, Store};
use crate::survey::Survey;

const WATCH_EVERY: Duration = Duration::from_secs(5);

pub(crate) struct Registry {
    pub(crate) store: Store,
    pub(crate) aggregators: Aggregators,
    pub(crate) survey: Survey,
    pub(crate) pinned: Vec<PartyName>,
    pub(crate) retention: Duration,
    pub(crate) queries_by_state: Family<[(&'static str, &'static str); 1], Gauge>,
}

impl Registry {
    /// Stores a query, then offers it. If an aggregator cannot be reached it stays pending.
    pub(crate) async fn publish(
        &self,
        document: Vec<u8>,
        properties: Vec<u8>,
    ) -> Result<QuerySummary, Refusal> {
        let (query, properties) = blocking(|| {
            let malformed = |error| Refusal::new(Reason::Malformed, error);
            let query = Query::parse(document).map_err(xyz_proto::unreadable_document)?;
            Properties::parse(&properties, query.question().domain()).map_err(malformed)?;
            Ok((query, properties))
        })
        .await?;
        // Limits on k and ε are each aggregator's own to set.
        Policy::new(0, Epsilon::None)
            .and_then(|any| any.check(&query, &self.pinned))
            .map_err(|error| Refusal::new(Reason::Policy, error))?;
        let id = query.id();
        if query.schedule().closes() <= now() {
            return Err(Refusal::new(
                Reason::QueryEnded,
                format!("the query ended at {}", query.schedule().closes()),
            )
            .at(now()));
        }
        let entries = self.store.entries().await?;
        match entries.iter().find(|entry| entry.id == id).map(|entry| entry.stage) {
            None if entries.len() >= MAX_KEPT_QUERIES => {
                return Err(Refusal::new(
                    Reason::Policy,
                    format!("the coordinator keeps at most {MAX_KEPT_QUERIES} queries"),
                ));
            }
            None => self.store.add(query).await?,
            Some(Stage::Refused) => {
                self.store.advance(id, Stage::Refused, Stage::Pending, String::new()).await?
            }
            Some(Stage::Withdrawing | Stage::Retired) => {
                let message = format!(
                    "query {id:.12} is retired for good: publish it with another name or start"
                );
                return Err(Refusal::new(Reason::QueryEnded, message));
            }
            Some(Stage::Pending | Stage::Active) => {}
        }
        if !properties.is_empty() {
            self.store.set_properties(id, properties).await?;
        }
        self.settle(id).await
    }

    /// Stores the retirement, then tells the aggregators.
    pub(crate) async fn retire(&self, id: QueryId) -> Result<QuerySummary, Refusal> {
        self.store.retire(id, now()).await?;
        self.settle(id).await
    }

    /// Every query, oldest first.
    pub(crate) async fn list(&self) -> Result<Vec<QuerySummary>, Refusal> {
        Ok(self.store.entries().await?.into_iter().map(summary).collect())
    }

    pub(crate) async fn summary(&self, id: QueryId) -> Result<QuerySummary, Refusal> {
        self.store.entry(id).await?.map(summary).ok_or_else(|| unknown(id))
    }

    pub(crate) async fn document(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        self.store.document(id).await?.ok_or_else(|| unknown(id))
    }

    pub(crate) async fn properties(&self, id: QueryId) -> Result<Vec<u8>, Refusal> {
        self.store.properties(id).await?.ok_or_else(|| unknown(id))
    }

    /// Makes one attempt to bring the aggregators up to date on a query.
    async fn settle(&self, id: QueryId) -> Result<QuerySummary, Refusal> {
        if self.stage(id).await? == Stage::Pending {
            self.offer(id).await?;
        }
        if self.stage(id).await? == Stage::Withdrawing {
            self.withdraw(id).await?;
        }
        self.summary(id).await
    }

    async fn stage(&self, id: QueryId) -> Result<Stage, Refusal> {
        Ok(self.store.entry(id).await?.ok_or_else(|| unknown(id))?.stage)
    }

    async fn offer(&self, id: QueryId) -> Result<(), Refusal> {
        let outcome = self.aggregators.offer(&self.document(id).await?).await;
        if matches!(self.stage(id).await?, Stage::Withdrawing | Stage::Retired) {
            // An aggregator of the first release forgets a withdrawal that overtakes its offer.
            self.store.advance(id, Stage::Retired, Stage::Withdrawing, String::new()).await?;
            return self.withdraw(id).await;
        }
        let (stage, detail) = match &outcome {
            Ok(()) => (Stage::Active, String::new()),
            Err(refusal) if refusal.is_retryable() => (Stage::Pending, refusal.to_string()),
            Err(refusal) => (Stage::Refused, refusal.to_string()),
        };
        self.store.advance(id, Stage::Pending, stage, detail).await?;
        if stage == Stage::Active {
            tracing::info!(query = %format_args!("{id:.12}"), ?stage, "every aggregator is up to date");
        }
        if stage == Stage::Refused { outcome } else { Ok(()) }
    }

    async fn withdraw(&self, id: QueryId) -> Result<(), Refusal> {
        let stage = Stage::Withdrawing;
        if let Err(refusal) = self.aggregators.withdraw(id).await {
            return self.store.advance(id, stage, stage, refusal.to_string()).await;
        }
        let clocks = self.survey.clocks().await;
        self.store.withdrawn(id, agreed_time(now(), clocks)).await?;
        tracing::info!(query = %format_args!("{id:.12}"), stage = ?Stage::Retired, "every aggregator is up to date");
        Ok(())
    }

    /// It waits for an aggregator whose clock agrees.
    async fn purge(&self) -> Result<(), Refusal> {
        if self.store.has_ended_before(now() - self.retention).await?
            && let Some(confirmed) = self.survey.clocks().await.max()
        {
            self.store.purge(confirmed.min(now()) - self.retention).await?;
        }
        Ok(())
    }

    /// Notes beside each active query why it takes no uploads, if it does not.
    pub(crate) async fn watch(&self) {
        loop {
            tokio::time::sleep(WATCH_EVERY).await;
            let entries = self.store.entries().await.unwrap_or_default();
            for entry in entries.iter().filter(|entry| state(entry) == QueryState::Active) {
                if let Some(detail) = self.survey.halted(entry.id).await {
                    // A store that fails is logged by `keep_up`.
                    let _ =
                        self.store.advance(entry.id, Stage::Active, Stage::Active, detail).await;
                }
            }
        }
    }

    /// Keeps offering and withdrawing for as long as it takes, and purges old queries.
    pub(crate) async fn keep_up(&self) {
        loop {
            if let Err(refusal) = self.review_queries().await {
                tracing::warn!(%refusal, "could not bring the queries up to date");
            }
            tokio::time::sleep(backoff(5)).await;
        }
    }

    async fn review_queries(&self) -> Result<(), Refusal> {
        self.purge().await?;
        let entries = self.store.entries().await?;
        let states: Vec<_> = entries.iter().map(state).collect();
        for (label, counted) in [
            ("pending", QueryState::Pending),
            ("active", QueryState::Active),
            ("refused", QueryState::Refused),
            ("retired", QueryState::Retired),
            ("expired", QueryState::Expired),
        ] {
            self.queries_by_state
                .get_or_create(&[("state", label)])
                .set(states.iter().filter(|state| **state == counted).count() as i64);
        }
        for entry in entries.iter().filter(|entry| {
            matches!(entry.stage, Stage::Pending | Stage::Withdrawing) && entry.end > now()
        }) {
            if let Err(refusal) = self.settle(entry.id).await {
                tracing::warn!(query = %format_args!("{:.12}", entry.id), %refusal, "a query was not taken");
            }
        }
        Ok(())
    }
}

fn state(entry: &Entry) -> QueryState {
    match entry.stage {
        Stage::Refused => QueryState::Refused,
        Stage::Withdrawing | Stage::Retired => QueryState::Retired,
        Stage::Pending | Stage::Active if entry.end <= now() => QueryState::Expired,
        Stage::Pending => QueryState::Pending,
        Stage::Active => QueryState::Active,
    }
}

fn summary(entry: Entry) -> QuerySummary {
    QuerySummary {
        state: state(&entry).into(),
        query_id: entry.id.0.into(),
        name: entry.name,
        detail: entry.detail,
        start_ms: entry.start.millis(),
        end_ms: entry.end.millis(),
    }
}

fn unknown(id: QueryId) -> Refusal {
    Refusal::new(Reason::UnknownQuery, format!("there is no query {id:.12}"))
}

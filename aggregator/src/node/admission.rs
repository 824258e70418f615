//! Admitting a query, and agreeing on its audit key.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use xyz_core::audit::{AuditKey, Contribution};
use xyz_core::closing::Crowd;
use xyz_core::query::{Query, parse_with_id};
use xyz_core::scheme::Protocol;
use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Timestamp};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{MAX_KEPT_QUERIES, MAX_KEPT_QUERY_BYTES, MAX_RUNNING_QUERIES, Reason, Refusal, v1};

use super::{Node, Result};
use crate::lock;
use crate::store::{Lock, QueryNumber, QueryRecord, Slot, StoreError};

/// An admitted query, parsed.
pub(super) struct Admitted {
    pub(super) number: QueryNumber,
    pub(super) query: Query,
    /// Our position among its aggregators.
    pub(super) party: usize,
    /// How it breaks our policy, if that has changed since it was admitted.
    pub(super) breach: Option<ParameterError>,
    pub(super) review: Mutex<Review>,
}

/// What the last review of a query found.
#[derive(Default)]
pub(super) struct Review {
    /// `None` if the next is due at once.
    pub(super) done: Option<Timestamp>,
    /// The position of an aggregator that no longer has the query.
    pub(super) lost: Option<usize>,
    /// For each aggregator, where the next page of its abandoned epochs ends.
    pub(super) pages: HashMap<usize, u32>,
}

impl Admitted {
    pub(super) fn leads(&self) -> bool {
        self.party == 0
    }

    /// Why it takes no uploads, even while it is running.
    pub(super) fn halted(&self) -> Option<Refusal> {
        let names = self.query.aggregators();
        if let Some(breach) = &self.breach {
            let message =
                format!("the policy of {} no longer allows the query: {breach}", names[self.party]);
            return Some(Refusal::new(Reason::Policy, message));
        }
        let why = v1::Abandonment::new(v1::AbandonCause::Lost, lock(&self.review).lost?);
        Some(Refusal::new(Reason::QueryEnded, why.in_words(names)))
    }

    /// The length of every share that we take.
    pub(super) fn share_bytes(&self) -> u64 {
        self.query.protocol().share_bytes(self.party) as u64
    }

    pub(super) fn crowd(&self) -> Crowd {
        Crowd::of(self.query.question())
    }
}

/// One epoch of a query that has its audit key. The epoch exists and is not purged.
pub(super) struct Context {
    pub(super) admitted: Arc<Admitted>,
    pub(super) record: QueryRecord,
    pub(super) key: AuditKey,
    pub(super) slot: Slot,
}

impl Context {
    pub(super) fn query(&self) -> &Query {
        &self.admitted.query
    }

    pub(super) fn protocol(&self) -> &Protocol {
        self.query().protocol()
    }
}

impl Node {
    /// Takes the coordinator's offer. It succeeds once every aggregator has taken it too.
    pub(crate) fn offer(&self, document: Vec<u8>) -> Result<()> {
        let query = Query::parse(document).map_err(xyz_proto::unreadable_document)?;
        self.settings
            .policy
            .check(&query, &self.pinned)
            .map_err(|error| Refusal::new(Reason::Policy, error))?;
        self.admit(&query)?;
        let (admitted, record) = self.find(query.id())?;
        if record.retired.is_some() {
            return Err(ended(record.id, "retired"));
        }
        self.derive_key(&admitted, &record)
    }

    /// Gathers the contributions and stores the audit key, unless the query has one.
    pub(super) fn derive_key(&self, admitted: &Admitted, record: &QueryRecord) -> Result<()> {
        if record.audit_key.is_some() {
            return Ok(());
        }
        if record.is_restored() {
            return Err(restored(record.id));
        }
        let ask = Step::Contribution(v1::AskContribution {});
        let contributions = self.ask_all(admitted, Epoch(0), ask, |reply| {
            let Reply::Contribution(bytes) = reply else { return None };
            zeroize::Zeroizing::new(bytes).as_slice().try_into().ok().map(Contribution)
        })?;
        let now = self.now();
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Registry)?;
        // Counted here, since it is the key that makes a query run.
        let runs = |other: &&QueryRecord| {
            other.id != record.id && other.audit_key.is_some() && other.over_at() > now
        };
        if record.over_at() > now
            && transaction.queries()?.iter().filter(runs).count() >= MAX_RUNNING_QUERIES
        {
            let limit =
                format!("an aggregator takes {MAX_RUNNING_QUERIES} running queries: retire one");
            return Err(Refusal::new(Reason::Policy, limit));
        }
        transaction.set_audit_key(
            record.number,
            &AuditKey::from_contributions(record.id, &contributions),
        )?;
        transaction.commit()?;
        tracing::info!(query = %format_args!("{:.12}", record.id), "admitted a query");
        Ok(())
    }

    fn admit(&self, query: &Query) -> Result<()> {
        let now = self.now();
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Registry)?;
        if transaction.query(query.id())?.is_some() {
            return Ok(());
        }
        if transaction.is_withdrawn(query.id())? {
            return Err(ended(query.id(), "retired"));
        }
        if now >= query.schedule().closes() {
            return Err(ended(query.id(), "expired").at(now));
        }
        let (kept, bytes) = transaction.documents_kept()?;
        if kept >= MAX_KEPT_QUERIES as u64
            || bytes + query.document().len() as u64 > MAX_KEPT_QUERY_BYTES as u64
        {
            let limit = format!(
                "an aggregator keeps {MAX_KEPT_QUERIES} queries and {} MiB of them, each until retention after its end",
                MAX_KEPT_QUERY_BYTES >> 20
            );
            return Err(Refusal::new(Reason::Policy, limit));
        }
        transaction.add_query(query, &Contribution(rand::random()))?;
        Ok(transaction.commit()?)
    }

    /// Stops a query's uploads. If its offer is still on the way, that will be refused.
    pub(crate) fn withdraw(&self, id: QueryId) -> Result<()> {
        let is_running = self.store.read()?.query(id)?.is_some_and(|it| it.retired.is_none());
        let now = if is_running { self.agreed_time() } else { self.now() };
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Registry)?;
        match transaction.query(id)? {
            Some(record) => transaction.retire(record.number, now)?,
            None => transaction.add_withdrawal(id)?,
        }
        Ok(transaction.commit()?)
    }

    /// Our part of the audit key, for another of the query's aggregators.
    pub(super) fn contribution(&self, caller: &PartyName, id: QueryId) -> Result<Vec<u8>> {
        let (admitted, record) = self.find(id).map_err(|refusal| match refusal.reason() {
            Reason::UnknownQuery => {
                Refusal::new(Reason::NotReady, format!("query {id:.12} has not been admitted here"))
            }
            _ => refusal,
        })?;
        admitted.require_member(caller)?;
        Ok(record.contribution.ok_or_else(|| ended(id, "purged"))?.0.to_vec())
    }

    pub(super) fn find(&self, id: QueryId) -> Result<(Arc<Admitted>, QueryRecord)> {
        let unknown =
            || Refusal::new(Reason::UnknownQuery, format!("query {id:.12} is unknown here"));
        let record = self.store.read()?.query(id)?.ok_or_else(unknown)?;
        if record.purged {
            return Err(ended(id, "purged"));
        }
        Ok((self.admitted(&record)?, record))
    }

    pub(super) fn admitted(&self, record: &QueryRecord) -> Result<Arc<Admitted>> {
        if let Some(admitted) = lock(&self.queries).get(&record.number) {
            return Ok(admitted.clone());
        }
        let document = self.store.read()?.document(record.number)?;
        let damaged =
            || StoreError::Damaged(format!("the document of query {:.12} has changed", record.id));
        let query =
            parse_with_id(record.id, document).and_then(|it| it.ok()).ok_or_else(damaged)?;
        let party =
            query.aggregators().iter().position(|name| *name == self.name).ok_or_else(damaged)?;
        let breach = self.settings.policy.check(&query, query.aggregators()).err();
        if let Some(breach) = breach.as_ref().filter(|_| record.over_at() > self.now()) {
            tracing::warn!(query = %format_args!("{:.12}", record.id), %breach, "a query is outside the policy, and takes no more uploads");
        }
        let admitted =
            Admitted { number: record.number, query, party, breach, review: Mutex::default() };
        Ok(lock(&self.queries).entry(record.number).or_insert(Arc::new(admitted)).clone())
    }

    pub(super) fn context(&self, id: QueryId, epoch: Epoch) -> Result<Context> {
        let (admitted, record) = self.find(id)?;
        if record.is_restored() {
            return Err(restored(id));
        }
        let waiting = || {
            Refusal::new(
                Reason::NotReady,
                format!("query {id:.12} waits for its other aggregators"),
            )
        };
        let key = record.audit_key.clone().ok_or_else(waiting)?;
        let schedule = admitted.query.schedule();
        if !schedule.contains(epoch) {
            let message =
                format!("query {id:.12} ends at {}, before epoch {epoch}", schedule.end());
            return Err(Refusal::new(Reason::QueryEnded, message).at(self.now()));
        }
        if epoch < record.first_kept {
            return Err(Refusal::new(Reason::EpochClosed, format!("epoch {epoch} is purged"))
                .at(self.now()));
        }
        Ok(Context { slot: admitted.number.slot(epoch), admitted, record, key })
    }
}

/// To its peers, an aggregator that has gone back to a backup has lost the query.
pub(super) fn restored(id: QueryId) -> Refusal {
    Refusal::new(
        Reason::UnknownQuery,
        format!("only the results of query {id:.12} were restored from a backup"),
    )
}

pub(super) fn ended(id: QueryId, how: &str) -> Refusal {
    Refusal::new(Reason::QueryEnded, format!("query {id:.12} is {how}"))
}

//! The queries with a promise that have had answers lately, and how many each of their days
//! has had.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{CryptoRng, RngExt};
use serde::{Deserialize, Serialize};
use xyz_core::query::{DailyCount, DailySecret, Query, promised_days};
use xyz_core::{Epoch, QueryId, Response, Timestamp, Value};
use zeroize::ZeroizeOnDrop;

use super::ledger::Promise;
use super::policy::Consent;

pub(super) const DAY: Duration = Duration::from_secs(86_400);
/// Queries that are over are forgotten only beyond this many, in case every clock was ahead at once.
const QUERIES_KEPT: usize = 32;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Days {
    /// It picks moments and epochs, and is committed before any report.
    secret: Option<Secret>,
    queries: BTreeMap<QueryId, Account>,
}

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
struct Secret([u8; 32]);

/// Only the count of a `daily_limit` depends on the driving.
#[derive(Serialize, Deserialize)]
struct Account {
    /// The query's m.
    answers: u32,
    /// Its ε for a day, and that of taking part. Earlier releases kept neither.
    #[serde(default)]
    epsilon: Option<f64>,
    #[serde(default)]
    population_epsilon: Option<f64>,
    #[serde(default)]
    span: Option<[Timestamp; 2]>,
    end: Timestamp,
    /// Its m counts toward the owner's cap for a while after its last report, even if it is withdrawn.
    counts_until: Timestamp,
    used: DailyCount,
}

/// The query's day that holds an epoch.
pub(super) struct Day {
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
}

impl Day {
    /// `None` for a query with no daily promise.
    pub(super) fn of(query: &Query, epoch: Epoch) -> Option<Self> {
        let (days, schedule) = (promised_days(query.question())?, query.schedule());
        let start = schedule.start() + DAY * days.day_of(epoch);
        Some(Self { start, end: (start + DAY).min(schedule.end()) })
    }
}

impl Days {
    pub(super) fn has_secret(&self) -> bool {
        self.secret.is_some()
    }

    pub(super) fn secret(&mut self, rng: &mut impl CryptoRng) -> DailySecret {
        DailySecret::from_bytes(self.secret.get_or_insert_with(|| Secret(rng.random())).0)
    }

    /// Rolls the dice for a snapshot, and counts it if its query has a daily promise.
    pub(super) fn respond(
        &mut self,
        consent: &Consent,
        epoch: Epoch,
        answer: Option<Value>,
        counts_until: Timestamp,
        rng: &mut impl CryptoRng,
    ) -> Response {
        let (query, secret) = (&consent.query, self.secret(rng));
        self.note(consent, counts_until);
        match self.queries.get_mut(&query.id()) {
            Some(account) => account.used.respond(query, epoch, answer, &secret, rng),
            None => query.respond(epoch, answer, &secret, rng),
        }
    }

    /// Notes that a query with a promise is getting answers or marks.
    pub(super) fn note(&mut self, Consent { query, cost, .. }: &Consent, counts_until: Timestamp) {
        let Some(Promise { answers, epsilon, population_epsilon, span }) = cost.promise else {
            return;
        };
        let (end, earlier) = (query.schedule().end(), self.queries.remove(&query.id()));
        let counts_until =
            earlier.as_ref().map_or(counts_until, |it| it.counts_until.max(counts_until));
        let used = earlier.map(|it| it.used).unwrap_or_default();
        let account =
            Account { answers, epsilon, population_epsilon, span, end, counts_until, used };
        self.queries.insert(query.id(), account);
    }

    /// Each query whose answers still count at a time, with its promise.
    pub(super) fn recent(
        &self,
        time: Option<Timestamp>,
    ) -> impl Iterator<Item = (QueryId, Promise)> {
        let recent = self.queries.iter().filter(move |(_, it)| Some(it.counts_until) > time);
        recent.map(|(&id, &Account { answers, epsilon, population_epsilon, span, .. })| {
            (id, Promise { answers, epsilon, population_epsilon, span })
        })
    }

    /// Brings back whatever a clock that ran ahead dated after the latest that the time can be.
    pub(super) fn correct(&mut self, latest: Timestamp, counts_for: Duration) {
        self.queries
            .values_mut()
            .for_each(|it| it.counts_until = it.counts_until.min(latest + counts_for));
    }

    pub(super) fn forget(&mut self, proven: Timestamp) {
        let over_at = |account: &Account| account.end.max(account.counts_until);
        while self.queries.len() > QUERIES_KEPT
            && let Some((&id, account)) = self.queries.iter().min_by_key(|(_, it)| over_at(it))
            && over_at(account) <= proven
        {
            self.queries.remove(&id);
        }
    }
}

//! The queries with a promise that have had answers lately, and what each day of `daily_answers` has
//! given.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{CryptoRng, RngExt};
use serde::{Deserialize, Serialize};
use xyz_core::query::{Daily, DailySecret, Query};
use xyz_core::{Epoch, QueryId, Timestamp};
use zeroize::ZeroizeOnDrop;

use super::ledger::Promise;
use super::policy::Consent;

pub(super) const DAY: Duration = Duration::from_secs(86_400);
/// More than one, so that a visit to a later day by every clock at once does not close those between.
const OPEN_DAYS: usize = 3;
/// Queries that are over are forgotten only beyond this many, for the same reason.
const QUERIES_KEPT: usize = 32;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Days {
    /// Drawn for the first report, and committed with that report.
    secret: Option<Secret>,
    queries: BTreeMap<QueryId, Account>,
}

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
struct Secret([u8; 32]);

/// Nothing in it depends on a reading.
#[derive(Serialize, Deserialize)]
struct Account {
    /// The query's m.
    answers: u32,
    /// Its ε for a day, and that of taking part. Earlier releases kept neither.
    #[serde(default)]
    epsilon: Option<f64>,
    #[serde(default)]
    population_epsilon: Option<f64>,
    end: Timestamp,
    /// Its m counts toward the owner's cap for a while after its last report, even if it is withdrawn.
    counts_until: Timestamp,
    /// How many of its chosen epochs each of the latest days has used. Earlier days are closed for good.
    used: BTreeMap<u32, u32>,
}

/// The query's day that holds an epoch.
pub(super) struct Day {
    daily: Daily,
    number: u32,
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
}

impl Day {
    /// `None` for a query with no daily promise.
    pub(super) fn of(query: &Query, epoch: Epoch) -> Option<Self> {
        let (daily, schedule) = (query.question().daily()?, query.schedule());
        let number = daily.day_of(epoch);
        let start = schedule.start() + DAY * number;
        Some(Self { daily, number, start, end: (start + DAY).min(schedule.end()) })
    }
}

impl Days {
    pub(super) fn secret(&mut self, rng: &mut impl CryptoRng) -> DailySecret {
        DailySecret::from_bytes(self.secret.get_or_insert_with(|| Secret(rng.random())).0)
    }

    /// Notes a report, and says whether it may hold the true answer. The secret alone keeps a day to
    /// m epochs. Counting them keeps it to m reports, even if every clock goes back over those epochs.
    pub(super) fn take_turn(
        &mut self,
        consent: &Consent,
        epoch: Epoch,
        secret: &DailySecret,
        counts_until: Timestamp,
    ) -> bool {
        let query = &consent.query;
        let Some(Day { daily, number, .. }) = Day::of(query, epoch) else { return true };
        self.note(consent, counts_until);
        let Some(account) = self.queries.get_mut(&query.id()) else { return false };
        account.used.entry(number).or_default();
        if account.used.len() > OPEN_DAYS {
            account.used.pop_first();
        }
        let Some(used) = account.used.get_mut(&number) else { return false };
        let is_turn = daily.is_chosen(secret, query.id(), epoch) && *used < daily.answers();
        *used += u32::from(is_turn);
        is_turn
    }

    /// Notes that a query with a promise is getting answers or marks.
    pub(super) fn note(&mut self, Consent { query, cost, .. }: &Consent, counts_until: Timestamp) {
        let Some(Promise { answers, epsilon, population_epsilon }) = cost.promise else { return };
        let (end, earlier) = (query.schedule().end(), self.queries.remove(&query.id()));
        let counts_until =
            earlier.as_ref().map_or(counts_until, |it| it.counts_until.max(counts_until));
        let used = earlier.map(|it| it.used).unwrap_or_default();
        let account = Account { answers, epsilon, population_epsilon, end, counts_until, used };
        self.queries.insert(query.id(), account);
    }

    /// Each query whose answers still count at a time, with its promise.
    pub(super) fn recent(
        &self,
        time: Option<Timestamp>,
    ) -> impl Iterator<Item = (QueryId, Promise)> {
        let recent = self.queries.iter().filter(move |(_, it)| Some(it.counts_until) > time);
        recent.map(|(&id, &Account { answers, epsilon, population_epsilon, .. })| {
            (id, Promise { answers, epsilon, population_epsilon })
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

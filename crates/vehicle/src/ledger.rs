//! What has been spent in one UTC day.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::query::Schedule;
use xyz_core::{QueryId, Timestamp};

use super::OwnerPolicy;
use super::days::DAY;

const DAY_MILLIS: u64 = 86_400_000;
/// ε is added up in whole billionths, so that sums are exact.
const UNITS: f64 = 1e9;

/// The price of one report. It is the same for every answer, "none" included, or else the moment
/// at which a vehicle falls silent would tell how often it had something to say.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Cost {
    /// The statement's total for an epoch, or under a promise the price of a whole UTC day. `None`
    /// is unbounded.
    pub(super) epsilon: Option<f64>,
    pub(super) bytes: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) promise: Option<Promise>,
}

/// What a query with a daily promise or a journal states for one day.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Promise {
    pub(super) answers: u32,
    pub(super) epsilon: Option<f64>,
    pub(super) population_epsilon: Option<f64>,
    /// The time in which it takes up room beside other promises. `None` is all time.
    #[serde(default)]
    pub(super) span: Option<[Timestamp; 2]>,
}

impl Promise {
    /// A query can have a whole day's answers in a part of a day, so its span is of whole days.
    pub(super) fn span_of(schedule: Schedule) -> [Timestamp; 2] {
        let days = schedule.end().since(schedule.start()).as_secs().div_ceil(DAY.as_secs());
        [schedule.start(), schedule.start() + Duration::from_secs(days * DAY.as_secs())]
    }

    /// The start of its first day that is not over by `time`. `None` if they all are.
    pub(super) fn first_day(&self, time: Option<Timestamp>) -> Option<Timestamp> {
        let Some([start, end]) = self.span else { return time.or(Some(Timestamp::MAX)) };
        let days = time.map_or(0, |time| time.since(start).as_secs() / DAY.as_secs());
        Some(start + Duration::from_secs(days * DAY.as_secs())).filter(|&day| day < end)
    }

    pub(super) fn is_in_force(&self, time: Timestamp) -> bool {
        self.span.is_none_or(|[start, end]| (start..end).contains(&time))
    }
}

/// Some of the day's budget.
#[derive(Clone, Copy, Default)]
pub(super) struct Amount {
    units: u64,
    pub(super) bytes: u64,
}

/// The ε taken for one report, and the day that gave it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Charge {
    day: u64,
    units: u64,
}

/// The price of a query with a promise, paid for this UTC day.
#[derive(Serialize, Deserialize)]
struct Payment {
    units: u64,
    /// The end of the query's day, or of a journal's recording. Every UTC day that begins before it pays too.
    until: Timestamp,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// Days since 1970.
    day: u64,
    /// `u64::MAX` once a report without noise was made.
    epsilon_units: u64,
    pub(super) bytes: u64,
    /// The day that `bytes` are of, if that is later.
    #[serde(default)]
    data_day: u64,
    pub(super) counts: Counts,
    #[serde(default)]
    paid: BTreeMap<QueryId, Payment>,
}

/// What became of the day's reports.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    /// Dice rolled.
    pub made: u64,
    /// Of those, "none" for lack of a fresh reading.
    pub without_reading: u64,
    /// Of those, "none" because of the cap on repeats.
    pub held_back: u64,
    /// Acknowledged by every aggregator.
    pub delivered: u64,
    /// Refused, or too late.
    pub dropped: u64,
}

impl Cost {
    /// What so many reports take of one UTC day.
    pub(super) fn of(self, reports: u64) -> Amount {
        let payments = if self.promise.is_some() { reports.min(1) } else { reports };
        Amount {
            units: units(self).saturating_mul(payments),
            bytes: self.bytes.saturating_mul(reports),
        }
    }
}

impl Amount {
    /// The key of a limit that it passes.
    pub(super) fn limit_passed(self, policy: &OwnerPolicy) -> Option<&'static str> {
        if !policy.daily_epsilon.allows(epsilon(self.units).unwrap_or(f64::INFINITY)) {
            return Some("daily_epsilon");
        }
        (self.bytes > policy.daily_bytes()).then_some("daily_megabytes")
    }

    /// Its part of whichever limit it takes more of.
    pub(super) fn share_of(self, policy: &OwnerPolicy) -> f64 {
        let epsilon = policy.daily_epsilon.get().map_or(0.0, |it| self.units as f64 / UNITS / it);
        epsilon.max(self.bytes as f64 / policy.daily_bytes() as f64)
    }
}

impl std::ops::Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            units: self.units.saturating_add(other.units),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }
}

impl Ledger {
    /// A new day needs both clocks: the wall clock alone can be set forwards, and the proven time
    /// alone could be held back by one aggregator and then let through many days in an hour.
    pub(super) fn renew(
        &mut self,
        wall: Timestamp,
        proven: Timestamp,
        policy: &OwnerPolicy,
    ) -> bool {
        let day = wall.millis() / DAY_MILLIS;
        let is_new = day > self.day && day == proven.millis() / DAY_MILLIS;
        if is_new {
            let before = std::mem::replace(self, Self { day, ..Self::default() });
            // A query's day that runs on is paid for before anything else can use the budget up. It
            // fitted yesterday, so it fits today unless the owner has lowered the limit.
            for (id, payment) in before.paid {
                if payment.until.millis() > day * DAY_MILLIS && self.has_room(payment.units, policy)
                {
                    self.epsilon_units = self.epsilon_units.saturating_add(payment.units);
                    self.paid.insert(id, payment);
                }
            }
        }
        is_new
    }

    /// For a vehicle that seldom learns the proven time, so that its day may last a week. Only its
    /// data is renewed, which is no matter of privacy.
    pub(super) fn renew_data(&mut self, wall: Timestamp) {
        let day = wall.millis() / DAY_MILLIS;
        if day > self.day.max(self.data_day) {
            (self.data_day, self.bytes) = (day, 0);
        }
    }

    /// Whether a later day has begun by this clock, and would have room for a price.
    pub(super) fn would_fit_a_new_day(
        &self,
        cost: Cost,
        wall: Timestamp,
        policy: &OwnerPolicy,
    ) -> bool {
        let day = wall.millis() / DAY_MILLIS;
        let carried = self.paid.values().filter(|it| it.until.millis() > day * DAY_MILLIS);
        let units = carried.fold(units(cost), |sum, it| sum.saturating_add(it.units));
        day > self.day && Amount { units, bytes: 0 }.limit_passed(policy).is_none()
    }

    /// Undoes the date of a day that every clock began too early. What it spent stays spent.
    pub(super) fn correct(&mut self, latest: Timestamp) {
        self.day = self.day.min(latest.millis() / DAY_MILLIS);
        self.data_day = self.data_day.min(latest.millis() / DAY_MILLIS);
    }

    /// The key of the limit that one more report would pass, if `kept` is to be left over.
    pub(super) fn limit_in_the_way(
        &self,
        id: QueryId,
        cost: Cost,
        kept: Amount,
        policy: &OwnerPolicy,
    ) -> Option<&'static str> {
        let mut total = Amount { units: self.epsilon_units, bytes: self.bytes } + kept + cost.of(1);
        if self.paid.contains_key(&id) {
            total.units = 0;
        }
        total.limit_passed(policy)
    }

    /// What is left to pay of an amount that a query takes today.
    pub(super) fn unpaid(&self, id: QueryId, amount: Amount) -> Amount {
        if self.paid.contains_key(&id) { Amount { units: 0, ..amount } } else { amount }
    }

    /// `day_end` is that of the query's day, under a promise, and then nothing can be refunded. Bytes
    /// are counted as they travel, not here.
    pub(super) fn charge(
        &mut self,
        id: QueryId,
        cost: Cost,
        day_end: Option<Timestamp>,
    ) -> Option<Charge> {
        self.counts.made += 1;
        if let Some(until) = day_end {
            self.pay(id, cost, until);
            return None;
        }
        self.epsilon_units = self.epsilon_units.saturating_add(units(cost));
        Some(Charge { day: self.day, units: units(cost) })
    }

    /// Pays a promise's price for this day, unless it is paid, and for each that begins before `until`.
    pub(super) fn pay(&mut self, id: QueryId, cost: Cost, until: Timestamp) {
        let units = self.unpaid(id, cost.of(1)).units;
        self.epsilon_units = self.epsilon_units.saturating_add(units);
        let payment = self.paid.entry(id).or_insert(Payment { units, until });
        payment.until = payment.until.max(until);
    }

    pub(super) fn is_paid(&self, id: QueryId) -> bool {
        self.paid.contains_key(&id)
    }

    /// For a journal that stopped recording by `time`. What it has paid stays paid.
    pub(super) fn stop_paying(&mut self, id: QueryId, time: Timestamp) {
        self.paid.entry(id).and_modify(|payment| payment.until = payment.until.min(time));
    }

    /// For a report that never left.
    pub(super) fn refund(&mut self, charge: Charge) {
        if charge.day == self.day && self.epsilon().is_some() {
            self.epsilon_units = self.epsilon_units.saturating_sub(charge.units);
        }
    }

    pub(super) fn bytes_left(&self, policy: &OwnerPolicy) -> u64 {
        policy.daily_bytes().saturating_sub(self.bytes)
    }

    pub(super) fn epsilon(&self) -> Option<f64> {
        epsilon(self.epsilon_units)
    }

    /// The day's first moment, once a day has begun.
    pub(super) fn start(&self) -> Option<Timestamp> {
        (self.day > 0).then(|| Timestamp::from_millis(self.day.saturating_mul(DAY_MILLIS)))
    }

    fn has_room(&self, units: u64, policy: &OwnerPolicy) -> bool {
        let total = Amount { units: self.epsilon_units.saturating_add(units), bytes: 0 };
        total.limit_passed(policy).is_none()
    }
}

fn units(cost: Cost) -> u64 {
    cost.epsilon.map_or(u64::MAX, |epsilon| (epsilon * UNITS).round() as u64)
}

fn epsilon(units: u64) -> Option<f64> {
    (units < u64::MAX).then(|| units as f64 / UNITS)
}

#[cfg(test)]
mod tests;

//! Rolling the dice. The answer decides what is inside a report, and never whether or when it is sent.

use std::time::Duration;

use rand::{CryptoRng, Rng};
use xyz_core::{Epoch, QueryId, Timestamp, Value};

use super::Engine;
use crate::clock::{TOLERANCE, Timer};
use crate::days::Day;
use crate::instruments::Datum;
use crate::policy::Consent;
use crate::rule::Reading;
use crate::state::{Roll, Topic};
use crate::{Instruments, Moment, ReportShares, StorageError};

/// How long choosing an answer is made to take.
pub const TIMEBOX: Duration = Duration::from_millis(50);

/// A fixed span of real time in which each answer is chosen. The coordinator picks the domain, and
/// could make one part of it slow to search.
pub trait Timebox {
    /// Starts a span.
    fn begin(&mut self);

    /// Whether the span has run out.
    fn is_over(&self) -> bool;

    /// Returns when the span has run out.
    fn wait_out(&mut self);
}

impl Engine {
    /// Answers the queries whose moment has come. The report, its charge, its roll and its repeat
    /// are committed together, before any errand can carry it.
    pub fn answer(
        &mut self,
        instruments: &Instruments,
        now: Moment,
        timebox: &mut impl Timebox,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        if let Some(proven) = self.clock.proven(now)
            && self.clock.fault(now).is_none()
        {
            let mut is_waiting = false;
            for (id, epoch) in self.due(now.wall, rng) {
                if self.awaits_day(id, epoch, proven) {
                    is_waiting |=
                        self.subscriptions[&id].schedule().start_of(epoch) > proven + TOLERANCE;
                } else if self.can_afford(id) {
                    timebox.begin();
                    let answer = self.choose(id, instruments, now, proven, timebox);
                    timebox.wait_out();
                    self.roll(id, epoch, answer, now, proven, rng)?;
                }
            }
            if is_waiting {
                let problem =
                    "a query's new day starts only once every aggregator's clock has reached it";
                self.set_problem(Topic::Day, Some(problem.to_owned()));
            } else if now.wall <= proven + TOLERANCE {
                self.set_problem(Topic::Day, None);
            }
        }
        self.save_changes(now)
    }

    fn due(&mut self, now: Timestamp, rng: &mut impl Rng) -> Vec<(QueryId, Epoch)> {
        let rolls = &self.state.rolls;
        let due = self.subscriptions.iter_mut().filter_map(|(&id, subscription)| {
            let epoch = subscription.schedule().epoch_at(now)?;
            let is_rolled = rolls.iter().any(|roll| (roll.query, roll.epoch) == (id, epoch));
            (!is_rolled && subscription.is_due(epoch, now, rng)).then_some((id, epoch))
        });
        due.collect()
    }

    /// Under a promise, an epoch keeps its moment until its day is proven to have begun.
    fn awaits_day(&mut self, id: QueryId, epoch: Epoch, proven: Timestamp) -> bool {
        let Some(subscription) = self.subscriptions.get_mut(&id) else { return false };
        let is_early =
            Day::of(&subscription.consent.query, epoch).is_some_and(|day| proven < day.start);
        if !is_early {
            subscription.pass();
        } else if subscription.awaited.replace(epoch) != Some(epoch) {
            self.time_check.hurry();
        }
        is_early
    }

    fn can_afford(&mut self, id: QueryId) -> bool {
        let (cost, queued) = (self.subscriptions[&id].consent.cost, self.state.outbox.owed());
        let Some(key) = self.state.ledger.obstacle(id, cost, queued, &self.settings.policy) else {
            return true;
        };
        let problem = format!("{key} is used up: epochs go unanswered until midnight, UTC");
        self.set_problem(Topic::Budget, Some(problem));
        false
    }

    fn choose(
        &mut self,
        id: QueryId,
        instruments: &Instruments,
        now: Moment,
        proven: Timestamp,
        timebox: &impl Timebox,
    ) -> Option<Value> {
        let Consent { query, reading, .. } = &self.subscriptions[&id].consent;
        let subject = reading.subject(query);
        let datum = match reading {
            Reading::Constant(text) => Some(Datum::Text(text.clone())),
            _ => instruments.read(&subject, now),
        };
        self.state.ledger.counts.without_reading += u64::from(datum.is_none());
        let locate = |datum: &Datum| reading.locate(datum, query.question().domain());
        let (value, datum) = datum.and_then(|datum| Some((locate(&datum)?, datum)))?;

        if query.question().daily().is_some() {
            return Some(value);
        }
        // What there is no time left to look up counts as a repeat.
        let is_same_value = |told: &Datum| timebox.is_over() || locate(told) == Some(value);
        let admitted = self.state.repeats.admit(
            subject,
            datum,
            is_same_value,
            now.wall.max(proven),
            &self.settings.policy,
        );
        self.state.ledger.counts.held_back += u64::from(!admitted);
        admitted.then_some(value)
    }

    fn roll(
        &mut self,
        id: QueryId,
        epoch: Epoch,
        answer: Option<Value>,
        now: Moment,
        proven: Timestamp,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let subscription = &self.subscriptions[&id];
        let (query, secret) = (&subscription.consent.query, self.state.days.secret(rng));
        let is_turn = self.state.days.take_turn(query, epoch, &secret, now.wall.max(proven));
        let report = ReportShares::roll(query, epoch, answer.filter(|_| is_turn), &secret, rng);
        let end = subscription.schedule().end_of(epoch);
        self.state.outbox.put(
            &mut self.store,
            &report,
            end,
            Timer::at(now.steady + subscription.pause()),
        )?;
        let day_end = Day::of(query, epoch).map(|day| day.end);
        self.state.ledger.charge(id, subscription.consent.cost, day_end);
        self.state.rolls.push(Roll { query: id, epoch, end });
        self.save(now)
    }
}

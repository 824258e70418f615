//! Rolling the dice. The answer decides what is inside a report, and never whether or when it is sent.

use std::time::Duration;

use rand::{CryptoRng, Rng};
use xyz_core::{Epoch, QueryId, Timestamp, Value};

use super::Engine;
use crate::clock::{TOLERANCE, Timer};
use crate::days::Day;
use crate::instruments::Datum;
use crate::outbox::Refund;
use crate::policy::Consent;
use crate::repeats::{Candidate, Telling};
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
        self.set_problem(Topic::Source, instruments.problem(now));
        if let Some(proven) = self.clock.proven(now)
            && self.clock.fault(now).is_none()
            && !self.state.outbox.lacks_token()
        {
            let mut is_waiting = false;
            for (id, epoch) in self.due(now.wall, rng) {
                if self.awaits_day(id, epoch, proven) {
                    is_waiting |=
                        self.subscriptions[&id].schedule().start_of(epoch) > proven + TOLERANCE;
                } else if self.can_afford(id, now.wall) {
                    timebox.begin();
                    let choice = self.choose(id, instruments, now, timebox);
                    timebox.wait_out();
                    self.roll(id, epoch, choice, now, rng)?;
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

    /// The answer, and what the cap on repeats now remembers of it.
    fn choose(
        &mut self,
        id: QueryId,
        instruments: &Instruments,
        now: Moment,
        timebox: &impl Timebox,
    ) -> Option<(Value, Option<Telling>)> {
        let (consent, policy) = (&self.subscriptions[&id].consent, &self.settings.policy);
        let subject = consent.subject()?;
        let datum = match &consent.reading {
            Reading::Constant(text) => Some(Datum::Text(text.clone())),
            _ => instruments.read(&subject, now),
        };
        self.state.ledger.counts.without_reading += u64::from(datum.is_none());
        let (value, datum) = datum.and_then(|datum| Some((consent.locate(&datum)?, datum)))?;
        if !consent.is_capped() {
            return Some((value, None));
        }
        let candidate = Candidate { consent, subject, datum, value };
        let active = self.subscriptions.values().map(|it| &it.consent);
        let running = active.filter(|it| it.query.schedule().epoch_at(now.wall).is_some());
        if !self.state.repeats.admits(&candidate, running, policy, timebox) {
            self.state.ledger.counts.held_back += 1;
            return None;
        }
        Some((value, self.state.repeats.tell(candidate, self.clock.stamp(now), policy)))
    }

    fn roll(
        &mut self,
        id: QueryId,
        epoch: Epoch,
        choice: Option<(Value, Option<Telling>)>,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let (subscription, stamp) = (&self.subscriptions[&id], self.clock.stamp(now));
        let Consent { query, cost, .. } = &subscription.consent;
        let (answer, telling) = choice.unzip();
        let secret = self.state.days.secret(rng);
        let is_turn = self.state.days.take_turn(
            query,
            epoch,
            &secret,
            stamp.at + self.settings.policy.answers_count_for(),
        );
        let report = ReportShares::roll(query, epoch, answer.filter(|_| is_turn), &secret, rng);

        let charge = self.state.ledger.charge(id, *cost, Day::of(query, epoch).map(|day| day.end));
        let (end, length) = (query.schedule().end_of(epoch), query.schedule().epoch_length());
        self.state.outbox.put(
            &mut self.store,
            &report,
            end,
            Timer::at(now.steady + subscription.pause()),
            Refund { charge, telling: telling.flatten() },
        )?;
        let until_ran = stamp.ran.saturating_add(length.as_millis() as u64);
        self.state.rolls.push(Roll { query: id, epoch, end, until_ran });
        self.save(now)
    }
}

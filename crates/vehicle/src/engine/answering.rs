//! Rolling the dice. The answer decides what is inside a report, and never whether or when it is sent.

use std::time::Duration;

use rand::{CryptoRng, Rng};
use xyz_core::{Epoch, QueryId, Timestamp, Value};

use super::Engine;
use crate::clock::{TOLERANCE, Timer};
use crate::days::Day;
use crate::instruments::{Datum, Subject};
use crate::outbox::Refund;
use crate::place::Place;
use crate::policy::Consent;
use crate::recipe::{AnswerSource, Sensor};
use crate::repeats::{Candidate, GivenAnswers};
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
    /// Records for the journals, and answers the queries whose moment has come. The report, its charge, its roll, its repeat and
    /// its trip are committed together, before any errand can carry it.
    pub fn answer(
        &mut self,
        instruments: &Instruments,
        now: Moment,
        timebox: &mut impl Timebox,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        self.set_problem(Topic::Source, instruments.problem(now));
        if self.clock.fault(now).is_none() {
            self.pay_for_journals(now, rng);
            self.follow_trips(instruments, now);
            self.record(instruments, now, rng);
        }
        if let Some(proven) = self.clock.proven(now)
            && self.clock.fault(now).is_none()
            && !self.state.outbox.lacks_token()
        {
            self.seal_journals(proven, now, rng)?;
            let mut is_waiting = false;
            for (id, epoch) in self.due(now.wall, rng) {
                if self.awaits_day(id, epoch, proven) {
                    is_waiting |=
                        self.subscriptions[&id].schedule().start_of(epoch) > proven + TOLERANCE;
                } else if self.can_afford(id, now.wall) {
                    timebox.begin();
                    let choice = self.choose(id, epoch, instruments, now, timebox);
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

    fn follow_trips(&mut self, instruments: &Instruments, now: Moment) {
        let wanting = self.subscriptions.iter().filter(|&(&id, it)| {
            it.consent.needs_trips() && (it.consent.journal().is_none() || self.is_recording(id))
        });
        let queries = wanting.map(|(&id, _)| id).collect();
        let fix = instruments.read(&Subject::Position, now).as_ref().and_then(Place::of);
        self.has_changed |=
            self.state.trips.follow(fix, &queries, self.settings.policy.trip_stop, now);
    }

    fn due(&mut self, now: Timestamp, rng: &mut impl Rng) -> Vec<(QueryId, Epoch)> {
        let due = self.subscriptions.iter_mut().filter_map(|(&id, subscription)| {
            let is_snapshot = subscription.consent.journal().is_none();
            let epoch = subscription.schedule().epoch_at(now).filter(|_| is_snapshot)?;
            let is_rolled = self.state.is_rolled(id, epoch);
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
            self.time_check.make_due();
        }
        is_early
    }

    /// The answer, and what the cap on repeats now remembers of it. A trip has this one epoch,
    /// whatever comes of it, or the estimates would count it more than once.
    fn choose(
        &mut self,
        id: QueryId,
        epoch: Epoch,
        instruments: &Instruments,
        now: Moment,
        timebox: &impl Timebox,
    ) -> Option<(Value, Option<GivenAnswers>)> {
        let (consent, policy) = (&self.subscriptions[&id].consent, &self.settings.policy);
        let Consent { query, recipe, .. } = consent;
        let trip = self.state.trips.take(id, query.schedule().start_of(epoch));
        let read = |(reading, subject): (&AnswerSource, Subject)| match reading {
            AnswerSource::Constant(text) => Some(Datum::Text(text.clone())),
            AnswerSource::Sensor(Sensor::TripStart) => trip.map(|trip| trip.start.into()),
            AnswerSource::Sensor(Sensor::TripEnd) => trip.map(|trip| trip.end.into()),
            AnswerSource::Time => Some(now.wall.into()),
            _ => instruments.read(&subject, now),
        };
        let data: Option<Vec<_>> =
            recipe.readings.iter().zip(consent.subjects()).map(read).collect();
        self.state.ledger.counts.without_reading += u64::from(data.is_none());
        let (data, heading) = (data?, instruments.read(&Subject::Heading, now));
        let heading = heading.as_ref().and_then(Datum::number);
        let value = recipe.locate(query.question().domain(), &data, heading)?;
        if !consent.is_capped() {
            return Some((value, None));
        }

        // The cap takes both directions of a road for one place.
        let is_only_reading = data.len() == 1 && !recipe.has_heading;
        let candidate = |(axis, (subject, datum))| {
            let value = if is_only_reading { value } else { consent.locate(axis, &datum)? };
            Some(Candidate { subject, datum, value })
        };
        let candidates =
            consent.subjects().zip(data).enumerate().map(candidate).collect::<Option<_>>()?;
        let active = self.subscriptions.values().map(|it| &it.consent);
        let running: Vec<_> =
            active.filter(|it| it.query.schedule().epoch_at(now.wall).is_some()).collect();
        let stamp = self.clock.stamp(now);
        let told = self.state.repeats.tell((consent, candidates), &running, stamp, policy, timebox);
        self.state.ledger.counts.held_back += u64::from(told.is_none());
        told.map(|told| (value, Some(told)))
    }

    fn roll(
        &mut self,
        id: QueryId,
        epoch: Epoch,
        choice: Option<(Value, Option<GivenAnswers>)>,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let (subscription, stamp) = (&self.subscriptions[&id], self.clock.stamp(now));
        let Consent { query, cost, .. } = &subscription.consent;
        let (answer, telling) = choice.unzip();
        let secret = self.state.days.secret(rng);
        let is_turn = self.state.days.take_turn(
            &subscription.consent,
            epoch,
            &secret,
            stamp.at + self.settings.policy.answers_count_for(),
        );
        let report = ReportShares::roll(query, epoch, answer.filter(|_| is_turn), &secret, rng);

        let charge = self.state.ledger.charge(id, *cost, Day::of(query, epoch).map(|day| day.end));
        self.post(&report, Refund { charge, telling: telling.flatten() }, now)
    }

    /// Commits a report to the outbox, with the record that its epoch gets no other.
    pub(super) fn post(
        &mut self,
        report: &ReportShares,
        refund: Refund,
        now: Moment,
    ) -> Result<(), StorageError> {
        let ReportShares { query, epoch, .. } = *report;
        let subscription = &self.subscriptions[&query];
        let schedule = subscription.schedule();
        let (end, first_attempt) = (schedule.closes_at(epoch), now.steady + subscription.pause());
        let (store, origins) = (&mut self.store, self.token_set.origins());
        self.state.outbox.put(store, report, end, Timer::at(first_attempt), refund, origins)?;
        let open = end.since(schedule.opens_at(epoch));
        let until_ran = self.clock.ran(now).saturating_add(open.as_millis() as u64);
        self.state.rolls.push(Roll { query, epoch, end, until_ran });
        self.save(now)
    }
}

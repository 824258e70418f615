//! Rolling the dice. The answer decides what is inside a report, and never whether or when it is sent.

use std::time::Duration;

use rand::CryptoRng;
use xyz_core::{Epoch, QueryId, Timestamp, Value};

use super::Engine;
use crate::clock::{TOLERANCE, Timer};
use crate::days::Day;
use crate::instruments::{Datum, Subject};
use crate::outbox::Refund;
use crate::policy::Consent;
use crate::recipe::{AnswerSource, Sensor};
use crate::repeats::{Candidate, GivenAnswers};
use crate::state::{Roll, Topic};
use crate::trips::{Ended, Trip};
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

/// An answer, and what the cap on repeats remembers of it.
type Choice = (Value, Option<GivenAnswers>);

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
        self.keep_time(now);
        self.set_problem(Topic::Source, instruments.problem(now));
        if self.clock.fault(now).is_none() {
            self.pay_for_journals(now, rng);
        }
        self.follow(instruments, now, rng)?;
        if let Some(proven) = self.clock.proven(now)
            && self.clock.fault(now).is_none()
            && !self.state.outbox.lacks_token()
        {
            self.seal_journals(proven, now, rng)?;
            let mut is_waiting = false;
            for (id, epoch) in self.due(now, rng) {
                if self.awaits_day(id, epoch, proven) {
                    is_waiting |=
                        self.subscriptions[&id].schedule().start_of(epoch) > proven + TOLERANCE;
                } else if self.can_afford(id, now.wall) {
                    timebox.begin();
                    // A trip has this one epoch, whatever comes of it, or the estimates would
                    // count it more than once.
                    let start = self.subscriptions[&id].schedule().start_of(epoch);
                    let ended = self.state.trips.take(id, start);
                    let trip = ended.as_ref().map(|it| it.trip);
                    let choice = self.choose(id, trip, instruments, now, timebox);
                    timebox.wait_out();
                    self.roll(id, epoch, (choice, ended), now, rng)?;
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

    fn due(&mut self, now: Moment, rng: &mut impl CryptoRng) -> Vec<(QueryId, Epoch)> {
        self.has_changed |= !self.state.days.has_secret();
        let (secret, waking) = (self.state.days.secret(rng), self.clock.waking(now));
        let snapshots = self.answered().filter(|(_, it)| it.consent.journal().is_none());
        let due = snapshots.flat_map(|(&id, it)| {
            it.timing
                .due(&it.consent.query, &secret, waking, now.wall)
                .map(move |epoch| (id, epoch))
        });
        due.filter(|&(id, epoch)| !self.state.is_rolled(id, epoch)).collect()
    }

    /// The first time after `now` at which a snapshot is to be taken, if it is in a running epoch
    /// or the next.
    pub(super) fn next_moment(&mut self, now: Moment) -> Option<Timestamp> {
        let secret =
            self.state.days.has_secret().then(|| self.state.days.secret(&mut rand::rng()))?;
        let waking = self.clock.waking(now);
        let snapshots = self.answered().filter(|(_, it)| it.consent.journal().is_none());
        let state = &self.state;
        let times = snapshots.flat_map(|(&id, it)| {
            let first = it.schedule().epochs_ended_by(now.wall);
            (first..it.consent.query.question().epochs())
                .take(2)
                .filter(move |&epoch| !state.is_rolled(id, Epoch(epoch)))
                .map(|epoch| it.timing.time(&it.consent.query, Epoch(epoch), &secret, waking))
        });
        times.filter(|&time| time > now.wall).min()
    }

    /// Under a promise, an epoch is not answered until its day is proven to have begun.
    fn awaits_day(&mut self, id: QueryId, epoch: Epoch, proven: Timestamp) -> bool {
        let Some(subscription) = self.subscriptions.get_mut(&id) else { return false };
        let is_early =
            Day::of(&subscription.consent.query, epoch).is_some_and(|day| proven < day.start);
        if is_early && subscription.awaited.replace(epoch) != Some(epoch) {
            self.time_check.make_due();
        }
        is_early
    }

    fn choose(
        &mut self,
        id: QueryId,
        trip: Option<Trip>,
        instruments: &Instruments,
        now: Moment,
        timebox: &impl Timebox,
    ) -> Option<Choice> {
        let (consent, policy) = (&self.subscriptions[&id].consent, &self.settings.policy);
        let Consent { query, recipe, .. } = consent;
        let read = |(reading, subject): (&AnswerSource, Subject)| match reading {
            AnswerSource::Constant(text) => Some(Datum::Text(text.clone())),
            AnswerSource::Sensor(Sensor::TripStart) => trip.map(|trip| trip.start.into()),
            AnswerSource::Sensor(Sensor::TripEnd) => trip.map(|trip| trip.end.into()),
            AnswerSource::Time => Some(now.wall.into()),
            _ => instruments.read(&subject, now),
        };
        let data: Option<Vec<_>> =
            recipe.readings.iter().zip(consent.subjects()).map(read).collect();
        // Most epochs have no trip, and the status must not show how many had one.
        self.state.ledger.counts.without_reading +=
            u64::from(data.is_none() && !recipe.needs_trips());
        if consent.is_only_while_driving() && !self.following.trip.is_on_trip() {
            return None;
        }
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
        (choice, trip): (Option<Choice>, Option<Ended>),
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let (subscription, stamp) = (&self.subscriptions[&id], self.clock.stamp(now));
        let Consent { query, cost, .. } = &subscription.consent;
        let (answer, telling) = choice.unzip();
        let counts_until = stamp.at + self.settings.policy.answers_count_for();
        let response =
            self.state.days.respond(&subscription.consent, epoch, answer, counts_until, rng);
        let report = ReportShares::new(query, epoch, query.protocol().build(epoch, &response, rng));
        self.simulation.iter_mut().for_each(|it| it.responses.push((epoch, response)));

        let charge = self.state.ledger.charge(id, *cost, Day::of(query, epoch).map(|day| day.end));
        self.post(&report, Refund { charge, telling: telling.flatten(), trip }, now)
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
        if self.state.outbox.is_held() {
            // The wait for the next check may outlast this report's epoch.
            self.time_check.bring_forward(first_attempt);
        }
        let open = end.since(schedule.opens_at(epoch));
        let until_ran = self.clock.ran(now).saturating_add(open.as_millis() as u64);
        self.state.rolls.push(Roll { query, epoch, end, until_ran });
        self.save(now)
    }
}

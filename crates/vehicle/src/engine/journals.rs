//! Paying for journals, recording them, and sealing them.
//!
//! It is the recording that is paid for. If the sending were, journals with staggered ends could all
//! record one day and pay on different days.

use std::time::Duration;

use rand::{CryptoRng, Rng};
use xyz_core::{Epoch, QueryId, Timestamp};

use super::Engine;
use crate::fix::Fix;
use crate::journal::{Drive, Driven};
use crate::outbox::Refund;
use crate::readings::Fields;
use crate::trips::FIRST_FIX_WAIT;
use crate::{Moment, ReportShares, StorageError};

/// Driving waits at most this long for a poll to end, or for a call that has yet to start.
const MAX_WAIT: Duration = Duration::from_secs(10);

/// What the journals keep only in memory. Its times are by the steady clock.
#[derive(Default)]
pub(super) struct Recording {
    drive: Drive,
    /// Driving that has yet to be marked.
    waiting: Vec<Driven>,
    /// The latest, which go with a trip.
    fields: Fields,
    marked: Duration,
}

impl Engine {
    /// Pays for each journal that is running, before it makes a mark.
    pub(super) fn pay_for_journals(&mut self, now: Moment, rng: &mut impl CryptoRng) {
        let Some(proven) = self.clock.proven(now) else { return };
        let stamp = self.clock.stamp(now);
        for id in self.journal_ids() {
            let schedule = self.subscriptions[&id].schedule();
            let is_running = schedule.epoch_at(now.wall).is_some();
            let is_paid = self.state.ledger.is_paid(id);
            let is_recording = is_running && (is_paid || self.can_afford(id, now.wall));
            let consent = &self.subscriptions[&id].consent;
            if is_recording {
                self.state.ledger.pay(id, consent.cost, schedule.end());
                self.state.days.note(consent, stamp.at + self.settings.policy.answers_count_for());
            }

            let is_sealed = |epoch: &Epoch| self.state.is_rolled(id, *epoch);
            let unsent = (schedule.epochs_closed_by(now.wall.max(proven))..).map(Epoch);
            let epoch =
                { unsent }.find(|epoch| !is_sealed(epoch)).filter(|&it| schedule.contains(it));
            let secret = self.state.days.secret(rng);
            let next = epoch.zip(consent.journal()).map(|(epoch, journal)| {
                (epoch, schedule.end_of(epoch) + journal.delay(&secret, id, epoch))
            });
            let journal = self.state.journals.entry(id).or_default();
            let paid_since = match (is_recording, is_running) {
                (true, _) => journal.paid_since.or(Some(now.wall)),
                (false, true) => None,
                // A trip that ended in the last epoch may be found only at the next start.
                (false, false) => journal.paid_since,
            };
            self.has_changed |=
                journal.marks.forget_before(Epoch(schedule.epochs_closed_by(proven)))
                    || (journal.paid_since, journal.next) != (paid_since, next)
                    || is_recording && !is_paid;
            (journal.paid_since, journal.next) = (paid_since, next);
        }
    }

    pub(super) fn is_recording(&self, id: QueryId) -> bool {
        self.state.journals.get(&id).is_some_and(|journal| journal.paid_since.is_some())
    }

    /// Marks the vehicle's driving in every journal that is paid for.
    pub(super) fn record(
        &mut self,
        is_recording: bool,
        fix: Option<Fix>,
        fields: Fields,
        now: Moment,
        rng: &mut impl Rng,
    ) {
        if !is_recording {
            self.recording = Recording::default();
            return;
        }
        let recording = &mut self.recording;
        recording.fields = fields;
        if let Some(fix) = fix {
            let legs = recording.drive.advance(fix, self.settings.policy.trip_stop);
            recording.waiting.extend(legs.into_iter().map(Driven::Leg));
        }
        // Looking a mark up takes a time that depends on its place, which no aggregator may measure.
        let may_wait = now.steady < recording.marked + MAX_WAIT;
        if self.time_check.is_under_way()
            || self.state.outbox.is_under_way()
            || may_wait && self.is_contact_near(now)
        {
            return;
        }
        self.mark(rng);
        self.recording.marked = now.steady;
    }

    /// Seals each journal whose moment has come, once its epoch is proven to be over. An empty one
    /// goes the same way. Its marks leave the state in the commit that puts its report there.
    pub(super) fn seal_journals(
        &mut self,
        proven: Timestamp,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        for id in self.journal_ids() {
            let next = self.state.journals.get(&id).and_then(|journal| journal.next);
            let schedule = self.subscriptions[&id].schedule();
            // The epoch's last trip may be waiting for the first fix after a power cut.
            let awaits_trip = self.subscriptions[&id].consent.needs_trips()
                && self.clock.since_start(now) < FIRST_FIX_WAIT.min(self.settings.policy.trip_stop);
            let is_due = |&(epoch, moment): &(Epoch, Timestamp)| {
                moment <= now.wall
                    && !awaits_trip
                    && schedule.end_of(epoch) <= proven
                    && !self.state.is_rolled(id, epoch)
            };
            let Some((epoch, _)) = next.filter(is_due) else { continue };
            self.mark(rng);
            let consent = &self.subscriptions[&id].consent;
            // Even one that was never paid for is taken part in, and counts for a while if it is withdrawn.
            let counts_until = self.clock.stamp(now).at + self.settings.policy.answers_count_for();
            self.state.days.note(consent, counts_until);
            let query = &consent.query;
            let (Some(terms), Some(journal)) =
                (query.question().journal(), self.state.journals.get_mut(&id))
            else {
                continue;
            };
            let entries = journal.marks.take(terms, epoch, rng);
            let report = ReportShares::new(
                query,
                epoch,
                query.protocol().build_journal(epoch, &entries, rng),
            );
            self.state.ledger.counts.made += 1;
            self.post(&report, Refund::default(), now)?;
        }
        Ok(())
    }

    fn mark(&mut self, rng: &mut impl Rng) {
        let (legs, rolls) = (std::mem::take(&mut self.recording.waiting), &self.state.rolls);
        for (&id, journal) in &mut self.state.journals {
            let Some((subscription, since)) = self.subscriptions.get(&id).zip(journal.paid_since)
            else {
                continue;
            };
            let is_open = |time, epoch| {
                since <= time && !rolls.iter().any(|roll| (roll.query, roll.epoch) == (id, epoch))
            };
            let trips = std::iter::from_fn(|| self.state.trips.take(id, Timestamp::MAX));
            let trips =
                Vec::from_iter(trips.map(|it| Driven::trip(it.trip, &self.recording.fields)));
            let consent = &subscription.consent;
            for driven in trips.iter().chain(&legs) {
                journal.marks.record((&consent.query, &consent.recipe), driven, is_open, rng);
            }
        }
    }

    fn journal_ids(&self) -> Vec<QueryId> {
        let journals = self.subscriptions.iter().filter(|(_, it)| it.consent.journal().is_some());
        journals.map(|(&id, _)| id).collect()
    }
}

//! Keeping contacts rare, for a vehicle that answers only journals.
//!
//! Such a vehicle calls the aggregators at its first start, to pay for a new query, to deliver, and
//! to renew a token. Nothing here depends on where it has driven.

use std::time::Duration;

use super::Engine;
use crate::Moment;
use crate::catalogue::Verdict;
use crate::clock::TOLERANCE;
use crate::contacts::{MAX_PAUSE, Pause};

/// An owner who polls more often than this has shown the relay every drive already.
const RARE_POLL: Duration = Duration::from_secs(3600);
/// A clock that is wrong for longer may be the one that is right, so the aggregators are asked.
const CLOCK_SETTLES: Duration = Duration::from_secs(600);

impl Engine {
    /// A running snapshot query shows when the vehicle runs in any case. With no journal either, it
    /// goes by the policy.
    pub(super) fn is_discreet(&self) -> bool {
        let (journals, snapshots): (Vec<_>, Vec<_>) =
            self.answered().map(|(_, it)| it).partition(|it| it.consent.journal().is_some());
        snapshots.iter().all(|it| it.schedule().epoch_at(self.clock.wall()).is_none())
            && (self.settings.policy.only_daily_promises || !journals.is_empty())
    }

    pub(super) fn has_rare_polls(&self) -> bool {
        self.is_discreet() && self.settings.poll >= RARE_POLL
    }

    pub(super) fn may_call_aggregators(&self, now: Moment) -> bool {
        !self.is_discreet()
            || self.state.contacts.aggregators.is_over(now.wall) && !self.awaits_clock(now)
    }

    pub(super) fn may_poll(&self, now: Moment) -> bool {
        !self.has_rare_polls()
            || self.state.contacts.polls.is_over(now.wall) && !self.awaits_clock(now)
    }

    /// The pause after three failed tries, which leaves ten of them in the shortest window that is open.
    pub(super) fn pause(&self) -> Duration {
        let open = self
            .subscriptions
            .values()
            .filter(|it| it.schedule().epoch_open_at(self.clock.wall()).is_some());
        open.filter_map(|it| it.consent.journal()).map(Pause::length).fold(MAX_PAUSE, Duration::min)
    }

    /// Whether there is a reason to ask the aggregators for the time or for tokens.
    pub(super) fn needs_time(&self, now: Moment) -> bool {
        let Some(proven) = self.clock.proven(now) else { return true };
        let (state, policy) = (&self.state, &self.settings.policy);
        let to_deliver_or_pay = self.answered().any(|(&id, subscription)| {
            let (schedule, cost) = (subscription.schedule(), subscription.consent.cost);
            let due = state.journals.get(&id).and_then(|it| it.next).filter(|it| it.1 <= now.wall);
            // The proven time runs on by itself, so a few seconds of it are worth no contact.
            let soon = proven + TOLERANCE.min(self.pause());
            due.is_some_and(|(epoch, _)| soon < schedule.end_of(epoch))
                || schedule.epoch_at(now.wall).is_some()
                    && !state.ledger.is_paid(id)
                    && state.ledger.would_fit_a_new_day(cost, now.wall, policy)
        });
        let to_make_room = state.queries.iter().any(|(&id, listing)| {
            let Verdict::Crowded { promise: Some(promise), .. } = listing.verdict else {
                return false;
            };
            let has_room = |time| self.check_room(id, promise, Some(time)).is_ok();
            has_room(now.wall - TOLERANCE) && !has_room(proven)
        });
        to_deliver_or_pay
            || to_make_room
            || self.is_renewal_due(now)
            || self.clock.fault(now).is_some()
    }

    /// Whether a contact is under way or about to start. Work that depends on the vehicle's place
    /// could delay it, and so waits.
    pub(super) fn is_contact_near(&self, now: Moment) -> bool {
        const NEAR: Duration = Duration::from_millis(500);
        let soon = Moment { wall: now.wall + NEAR, steady: now.steady + NEAR };
        let is_time_due =
            if self.is_discreet() { self.needs_time(soon) } else { self.time_check.is_due(soon) };
        self.is_polling()
            || self.time_check.is_under_way()
            || self.state.outbox.is_under_way()
            || self.may_poll(soon) && (self.has_rare_polls() || self.poll.is_due(soon))
            || self.may_call_aggregators(soon) && (is_time_due || self.state.outbox.is_due(soon))
    }

    /// A computer with no clock of its own starts at a wrong time, which must be no reason to call.
    fn awaits_clock(&self, now: Moment) -> bool {
        self.clock.has_gone_back(now) && self.clock.since_start(now) < CLOCK_SETTLES
    }
}

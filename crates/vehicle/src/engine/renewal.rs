//! Renewing tokens. It rides on a check of the clock, whose bytes look the same to a relay.
//!
//! A renewal shows each aggregator that the vehicle is running. So its time is stored, and a start
//! is no reason for one.

use std::time::Duration;

use rand::Rng;
use xyz_envelope::token_expiry;
use xyz_proto::Refusal;

use super::{Engine, MAX_TIME_RETRY};
use crate::days::DAY;
use crate::outbox::is_about_token;
use crate::{Errand, Moment, Renewal, StorageError, Tokens};

/// How long before its end a token that cannot be renewed shows as a problem.
const NOTICE: Duration = DAY.saturating_mul(14);

impl Engine {
    /// The tokens for the errands that start now.
    pub fn tokens(&self) -> Tokens {
        self.token_set.tokens()
    }

    pub(super) fn time_errand(&self, now: Moment) -> Errand {
        if self.is_renewal_due(now) { Errand::Renewal } else { Errand::Time }
    }

    /// Has the clock checked again by the time that a renewal is due.
    pub(super) fn plan_renewal(&mut self, now: Moment) {
        if let Some(at) = self.state.contacts.renew_at.filter(|_| self.settings.renews) {
            self.check_time_within(at.since(now.wall), now);
        }
    }

    /// Whether a third of some token's life is over.
    pub(super) fn is_renewal_due(&self, now: Moment) -> bool {
        self.settings.renews && self.state.contacts.renew_at.is_none_or(|at| at <= now.wall)
    }

    /// The next comes after a third of what is left of any token.
    pub(super) fn take_renewals(
        &mut self,
        renewals: Vec<Renewal>,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Result<(), StorageError> {
        let (mut third, mut problem) = (None, None);
        for Renewal { aggregator, time, token } in &renewals {
            if let Ok(token) = token
                && self.token_set.take(&mut self.store, aggregator, token)?
            {
                tracing::info!(%aggregator, "renewed a token");
                self.state.outbox.retry_for_tokens();
            }
            let Some(expiry) = self.token_set.token(aggregator).and_then(token_expiry) else {
                continue;
            };
            let left = expiry.since(*time.as_ref().unwrap_or(&now.wall));
            third = Some(third.map_or(left / 3, |third: Duration| third.min(left / 3)));
            if let Err(cause) = token
                && (is_about_token(cause) || left < NOTICE)
            {
                problem = Some(format!("cannot renew a token that ends at {expiry}: {cause}"));
            }
        }
        let is_over =
            !renewals.iter().any(|it| it.token.as_ref().is_err_and(Refusal::is_retryable));
        // Short tokens must not let an aggregator see every drive, and one that has expired stays so.
        let is_refused = is_over && renewals.iter().any(|it| it.token.is_err());
        let shortest = match (self.is_discreet(), is_refused && third == Some(Duration::ZERO)) {
            (true, _) => self.pause(),
            (false, true) => DAY,
            (false, false) => Duration::ZERO,
        };
        let wait = third.unwrap_or(NOTICE).max(shortest);
        let times: Vec<_> = renewals.into_iter().map(|renewal| renewal.time).collect();
        if is_over {
            // A clock that is ahead must not put the next one off.
            let latest = times.iter().flatten().max().map_or(now.wall, |&it| it.min(now.wall));
            self.state.contacts.renew_at = Some(latest + wait);
        }
        self.has_changed |= is_over || self.state.contacts.renewal_problem != problem;
        self.state.contacts.renewal_problem = problem;
        self.take_times(&times, now, rng);
        self.check_time_within(wait, now);
        Ok(())
    }

    /// An aggregator chooses how long its tokens last, and must not run up the owner's bill.
    fn check_time_within(&mut self, wait: Duration, now: Moment) {
        if self.state.ledger.bytes_left(&self.settings.policy) > 0 {
            let soonest = self.settings.poll.min(MAX_TIME_RETRY);
            self.time_check.bring_forward(now.steady + wait.max(soonest));
        }
    }
}

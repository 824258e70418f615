//! Renewing tokens. It rides on a check of the clock, whose bytes look the same to a relay.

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

/// When to renew next. The default is at once: a vehicle may be off for most of a token's life.
#[derive(Default)]
pub(super) struct Renewing {
    last: Option<Moment>,
    wait: Duration,
    pub(super) problem: Option<String>,
}

impl Engine {
    /// The tokens for the errands that start now.
    pub fn tokens(&self) -> Tokens {
        self.token_set.tokens()
    }

    pub(super) fn time_errand(&self, now: Moment) -> Errand {
        let Renewing { last, wait, .. } = self.renewing;
        let is_due = match self.is_discreet() {
            true => self.is_renewal_due(now),
            false => self.settings.renews && last.is_none_or(|last| now.since(last) >= wait),
        };
        if is_due { Errand::Renewal } else { Errand::Time }
    }

    /// Whether a third of some token's life is over.
    pub(super) fn is_renewal_due(&self, now: Moment) -> bool {
        self.settings.renews && self.state.contacts.renew_at.is_none_or(|at| at <= now.wall)
    }

    /// The next attempt comes after a day, or after a third of what is left of any token.
    pub(super) fn take_renewals(
        &mut self,
        renewals: Vec<Renewal>,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Result<(), StorageError> {
        let (mut wait, mut check_within, mut problem) = (DAY, DAY, None);
        let mut third = None;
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
            wait = wait.min(left / 3);
            third = Some(third.map_or(left / 3, |third: Duration| third.min(left / 3)));
            match token {
                Ok(_) => check_within = check_within.min(left / 3),
                Err(cause) if cause.is_retryable() => {
                    (wait, check_within) = (Duration::ZERO, check_within.min(left / 3));
                }
                Err(_) => {}
            }
            if let Err(cause) = token
                && (is_about_token(cause) || left < NOTICE)
            {
                problem = Some(format!("cannot renew a token that ends at {expiry}: {cause}"));
            }
        }
        if !renewals.iter().any(|it| it.token.as_ref().is_err_and(Refusal::is_retryable)) {
            // Short tokens must not let an aggregator see every drive.
            let wait = third.unwrap_or(NOTICE).max(self.pause());
            (self.state.contacts.renew_at, self.has_changed) = (Some(now.wall + wait), true);
        }
        self.renewing = Renewing { last: Some(now), wait, problem };
        let times: Vec<_> = renewals.into_iter().map(|renewal| renewal.time).collect();
        self.take_times(&times, now, rng);
        // An aggregator chooses how long its tokens last, and must not run up the owner's bill.
        if self.state.ledger.bytes_left(&self.settings.policy) > 0 {
            let soonest = self.settings.poll.min(MAX_TIME_RETRY);
            self.time_check.bring_forward(now.steady + check_within.max(soonest));
        }
        Ok(())
    }
}

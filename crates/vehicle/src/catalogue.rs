//! The active queries: what the agent made of each, and when it next answers those it took.

use std::time::Duration;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};
use xyz_core::query::{Journal, Schedule};
use xyz_core::{Epoch, Timestamp};

use super::ledger::{Cost, Promise};
use super::policy::Consent;

/// The rest of an epoch is left for a slow link.
const SPREAD: f64 = 0.8;
/// A vehicle that runs for an hour a day would miss most moments of a day-long epoch.
const MAX_SPREAD: Duration = Duration::from_secs(3600);
/// A vehicle that starts after its moment answers within this time, and its receiver gets at least
/// half of it to find a fix.
const CATCH_UP: Duration = Duration::from_secs(120);
const MAX_PAUSE: Duration = Duration::from_secs(2);

/// A query that the coordinator lists as active.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Listing {
    pub(super) name: String,
    pub(super) verdict: Verdict,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Verdict {
    /// Its document has yet to be fetched.
    Unread,
    /// Its document is in the state folder.
    Approved {
        reading: String,
        cost: Cost,
        epoch_seconds: u64,
    },
    Declined {
        reason: String,
    },
    /// Declined until the promises of other queries leave room for its own.
    Crowded {
        reason: String,
        /// `None` is from a release that kept only the number of answers.
        #[serde(default)]
        promise: Option<Promise>,
    },
}

impl Listing {
    pub(super) fn is_approved(&self) -> bool {
        matches!(self.verdict, Verdict::Approved { .. })
    }
}

/// An approved query, and the moment drawn for its current epoch.
pub(super) struct Subscription {
    pub(super) consent: Consent,
    plan: Option<(Epoch, Timestamp)>,
    /// The last epoch that had to wait for its day to be proven.
    pub(super) awaited: Option<Epoch>,
}

impl Subscription {
    pub(super) fn new(consent: Consent) -> Self {
        Self { consent, plan: None, awaited: None }
    }

    pub(super) fn schedule(&self) -> Schedule {
        self.consent.query.schedule()
    }

    /// Whether the moment to answer `epoch` has come. It is drawn from nothing but the schedule and
    /// the clock. It stays so until [`Self::pass`].
    pub(super) fn is_due(&mut self, epoch: Epoch, now: Timestamp, rng: &mut impl Rng) -> bool {
        let planned = self.plan.filter(|(planned, _)| *planned == epoch);
        let moment = planned.map_or_else(|| self.draw(epoch, now, rng), |(_, moment)| moment);
        self.plan = Some((epoch, moment));
        now >= moment
    }

    /// Lets the moment go, used or not, so that another is drawn.
    pub(super) fn pass(&mut self) {
        self.plan = None;
    }

    /// The fixed time between reading the instruments and sending, in which the work is done.
    pub(super) fn pause(&self) -> Duration {
        let window =
            self.consent.journal().map_or(self.schedule().epoch_length(), Journal::collect);
        (window / 8).min(MAX_PAUSE)
    }

    fn draw(&self, epoch: Epoch, now: Timestamp, rng: &mut impl Rng) -> Timestamp {
        let schedule = self.schedule();
        let spread = schedule.epoch_length().mul_f64(SPREAD).min(MAX_SPREAD);
        let moment = schedule.start_of(epoch) + spread.mul_f64(rng.random());
        if moment >= now {
            return moment;
        }
        let left = schedule.end_of(epoch).since(now).mul_f64(SPREAD);
        now + left.min(CATCH_UP).mul_f64(rng.random_range(0.5..1.0))
    }
}

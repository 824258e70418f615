//! The active queries: what the agent made of each.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::query::{Journal, Schedule};
use xyz_core::{Epoch, Timestamp};

use super::ledger::{Cost, Promise};
use super::policy::Consent;
use super::timing::Timing;

const MAX_PAUSE: Duration = Duration::from_secs(2);
/// A query is taken to be withdrawn once it has been missing from so many lists in a row, for so long.
const LISTS_TO_FORGET: u32 = 3;
const FORGET_AFTER: Duration = Duration::from_secs(3600);

/// How long a query has been missing from the list. A cache, or one copy of a relay, may serve an
/// old list, so what is kept for the query is not thrown away at once.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Absence {
    since: Timestamp,
    lists: u32,
}

impl Absence {
    /// After one more list without the query. `None` if it is now taken to be withdrawn.
    pub(super) fn after(before: Option<Self>, now: Timestamp) -> Option<Self> {
        let Self { since, lists } = before.unwrap_or(Self { since: now, lists: 0 });
        let (since, lists) = (since.min(now), (lists + 1).min(LISTS_TO_FORGET));
        (lists < LISTS_TO_FORGET || now.since(since) < FORGET_AFTER)
            .then_some(Self { since, lists })
    }
}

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

/// An approved query.
pub(super) struct Subscription {
    pub(super) consent: Consent,
    pub(super) timing: Timing,
    /// The last epoch that had to wait for its day to be proven.
    pub(super) awaited: Option<Epoch>,
}

impl Subscription {
    pub(super) fn new(consent: Consent) -> Self {
        let timing = Timing::of(consent.query.question(), &consent.recipe);
        Self { consent, timing, awaited: None }
    }

    pub(super) fn schedule(&self) -> Schedule {
        self.consent.query.schedule()
    }

    /// The fixed time between reading the instruments and sending, in which the work is done.
    pub(super) fn pause(&self) -> Duration {
        let window =
            self.consent.journal().map_or(self.schedule().epoch_length(), Journal::collect);
        (window / 8).min(MAX_PAUSE)
    }
}

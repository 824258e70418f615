//! When a vehicle that keeps its contacts rare may next make one.
//!
//! Every contact shows that the vehicle is running. These times are stored, and go by the wall
//! clock, so that starting or waking is never a reason for one.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::Timestamp;
use xyz_core::query::Journal;

use super::tokens::Origins;

/// The pause after [`MAX_TRIES`] failures, unless a journal's `collect` calls for less.
pub(super) const MAX_PAUSE: Duration = Duration::from_secs(6 * 3600);
const MAX_TRIES: u32 = 3;
/// Tries are this many times closer together than a pause is long. That is a few minutes, in which a
/// vehicle gets out of a garage.
const RETRIES_PER_PAUSE: u32 = 100;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Contacts {
    pub(super) aggregators: Pause,
    pub(super) polls: Pause,
    /// When a third of some token's life is over. `None` if that is not known.
    pub(super) renew_at: Option<Timestamp>,
    /// Why the last renewal gave no token, if the owner should know.
    #[serde(default)]
    pub(super) renewal_problem: Option<String>,
    /// The credentials that those two are of.
    pub(super) origins: Origins,
}

/// A time in which some party is not called.
#[derive(Default, Serialize, Deserialize)]
pub struct Pause {
    span: Option<(Timestamp, Timestamp)>,
    /// The tries since the last success or the last long pause.
    tries: u32,
}

impl Pause {
    /// How long it is after three failed tries at a journal's report.
    pub fn length(journal: Journal) -> Duration {
        MAX_PAUSE.min(journal.collect() / 10)
    }

    /// A pause that a clock far ahead has dated does not hold. A clock that is behind must not end
    /// one, so the caller makes no contact while the clock is known to be wrong.
    pub fn is_over(&self, now: Timestamp) -> bool {
        self.span.is_none_or(|(start, end)| now >= end || now + MAX_PAUSE < start)
    }

    pub(super) fn end(&self) -> Option<Timestamp> {
        self.span.map(|(_, end)| end)
    }

    /// Counts a try as failed before it is made, since the power may be cut before its reply.
    pub fn begin_try(&mut self, now: Timestamp, pause: Duration) {
        self.tries = (self.tries % MAX_TRIES + 1) % MAX_TRIES;
        let wait = if self.tries == 0 { pause } else { pause / RETRIES_PER_PAUSE * self.tries };
        self.span = Some((now, now + wait));
    }

    /// After a success.
    pub fn rest(&mut self, now: Timestamp, rest: Duration) {
        *self = Self { span: Some((now, now + rest)).filter(|_| !rest.is_zero()), tries: 0 };
    }
}

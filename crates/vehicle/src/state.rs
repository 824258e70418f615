//! Everything that outlives a restart. It is written as a whole, so its parts always agree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xyz_core::{Epoch, QueryId, Timestamp};

use super::catalogue::Listing;
use super::days::Days;
use super::ledger::Ledger;
use super::outbox::{Outbox, Refund};
use super::repeats::Repeats;
use super::trips::Trips;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct State {
    /// A hash of the policy and the pinned aggregators under which the rest was decided.
    pub(super) terms: String,
    /// The release that judged the queries. A later one may read what it could not.
    pub(super) release: String,
    /// For the status alone, which should show the limits that the agent ran under.
    pub(super) daily_epsilon: Option<f64>,
    pub(super) daily_megabytes: Option<f64>,
    pub(super) proven: Option<Timestamp>,
    /// How long the agent has run in all, in milliseconds.
    #[serde(default)]
    pub(super) ran: u64,
    pub(super) ledger: Ledger,
    pub(super) rolls: Vec<Roll>,
    #[serde(default)]
    pub(super) days: Days,
    pub(super) repeats: Repeats,
    #[serde(default)]
    pub(super) trips: Trips,
    pub(super) queries: BTreeMap<QueryId, Listing>,
    pub(super) outbox: Outbox,
    pub(super) problems: BTreeMap<Topic, String>,
}

impl State {
    /// Gives their number.
    pub(super) fn drop_reports_ended_by(&mut self, time: Timestamp) -> usize {
        let dropped = self.outbox.drop_ended_by(time);
        let number = dropped.len();
        dropped.into_iter().for_each(|refund| self.count_dropped(refund));
        number
    }

    pub(super) fn count_dropped(&mut self, refund: Option<Refund>) {
        self.ledger.counts.dropped += 1;
        let Some(Refund { charge, telling }) = refund else { return };
        charge.into_iter().for_each(|charge| self.ledger.refund(charge));
        telling.iter().for_each(|telling| self.repeats.take_back(telling));
    }
}

/// An epoch whose dice were rolled. It is kept until the epoch is proven to be over, even if the
/// coordinator withdraws the query.
#[derive(Serialize, Deserialize)]
pub(super) struct Roll {
    pub(super) query: QueryId,
    pub(super) epoch: Epoch,
    pub(super) end: Timestamp,
    /// It is also kept until the agent has run this long, in case the proof is taken back.
    #[serde(default)]
    pub(super) until_ran: u64,
}

/// Each has at most one standing problem.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Topic {
    Clock,
    TimeCheck,
    Coordinator,
    Budget,
    Upload,
    Day,
    Forecast,
    Files,
    Source,
}

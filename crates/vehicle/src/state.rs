//! Everything that outlives a restart. It is committed as a whole, so its parts always agree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xyz_core::{Epoch, QueryId, Timestamp};

use super::catalogue::{Absence, Listing};
use super::contacts::Contacts;
use super::days::Days;
use super::journal::Marks;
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
    /// How many times it has been committed.
    #[serde(default)]
    pub(super) commits: u64,
    /// For the status alone, which should show the limits that the agent ran under.
    pub(super) daily_epsilon: Option<f64>,
    pub(super) daily_megabytes: Option<f64>,
    pub(super) proven: Option<Timestamp>,
    /// The wall clock when this was stored.
    #[serde(default)]
    pub(super) wall: Option<Timestamp>,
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
    #[serde(default)]
    pub(super) journals: BTreeMap<QueryId, JournalState>,
    #[serde(default)]
    pub(super) contacts: Contacts,
    #[serde(default)]
    pub(super) outlook: Outlook,
    pub(super) queries: BTreeMap<QueryId, Listing>,
    /// Those of the queries that were not in the last list. They get no snapshots meanwhile.
    #[serde(default)]
    pub(super) absent: BTreeMap<QueryId, Absence>,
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

    pub(super) fn is_rolled(&self, id: QueryId, epoch: Epoch) -> bool {
        self.rolls.iter().any(|roll| (roll.query, roll.epoch) == (id, epoch))
    }

    /// Erases the journals that are picked, with no refund.
    pub(super) fn erase_journals(
        &mut self,
        time: Timestamp,
        is_unwanted: impl Fn(&QueryId) -> bool,
    ) {
        for (id, _) in self.journals.extract_if(.., |id, _| is_unwanted(id)) {
            self.ledger.stop_paying(id, time);
        }
    }

    pub(super) fn count_dropped(&mut self, refund: Option<Refund>) {
        self.ledger.counts.dropped += 1;
        let Some(Refund { charge, telling, trip }) = refund else { return };
        trip.into_iter().for_each(|trip| self.trips.give_back(trip));
        charge.into_iter().for_each(|charge| self.ledger.refund(charge));
        telling.iter().for_each(|telling| self.repeats.take_back(telling));
    }
}

/// The agent's calls as they stood at the commit, for the status alone.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Outlook {
    pub(super) last_contact: Option<Timestamp>,
    pub(super) next_poll: Option<Timestamp>,
    pub(super) poll_seconds: Option<u64>,
    pub(super) next_report: Option<Timestamp>,
}

/// What is kept for one query with a journal.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct JournalState {
    pub(super) marks: Marks,
    /// When its recording was first paid for. Nothing earlier is marked.
    pub(super) paid_since: Option<Timestamp>,
    /// The next epoch to send, and the moment after which it is sent.
    pub(super) next: Option<(Epoch, Timestamp)>,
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

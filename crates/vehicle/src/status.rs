//! What an agent has spent and decided, read from its storage whether or not it is running.

use serde::Serialize;
use xyz_core::{QueryId, Timestamp};

use super::catalogue::{Listing, Verdict};
use super::ledger::Counts;
use super::state::JournalState;
use super::store;
use crate::{Storage, StorageError};

/// It holds no reading and no answer.
#[derive(Debug, Serialize)]
pub struct Status {
    /// The UTC date that the figures are for: the last on which the agent knew the time.
    pub day: Option<String>,
    /// `None` after a report without noise.
    pub epsilon_spent: Option<f64>,
    /// The day's budget, if there is one.
    pub daily_epsilon: Option<f64>,
    /// Sent and received.
    pub bytes: u64,
    /// The day's bound on them, if there is one.
    pub daily_megabytes: Option<f64>,
    /// The day's reports.
    pub reports: Counts,
    /// Reports in the outbox.
    pub waiting: usize,
    /// When a server last answered. Polls that change nothing are not stored, to spare the flash, so
    /// there may have been later ones.
    pub last_contact: Option<String>,
    /// When the list of queries was next to be fetched, as of that time.
    pub next_poll: Option<String>,
    /// The usual time between two such polls.
    pub poll_seconds: Option<u64>,
    /// When the next report is to be made, if the vehicle is running then.
    pub next_report: Option<String>,
    /// The active queries.
    pub queries: Vec<QueryStatus>,
    /// What stands in the way now.
    pub problems: Vec<String>,
}

/// One active query.
#[derive(Debug, Serialize)]
pub struct QueryStatus {
    /// Its ID.
    pub id: QueryId,
    /// Its name.
    pub name: String,
    /// `answering`, `declined` or `unread`.
    pub state: &'static str,
    /// What answers it, or why nothing does.
    pub detail: String,
    /// The length of an epoch, if it is answered.
    pub epoch_seconds: Option<u64>,
    /// What a report costs, if it is answered and has noise. Under a promise it is 0: the day is paid for.
    pub report_epsilon: Option<f64>,
    /// A report's size over all aggregators, if it is answered.
    pub report_bytes: Option<u64>,
    /// Its daily promise, if it is answered and has one.
    #[serde(flatten)]
    pub promise: Option<PromiseStatus>,
    /// Where its journal stands, if it is answered and has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub journal: Option<JournalStatus>,
}

/// Where a journal stands. None of it depends on where the vehicle has driven.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct JournalStatus {
    /// Whether its recording is paid for. Until then nothing is marked.
    pub paid: bool,
    /// Its next report leaves the first time that the vehicle runs after this.
    pub sends_after: Option<String>,
}

/// What a query with a daily promise or a journal promises and costs. A figure is `None` if it is unbounded.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PromiseStatus {
    /// The most true answers in each of its days, or the entries that one day's driving can fill.
    pub daily_answers: u32,
    /// Between any driving and "none" all day.
    pub day_epsilon: Option<f64>,
    /// What it takes of the budget in each UTC day.
    pub day_price: Option<f64>,
    /// What the published populations add for taking part. It is not charged.
    pub day_population_epsilon: Option<f64>,
}

impl Status {
    /// Changes nothing in the storage. `None` if no engine has run with it.
    pub fn read(storage: &dyn Storage) -> Result<Option<Self>, StorageError> {
        Ok(store::read_state(storage)?.map(|state| Self {
            day: state.ledger.start().map(|start| format!("{start:.10}")),
            epsilon_spent: state.ledger.epsilon(),
            daily_epsilon: state.daily_epsilon,
            bytes: state.ledger.bytes,
            daily_megabytes: state.daily_megabytes,
            reports: state.ledger.counts,
            waiting: state.outbox.len(),
            last_contact: state.outlook.last_contact.map(to_the_second),
            next_poll: state.outlook.next_poll.map(to_the_second),
            poll_seconds: state.outlook.poll_seconds,
            next_report: state.outlook.next_report.map(to_the_second),
            queries: state
                .queries
                .into_iter()
                .filter(|(id, _)| !state.absent.contains_key(id) || state.journals.contains_key(id))
                .map(|(id, it)| describe(id, it, state.journals.get(&id)))
                .collect(),
            problems: state.problems.into_values().collect(),
        }))
    }
}

fn to_the_second(time: Timestamp) -> String {
    Timestamp::from_millis(time.millis() / 1000 * 1000).to_string()
}

fn describe(
    id: QueryId,
    Listing { name, verdict }: Listing,
    journal: Option<&JournalState>,
) -> QueryStatus {
    let (state, detail, cost, epoch_seconds) = match verdict {
        Verdict::Approved { reading, cost, epoch_seconds } => {
            ("answering", reading, Some(cost), Some(epoch_seconds))
        }
        Verdict::Declined { reason } | Verdict::Crowded { reason, .. } => {
            ("declined", reason, None, None)
        }
        Verdict::Unread => ("unread", "its document has not been fetched".to_owned(), None, None),
    };
    let promise = cost.and_then(|cost| {
        cost.promise.map(|promise| PromiseStatus {
            daily_answers: promise.answers,
            day_epsilon: promise.epsilon,
            day_price: cost.epsilon,
            day_population_epsilon: promise.population_epsilon,
        })
    });
    let report_epsilon = if promise.is_some() { Some(0.0) } else { cost.and_then(|it| it.epsilon) };
    let report_bytes = cost.map(|cost| cost.bytes);
    let journal = journal.filter(|_| cost.is_some()).map(|journal| JournalStatus {
        paid: journal.paid_since.is_some(),
        sends_after: journal.next.map(|(_, moment)| to_the_second(moment)),
    });
    QueryStatus {
        id,
        name,
        state,
        detail,
        epoch_seconds,
        report_epsilon,
        report_bytes,
        promise,
        journal,
    }
}

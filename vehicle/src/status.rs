//! What an agent has spent and decided, read from its storage whether or not it is running.

use serde::Serialize;
use xyz_core::QueryId;

use super::catalogue::{Listing, Verdict};
use super::ledger::Counts;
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
    /// What a report costs, if it is answered and has noise.
    pub report_epsilon: Option<f64>,
    /// A report's size over all aggregators, if it is answered.
    pub report_bytes: Option<u64>,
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
            queries: state.queries.into_iter().map(|(id, listing)| describe(id, listing)).collect(),
            problems: state.problems.into_values().collect(),
        }))
    }
}

fn describe(id: QueryId, Listing { name, verdict }: Listing) -> QueryStatus {
    let (state, detail, cost, epoch_seconds) = match verdict {
        Verdict::Approved { reading, cost, epoch_seconds } => {
            ("answering", reading, Some(cost), Some(epoch_seconds))
        }
        Verdict::Declined { reason } => ("declined", reason, None, None),
        Verdict::Unread => ("unread", "its document has not been fetched".to_owned(), None, None),
    };
    let (report_epsilon, report_bytes) =
        (cost.and_then(|cost| cost.epsilon), cost.map(|cost| cost.bytes));
    QueryStatus { id, name, state, detail, epoch_seconds, report_epsilon, report_bytes }
}

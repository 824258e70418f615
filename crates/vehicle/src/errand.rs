//! The calls that the engine wants made, and what came of them.

use xyz_core::{Epoch, PartyName, QueryId, Timestamp};
use xyz_proto::Refusal;
use zeroize::Zeroizing;

use crate::{ActiveQuery, ReportShares};

/// One attempt at a call. Each must get its [`Reply`], even if that is a failure.
pub enum Errand {
    /// Ask every pinned aggregator for its time.
    Time,
    /// Ask every pinned aggregator for its time and for a new token.
    Renewal,
    /// Ask the coordinator for the active queries.
    List {
        /// The most that the reply may take of the day's data.
        max_bytes: u64,
    },
    /// Ask the coordinator for a query's document.
    Fetch {
        /// The query.
        id: QueryId,
        /// The most that the reply may take of the day's data.
        max_bytes: u64,
    },
    /// Upload these shares in order, up to the first that is refused.
    Upload(ReportShares),
}

/// The result of an [`Errand`].
pub enum Reply {
    /// One for each pinned aggregator.
    Time(Vec<Result<Timestamp, Refusal>>),
    /// One for each pinned aggregator.
    Renewal(Vec<Renewal>),
    /// The active queries, in the coordinator's order.
    List(Result<Vec<ActiveQuery>, Refusal>),
    /// The query that was asked for, and the document that came.
    Fetch(QueryId, Result<Vec<u8>, Refusal>),
    /// How far an upload got.
    Upload(UploadProgress),
}

/// How far one attempt at a report's upload got.
pub struct UploadProgress {
    /// The report's query and epoch.
    pub report: (QueryId, Epoch),
    /// How many of the errand's shares may have left the vehicle, in whole or in part. The carrier
    /// must know this for itself, and not take another party's word.
    pub sent: usize,
    /// How many of them arrived.
    pub acknowledged: usize,
    /// Why the next did not.
    pub refusal: Option<Refusal>,
    /// A relay can have a share answered twice and choose the receipt, so there a refusal does not
    /// show that the share was never accepted.
    pub is_relayed: bool,
}

/// What one aggregator said to [`Errand::Renewal`].
pub struct Renewal {
    /// Its name.
    pub aggregator: PartyName,
    /// Its clock.
    pub time: Result<Timestamp, Refusal>,
    /// The new token.
    pub token: Result<Zeroizing<String>, Refusal>,
}

//! What can go wrong for a client.

use std::path::PathBuf;

use xyz_core::{Epoch, ParameterError, PartyName, Timestamp};
use xyz_proto::Refusal;

/// A client's error, by who is at fault.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A local file cannot be read or written, or its content is wrong.
    #[error("{}: {problem}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// A query's parameters are out of range, or break the policy.
    #[error(transparent)]
    Query(#[from] ParameterError),
    /// The credentials lack a token for one of the aggregators.
    #[error("the credentials hold no token for {0}: enrol with that aggregator")]
    MissingToken(PartyName),
    /// A server refused the call, or never answered.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// By this machine's clock the query is not running.
    #[error(
        "the query is not running at {local}, the time on this machine (the server's time is {server})"
    )]
    NotRunning {
        /// This machine's clock.
        local: Timestamp,
        /// The leading aggregator's clock.
        server: Timestamp,
    },
    /// The aggregators publish different results, so at least one of them is faulty or cheating.
    #[error("the aggregators disagree on epoch {epoch}: {}", sides_in_words(sides))]
    Disagreement {
        /// The epoch.
        epoch: Epoch,
        /// The aggregators, grouped by the result they gave.
        sides: Vec<Vec<PartyName>>,
    },
}

impl Error {
    /// Whether the same call may succeed later.
    pub fn is_retryable(&self) -> bool {
        matches!(self, Self::Refused(refusal) if refusal.is_retryable())
    }
}

fn sides_in_words(sides: &[Vec<PartyName>]) -> String {
    let side = |names: &Vec<PartyName>| {
        names.iter().map(PartyName::as_str).collect::<Vec<_>>().join(" and ")
    };
    sides.iter().map(side).collect::<Vec<_>>().join(" against ")
}

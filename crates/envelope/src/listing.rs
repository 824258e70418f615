//! The list of active queries, as a relay serves it. Nothing in it is trusted: a vehicle checks
//! each document against its ID and its own policy.

use serde::{Deserialize, Serialize};
use xyz_core::{QueryId, printable};
use xyz_proto::{Reason, Refusal};

const MAX_NAME_CHARS: usize = 1000;

/// One active query. A later release may add keys, which a reader skips.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ActiveQuery {
    /// Its ID.
    pub id: QueryId,
    /// What the coordinator calls it.
    pub name: String,
}

#[derive(Serialize, Deserialize)]
struct Listing {
    queries: Vec<ActiveQuery>,
}

/// The body of `GET /v1/queries`.
pub fn write(queries: impl IntoIterator<Item = (QueryId, String)>) -> Vec<u8> {
    let queries = queries.into_iter().map(|(id, name)| ActiveQuery { id, name }).collect();
    serde_json::to_vec(&Listing { queries }).expect("IDs and names are text")
}

/// Reads it. What cannot be read is a failure to retry.
pub fn parse(body: &[u8]) -> Result<Vec<ActiveQuery>, Refusal> {
    let Listing { mut queries } = serde_json::from_slice(body).map_err(|error| {
        Refusal::new(Reason::Unreachable, format!("the list of queries cannot be read: {error}"))
    })?;
    queries.iter_mut().for_each(|query| query.name = printable(&query.name, MAX_NAME_CHARS, ""));
    Ok(queries)
}

//! Reading and judging a document whose sender is not trusted.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Query, id_of};
use crate::{ParameterError, QueryId};

const MAX_CHARS: usize = 1000;

/// Reads a document that was asked for by its ID, and gives `None` if it is another document. The ID
/// is checked first, so that junk sent under a real ID cannot get that query declined.
pub fn parse_with_id(id: QueryId, document: Vec<u8>) -> Option<Result<Query, ParameterError>> {
    (id_of(&document) == id).then(|| contained(|| Query::parse(document)))
}

/// Makes every failure of `read` a short reason to decline the query. A panic in a library would
/// otherwise stop a vehicle at every start, and a reason that quotes the document is kept.
pub fn contained<T>(read: impl FnOnce() -> Result<T, ParameterError>) -> Result<T, ParameterError> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(ParameterError::new("query", "cannot be read by this release")))
        .map_err(|reason| reason.shortened(MAX_CHARS))
}

#[cfg(test)]
mod tests;

//! Telling a document from a newer release from one that is wrong.

use serde::de::Error as _;
use serde_json::Error;

use crate::ParameterError;

/// Whether [`Query::parse`](super::Query::parse) failed on a version, a key or a kind that this
/// release does not know.
pub fn is_too_new(error: &ParameterError) -> bool {
    error.is_too_new
}

/// Whether the parser met an unknown key or kind. Its errors have no code for that, so this has it
/// make one of each and compares how they start, which holds however it words them.
pub(super) fn is_unknown_name(error: &Error) -> bool {
    let message = error.to_string();
    [Error::unknown_field("\0", &[]), Error::unknown_variant("\0", &[])].iter().any(|sample| {
        sample.to_string().split_once('\0').is_some_and(|(start, _)| message.starts_with(start))
    })
}

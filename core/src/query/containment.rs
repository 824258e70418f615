//! Reading and judging a document whose sender is not trusted.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::ParameterError;

const MOST_CHARS: usize = 1000;

/// Makes every failure of `read` a short reason to decline the query. A panic in a library would
/// otherwise stop a vehicle at every start, and a reason that quotes the document is kept.
pub fn contained<T>(read: impl FnOnce() -> Result<T, ParameterError>) -> Result<T, ParameterError> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(ParameterError::new("query", "cannot be read by this release")))
        .map_err(|reason| reason.shortened(MOST_CHARS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_while_a_document_is_read_is_a_reason_to_decline_it() {
        let outcome = contained::<()>(|| std::panic::resume_unwind(Box::new(())));
        assert!(outcome.unwrap_err().to_string().contains("cannot be read"));
    }

    #[test]
    fn a_reason_quotes_only_the_start_of_a_long_document() {
        let long = "x\n".repeat(1 << 20);
        let reason = contained::<()>(|| Err(ParameterError::new(&long, &long))).unwrap_err();
        assert_eq!(reason.to_string(), format!("{0} {0}", "x".repeat(MOST_CHARS / 2)));
    }
}

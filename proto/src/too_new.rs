//! Refusing a query's document for coming from a newer release, and recognising such a refusal.

use xyz_core::ParameterError;

use crate::{Reason, Refusal};

/// Releases up to 0.1.0 have no [`Reason::TooNew`]. They send and pass on [`Reason::Malformed`] with
/// these words, and their commands look for them in our messages too.
const RELEASED_WORDS: [&str; 3] = [
    " cannot be read: unknown field `",
    " cannot be read: unknown variant `",
    " is unknown to this release",
];

/// The refusal of a query's document that cannot be parsed.
pub fn unreadable_document(error: ParameterError) -> Refusal {
    let is_too_new = xyz_core::query::is_too_new(&error);
    Refusal::new(if is_too_new { Reason::TooNew } else { Reason::Malformed }, error)
}

/// Whether a party refused a document because it is too new for that party.
pub fn is_too_new(refusal: &Refusal) -> bool {
    match refusal.reason() {
        Reason::Malformed => RELEASED_WORDS.iter().any(|it| refusal.to_string().contains(it)),
        reason => reason == Reason::TooNew,
    }
}

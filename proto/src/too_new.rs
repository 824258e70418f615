//! Recognising that a query's document was refused for coming from a newer release.

/// How every release says that a document holds a key, a kind or a version that it does not know.
const WORDS: [&str; 3] = [
    " cannot be read: unknown field `",
    " cannot be read: unknown variant `",
    " is unknown to this release",
];

/// Whether a party gave this reason because a document is too new for it. Older releases cannot be
/// changed, so their words are all that there is to go by.
pub fn is_too_new(reason: &str) -> bool {
    WORDS.iter().any(|words| reason.contains(words))
}

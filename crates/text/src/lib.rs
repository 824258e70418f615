//! From a file that a user names to its text: out of gzip or zip, and in whatever encoding it was saved.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod archive;
mod encoding;
mod file;

pub use encoding::{MAX_BYTES, Text, decode, decode_unpacked};
pub use file::{about, read_bytes, read_text, with_bytes};

/// What is wrong with a file and how to settle it. The caller puts the file's name in front.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub String);

/// The outcome of reading a file.
pub type Result<T> = std::result::Result<T, InputError>;

/// Fails with this problem.
pub fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(InputError(message.into()))
}

/// Text from a file, made short and safe for a terminal.
pub fn quoted(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Parsers quote the file, which may be long or hold terminal escapes.
pub fn printable(message: &str) -> String {
    xyz_core::printable(message, 400, " ")
}

/// The first of some items, with commas between them.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    const MAX_ITEMS: usize = 30;
    let mut items: Vec<_> = items.into_iter().take(MAX_ITEMS + 1).collect();
    if let Some(last) = items.get_mut(MAX_ITEMS) {
        *last = "…".to_owned();
    }
    items.join(", ")
}

/// Whether a name has one of these words, with or without a number after it.
pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name).iter().any(|word| wanted.contains(&word.trim_end_matches(char::is_numeric)))
}

/// Splits at punctuation and at the capitals of `camelCase`.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for character in name.chars() {
        if after_lower && character.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = character.is_lowercase();
        spaced.extend(character.to_lowercase());
    }
    let words = spaced.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

//! The one reader of data files: tables as people save them, and GPX, NMEA and JSON lines.
//!
//! Bytes become text (`text`), text becomes a [`Table`], and a table becomes a [`Fleet`] or a
//! [`Trace`]. Only `args` knows of clap and the file system. [`query_file`] reads query files.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod answers;
mod args;
mod columns;
#[cfg(test)]
mod cross_tests;
mod delimiter;
mod dialect;
mod fleet;
mod header;
mod layout;
mod locating;
mod names;
mod number;
pub mod query_file;
mod recording;
mod rows;
mod skipped;
mod table;
#[cfg(test)]
mod tests;
pub mod text;
mod time;
mod trace;

pub use self::answers::Selection;
pub use self::args::{InputArgs, read_bytes, read_table, read_text};
pub use self::dialect::{DateOrder, Decimal, Delimiter, Dialect, Header};
pub use self::fleet::{Fleet, truth};
pub use self::skipped::{Reason, Skipped};
pub use self::table::{Cell, Column, Table};
pub use self::trace::{Trace, TracePoint};

/// The most rows in a file, and the most vehicles in a fleet.
const MAX_VEHICLES: usize = 20_000_000;

/// What is wrong with a file and how to settle it. The caller puts the file's name in front.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

type Result<T> = std::result::Result<T, InputError>;

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(InputError(message.into()))
}

/// Text from a file, made short and safe for a terminal.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// `1 row`, `2 rows`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn summary(headline: String, remarks: &[String]) -> String {
    remarks.iter().fold(headline, |summary, remark| format!("{summary}\n  {remark}"))
}

//! The one reader of data files: tables, workbooks, Parquet, JSON, GPX and NMEA.
//!
//! Bytes are unpacked (`archive`) and become rows (`format`), rows become a [`Table`] or a [`List`],
//! and a table becomes a [`Fleet`] or a [`Trace`]. Only `args` knows of clap and the file system.
//! [`query_file`] reads query files.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod answers;
mod archive;
mod args;
mod categories;
mod columns;
mod delimiter;
mod dialect;
mod fleet;
mod footer;
mod format;
mod header;
mod identity;
mod layout;
mod list;
mod locating;
mod names;
mod number;
mod point;
pub mod query_file;
mod repair;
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
pub use self::dialect::{DateOrder, Decimal, Delimiter, Dialect, Header, RepeatedHour, TimeFormat};
pub use self::fleet::{Fleet, truth};
pub use self::identity::Identity;
pub use self::list::List;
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
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Parsers quote the file, which may be long or hold terminal escapes.
fn printable(message: &str) -> String {
    xyz_core::printable(message, 400, " ")
}

/// The first of some items, with commas between them.
fn listed(items: impl IntoIterator<Item = String>) -> String {
    const MAX_ITEMS: usize = 30;
    let mut items: Vec<_> = items.into_iter().take(MAX_ITEMS + 1).collect();
    if let Some(last) = items.get_mut(MAX_ITEMS) {
        *last = "…".to_owned();
    }
    items.join(", ")
}

/// `1 row`, `2 rows`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn summary(headline: String, remarks: &[String]) -> String {
    remarks.iter().fold(headline, |summary, remark| format!("{summary}\n  {remark}"))
}

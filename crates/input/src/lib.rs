//! The one reader of data files: tables, workbooks, Parquet, JSON, GPX and NMEA.
//!
//! Bytes are unpacked (by `xyz-text`) and become rows (`format`), rows become a [`Table`] or a
//! [`List`], and a table becomes a [`Fleet`] or a [`Trace`]. Only `args` knows of clap.
//! [`query_file`] reads query files.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod answers;
mod args;
mod categories;
mod columns;
mod delimiter;
mod dialect;
mod drives;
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
mod time;
mod trace;

pub use xyz_text::{InputError, quoted, read_bytes, read_text};
use xyz_text::{Result, archive, listed, printable, refuse};

pub use self::answers::Selection;
pub use self::args::{InputArgs, read_table};
pub use self::dialect::{
    DateOrder, Decimal, Delimiter, Dialect, Header, RepeatedHour, SpeedUnit, TimeFormat,
};
pub use self::drives::Drives;
pub use self::fleet::{Fleet, truth};
pub use self::identity::Identity;
pub use self::list::List;
pub use self::skipped::{Reason, Skipped};
pub use self::table::{Cell, Column, Table};
pub use self::trace::{Trace, TracePoint};

/// The most rows in a file, and the most vehicles in a fleet.
const MAX_VEHICLES: usize = 20_000_000;

/// `1 row`, `2 rows`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn summary(headline: String, remarks: &[String]) -> String {
    remarks.iter().fold(headline, |summary, remark| format!("{summary}\n  {remark}"))
}

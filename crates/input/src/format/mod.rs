//! Each format as rows of text, so that all files are read alike from there on. A file's content
//! decides its format, never its name.

pub(super) mod json;
pub(super) mod parquet;
mod recording;
pub(super) mod workbook;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::dialect::{Delimiter, Dialect};
use super::header::Hints;
use super::layout::Layout;
use super::rows::Rows;
use xyz_text::MAX_BYTES;

use super::{InputError, Result, archive, refuse};

/// What a table was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Delimited(Delimiter),
    Sheet,
    Parquet,
    Json,
    /// GPX, NMEA or gpsd's objects.
    Receiver,
}

/// A file, as far as its format says how to read it.
#[allow(clippy::large_enum_variant, reason = "there is one for a whole file")]
pub(super) enum Content {
    /// Lines, which may be delimited.
    Text(String),
    /// Cells, among which a header has yet to be found.
    Cells(Rows),
    /// Named columns.
    Records(Layout),
}

/// Adds to `notes` what was chosen or assumed on the way.
pub(super) fn open(
    bytes: &[u8],
    dialect: &Dialect,
    hints: Hints,
    notes: &mut Vec<String>,
) -> Result<Content> {
    let mut wanted = dialect.sheet.as_deref();
    let archive::Unpacked { bytes, notes: chosen } =
        archive::unpack_named(bytes, MAX_BYTES, &mut wanted)?;
    notes.extend(chosen);
    if archive::is_zip(&bytes) {
        let sheet = || workbook::read(&bytes, wanted, hints, MAX_BYTES, notes);
        return guarded("workbook", sheet).map(Content::Cells);
    }
    let unused = wanted.map(|_| "it has only one table, so there is none to choose".to_owned());
    if parquet::is_parquet(&bytes) {
        notes.extend(unused);
        let table = || parquet::read(bytes.into_owned(), MAX_BYTES);
        return guarded("Parquet file", table).map(Content::Records);
    }
    let text = xyz_text::decode_unpacked(&bytes, dialect.encoding)?;
    let guess = text.guessed_at.map(|line| {
        format!("line {line} is not UTF-8 and was read as Windows-1252; --encoding names another")
    });
    notes.extend(guess.clone());
    let text = text.content;
    let start = opening(&text);
    notes.extend(unused.filter(|_| !json::is_json(start)));
    if recording::is_xml(start) {
        recording::gpx(&text).map(Content::Records)
    } else if recording::is_nmea(&text, json::is_json(start)) {
        recording::nmea(&text).map(Content::Records)
    } else if json::is_json(start) {
        // A byte of a Japanese character can pass for a backslash.
        json::read(&text, hints, wanted, dialect.speed_unit.is_some()).map_err(
            |error| match guess {
                Some(guess) => InputError(format!("{error}; {guess}")),
                None => error,
            },
        )
    } else {
        Ok(Content::Text(text))
    }
}

/// The text after any comments.
fn opening(text: &str) -> &str {
    let mut start = text.trim_start();
    while ["#", "//", "```"].iter().any(|remark| start.starts_with(remark)) {
        start = start.split_once('\n').unwrap_or_default().1.trim_start();
    }
    start
}

/// The libraries for binary formats panic on some damaged files. That is bad input and no crash, so
/// it is not reported as one.
fn guarded<T>(what: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let (report, ours) = (panic::take_hook(), file!().trim_end_matches("format/mod.rs"));
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() || info.location().is_some_and(|at| at.file().starts_with(ours)) {
                report(info);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| refuse(format!("is a damaged {what}; fetch it again")))
}

//! Query files: TOML, and the lists and GeoJSON that it names.

mod domain;
mod features;
mod fitted;
#[cfg(test)]
mod tests;
mod written;

use std::path::Path;

use serde::de::DeserializeOwned;
use toml::{Table, Value};
use xyz_command::failure::{BadInput, Failure, Outcome};
use xyz_core::ParameterError;
use xyz_core::domain::Properties;
use xyz_core::query::{QueryTerms, Question};

pub use self::fitted::fitted_grid;
pub use self::written::to_files;
use crate::{InputError, text};

/// Gives the bytes of a file that a query names.
pub type Open<'a> = &'a dyn Fn(&str) -> std::io::Result<Vec<u8>>;

/// What is wrong with a query file.
#[derive(Debug, thiserror::Error)]
pub enum QueryFileError {
    /// Its bytes are not text.
    #[error(transparent)]
    Text(#[from] InputError),
    /// Its text is not TOML.
    #[error("line {line} is not valid TOML: {problem}")]
    Syntax {
        /// Counted from 1.
        line: usize,
        /// The parser's words.
        problem: String,
    },
    /// A key is wrong.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
}

/// Reads and checks a query file. Errors start with its path.
pub fn load(path: &Path) -> Outcome<Question> {
    let about =
        |problem: &dyn std::fmt::Display| Failure::input(format!("{}: {problem}", path.display()));
    let bytes = crate::read_bytes(path).map_err(|error| about(&error))?;
    let base_dir = path.parent().unwrap_or(Path::new(""));
    from_bytes(&bytes, &|name| crate::read_bytes(&base_dir.join(name)))
        .map_err(|error| about(&error))
}

/// Checks the text of a query whose files are relative to `base_dir`.
pub fn parse(text: &str, base_dir: &Path) -> Outcome<Question> {
    from_bytes(text.as_bytes(), &|name| crate::read_bytes(&base_dir.join(name))).bad_input()
}

/// Touches no file but through `open`.
pub fn from_bytes(bytes: &[u8], open: Open) -> Result<Question, QueryFileError> {
    let text = decode(bytes)?;
    let mut table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        let source = crate::quoted(text.lines().nth(line - 1).unwrap_or_default());
        QueryFileError::Syntax {
            line,
            problem: format!("{}, in {source}", printable(error.message())),
        }
    })?;
    // The file's [domain] has shorthands that a published one lacks, so a stand-in takes its place.
    let section = table.insert("domain".to_owned(), toml::toml! { kind = "binary" }.into());
    let mut terms: QueryTerms = deserialize("", table)?;
    let mut properties = Vec::new();
    terms.spec.domain = match section {
        Some(Value::Table(section)) => domain::resolve(section, open, &mut properties)?,
        _ => {
            return Err(ParameterError::new(
                "[domain]",
                "is missing; it lists the possible answers",
            )
            .into());
        }
    };
    terms.properties = Properties::new(properties);
    if terms.properties.to_bytes().len() > Properties::MAX_BYTES {
        eprintln!(
            "warning: the places' own properties take over {} MiB, so exports will leave them out; remove some from the GeoJSON",
            Properties::MAX_BYTES >> 20
        );
        terms.properties = Properties::default();
    }
    Ok(Question::from_terms(terms)?)
}

/// Labels are published, so a guessed encoding is worth a warning.
fn decode(bytes: &[u8]) -> Result<String, InputError> {
    let text = text::decode(bytes, None)?;
    if let Some(line) = text.guessed_at {
        let shown = crate::quoted(text.content.lines().nth(line - 1).unwrap_or_default());
        eprintln!(
            "warning: line {line} is not UTF-8, and was read as Windows-1252: {shown}; if that is wrong, save the file as UTF-8"
        );
    }
    Ok(text.content)
}

/// Errors name the key, within `section` unless that is empty.
fn deserialize<T: DeserializeOwned>(section: &str, table: Table) -> Result<T, ParameterError> {
    serde_path_to_error::deserialize(table).map_err(|error| {
        let key = match (section, error.path().to_string().as_str()) {
            ("", ".") => "the query".to_owned(),
            (_, ".") => format!("[{section}]"),
            ("", path) => path.to_owned(),
            (_, path) => format!("{section}.{path}"),
        };
        let problem = error
            .inner()
            .message()
            .replace("field `", "key `")
            .replace("f64", "a number")
            .replace("u32", "a whole number")
            .replace("u8", "a small whole number");
        ParameterError::new(printable(&key), format!("cannot be read: {}", printable(&problem)))
    })
}

/// Parsers quote the file, which may be long or hold terminal escapes.
fn printable(message: &str) -> String {
    xyz_core::printable(message, 400, " ")
}

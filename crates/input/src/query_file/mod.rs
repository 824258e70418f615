//! Query files: TOML, and the lists and GeoJSON that it names.

mod domain;
mod features;
mod fitted;
mod geojson_file;
mod streets;
#[cfg(test)]
mod tests;
mod times;
mod values;
mod written;

use std::path::Path;

use serde::de::DeserializeOwned;
use toml::{Table, Value};
use xyz_core::ParameterError;
use xyz_core::domain::Properties;
use xyz_core::query::{QueryTerms, Question};
use xyz_terminal::failure::{BadInput, Failure, Outcome};

pub use self::fitted::fitted_grid;
pub use self::times::for_any_date;
pub use self::written::to_files;
use crate::{InputError, printable};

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

/// The GeoJSON files that a query file names.
pub(crate) fn boundary_files(path: &Path) -> Vec<String> {
    // A pipe has nothing more to give.
    let text = path.is_file().then(|| crate::read_text(path).ok()).flatten();
    let table = text.and_then(|text| text.parse::<Table>().ok()).unwrap_or_default();
    let Some(domain) = table.get("domain") else { return Vec::new() };
    let axes = domain.get("axes").and_then(Value::as_array).into_iter().flatten();
    let named = |section: &Value| {
        let mut keys = ["zones_file", "roads_file", "area_file"].into_iter();
        keys.find_map(|key| Some(section.get(key)?.as_str()?.to_owned()))
    };
    axes.chain([domain]).filter_map(named).collect()
}

/// Touches no file but through `open`. What was assumed or left out goes to standard error.
pub fn from_bytes(bytes: &[u8], open: Open) -> Result<Question, QueryFileError> {
    let mut notes = Vec::new();
    let question = read(bytes, open, &mut notes);
    notes.iter().for_each(|note| eprintln!("{note}"));
    question
}

fn read(bytes: &[u8], open: Open, notes: &mut Vec<String>) -> Result<Question, QueryFileError> {
    let text = decode(bytes, notes)?;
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
        Some(Value::Table(section)) => {
            let mut files = domain::Files { open, question: &terms.spec.name, notes };
            domain::resolve(section, &mut files, &mut properties)?
        }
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
        notes.push(format!(
            "warning: the places' own properties take over {} MiB, so exports will leave them out; remove some from the GeoJSON",
            Properties::MAX_BYTES >> 20
        ));
        terms.properties = Properties::default();
    }
    Ok(Question::from_terms(terms)?)
}

/// Labels are published, so a guessed encoding is worth a warning.
fn decode(bytes: &[u8], notes: &mut Vec<String>) -> Result<String, InputError> {
    let text = xyz_text::decode(bytes, None)?;
    if let Some(line) = text.guessed_at {
        let shown = crate::quoted(text.content.lines().nth(line - 1).unwrap_or_default());
        notes.push(format!(
            "warning: line {line} is not UTF-8, and was read as Windows-1252: {shown}; if that is wrong, save the file as UTF-8"
        ));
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

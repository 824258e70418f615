//! Reading a file that a user names.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use xyz_terminal::failure::{Failure, Outcome};

use crate::{MAX_BYTES, decode};

/// A whole file as text, in whatever encoding it was saved.
pub fn read_text(path: &Path) -> Outcome<String> {
    with_bytes(path, |bytes| decode(bytes, None).map(|text| text.content))
}

/// A file, or standard input for `-`. It stops just past the size that [`decode`] refuses.
pub fn read_bytes(path: &Path) -> std::io::Result<Vec<u8>> {
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Hands a file's bytes to `parse`, whose errors gain the file's name.
pub fn with_bytes<T, E: Display>(
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<T, E>,
) -> Outcome<T> {
    parse(&read_bytes(path).map_err(|error| about(path, error))?)
        .map_err(|error| about(path, error))
}

/// A mistake in a file.
pub fn about(path: &Path, problem: impl Display) -> Failure {
    Failure::input(format!("{}: {problem}", path.display()))
}

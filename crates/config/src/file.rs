//! Reading settings, and writing files so that a crash leaves the old content or the new.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::Error;

/// A problem with a file.
pub fn error(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::File { path: path.to_owned(), problem: problem.to_string() }
}

/// Reads a UTF-8 file, without its byte-order mark.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>, Error> {
    let mut text =
        Zeroizing::new(std::fs::read_to_string(path).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::InvalidData => error(path, "is not UTF-8 text: save it as UTF-8"),
            _ => error(path, cause),
        })?);
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Ok(text)
}

/// Parses TOML. An error gives the line but does not quote it, as it may hold a token.
pub fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start));
        let line = before.map(|before| format!("line {}: ", before.matches('\n').count() + 1));
        format!("{}{}", line.unwrap_or_default(), error.message())
    })
}

/// Parses TOML whose `version` key must be `supported`.
pub fn parse_versioned<T: DeserializeOwned>(text: &str, supported: u32) -> Result<T, String> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let Versioned { version } = parse_toml(text)?;
    if version != supported {
        return Err(format!(
            "version = {version} is unknown to this release, which reads version {supported}"
        ));
    }
    parse_toml(text)
}

/// Writes a secret durably, with mode 0600.
pub fn write_private(path: &Path, content: &[u8]) -> Result<(), Error> {
    write(path, content, 0o600).map_err(|cause| error(path, cause))
}

/// Writes a file durably, for anyone to read.
pub fn write_public(path: &Path, content: &[u8]) -> Result<(), Error> {
    write(path, content, 0o644).map_err(|cause| error(path, cause))
}

fn write(path: &Path, content: &[u8], mode: u32) -> std::io::Result<()> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.as_file().set_permissions(std::fs::Permissions::from_mode(mode))?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    std::fs::File::open(folder)?.sync_all()
}

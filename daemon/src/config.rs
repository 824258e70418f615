//! TOML config with environment overrides.

use std::path::{Path, PathBuf};

use config::{Config, Environment, File, FileFormat};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use xyz_client::{Error, file};

/// Reads a config file. `PREFIX_KEY` in the environment overrides `key`, and `PREFIX_TABLE__KEY`
/// overrides `key` in `[table]`.
pub fn load<T: DeserializeOwned>(path: &Path, prefix: &str) -> Result<T, Error> {
    let text = file::read_text(path)?;
    // Syntax errors from `config` would quote the line, which may hold a database password.
    file::parse_toml::<serde::de::IgnoredAny>(&text)
        .map_err(|problem| Error::file(path, problem))?;
    Config::builder()
        .add_source(File::from_str(&text, FileFormat::Toml))
        .add_source(
            Environment::with_prefix(prefix)
                .prefix_separator("_")
                .separator("__")
                .try_parsing(true),
        )
        .build()
        .and_then(Config::try_deserialize)
        .map_err(|error| Error::file(path, error))
}

/// Makes a path from a config file relative to that file's folder.
pub fn anchor(path: &mut PathBuf, config: &Path) {
    *path = config.parent().unwrap_or(Path::new("")).join(&path);
}

/// The `[tls]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct TlsConfig {
    /// The certificate chain, in PEM, this party's own first.
    pub certificate: PathBuf,
    /// Its private key, in PEM.
    pub key: PathBuf,
}

impl Default for TlsConfig {
    fn default() -> Self {
        Self { certificate: "tls.crt".into(), key: "tls.key".into() }
    }
}

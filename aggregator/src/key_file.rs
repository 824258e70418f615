//! The file of an aggregator's secret keys for parcels.

use std::path::Path;

use serde::{Deserialize, Serialize};
use xyz_envelope::SecretKey;
use xyz_net::{Error, file};
use zeroize::Zeroizing;

const VERSION: u32 = 1;

/// The keys that an aggregator opens parcels with.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyFile {
    version: u32,
    /// Oldest first.
    #[serde(rename = "key")]
    pub keys: Vec<SecretKey>,
}

impl KeyFile {
    /// Its name, unless the config gives another.
    pub const NAME: &str = "envelope.key";

    /// A file of these keys.
    pub fn new(keys: Vec<SecretKey>) -> Self {
        Self { version: VERSION, keys }
    }

    /// Reads it. An aggregator that has no such file has no keys.
    pub fn load(path: &Path) -> Result<Self, Error> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(Self::new(Vec::new()));
        }
        let mut loaded: Self = file::parse_versioned(&file::read_text(path)?, VERSION)
            .map_err(|problem| file::error(path, problem))?;
        loaded.keys.sort_by_key(SecretKey::id);
        match loaded.keys.windows(2).find(|pair| pair[0].id() == pair[1].id()) {
            Some(pair) => {
                Err(file::error(path, format!("holds two keys with id {}", pair[0].id())))
            }
            None => Ok(loaded),
        }
    }

    /// Writes it with mode 0600.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let text = Zeroizing::new(toml::to_string(self).map_err(|error| file::error(path, error))?);
        file::write_private(path, text.as_bytes())
    }
}

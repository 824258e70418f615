//! TOML config with environment overrides.

use std::path::{Path, PathBuf};

use config::{Config, Environment, File, FileFormat};
use serde::de::DeserializeOwned;
use xyz_config::{Error, file};

/// Reads a config file. `PREFIX_KEY` in the environment overrides `key`, and `PREFIX_TABLE__KEY`
/// overrides `key` in `[table]`.
pub fn load<T: DeserializeOwned>(path: &Path, prefix: &str) -> Result<T, Error> {
    let text = file::read_text(path)?;
    // Errors from `config` give no line, or quote one that may hold a database password.
    file::parse_toml::<T>(&text).map_err(|problem| file::error(path, problem))?;
    let overridden = |variables: &[(String, String)]| {
        let environment = Environment::with_prefix(prefix)
            .prefix_separator("_")
            .separator("__")
            .try_parsing(true)
            .source(Some(variables.iter().cloned().collect()));
        Config::builder()
            .add_source(File::from_str(&text, FileFormat::Toml))
            .add_source(environment)
            .build()
            .and_then(Config::try_deserialize::<T>)
    };
    let variables: Vec<(String, String)> = std::env::vars_os()
        .filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.to_string_lossy().into()))
        })
        .filter(|(name, _)| name.starts_with(prefix))
        .collect();
    overridden(&variables).map_err(|error| {
        let at_fault =
            variables.chunks(1).find_map(|one| Some((&one[0].0, overridden(one).err()?)));
        match at_fault {
            Some((name, error)) => file::error(path, format!("{name} in the environment: {error}")),
            None => file::error(path, error),
        }
    })
}

/// Makes a path from a config file relative to that file's folder.
pub fn anchor(path: &mut PathBuf, config: &Path) {
    *path = config.parent().unwrap_or(Path::new("")).join(&path);
}

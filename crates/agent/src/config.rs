//! `vehicle.toml`. Every key has a default, so the file is optional.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use xyz_process::config::{anchor, load};
use xyz_process::logging::LogConfig;
use xyz_terminal::failure::{BadInput, Outcome};
use xyz_vehicle::{Courier, Instruments, OwnerPolicy, Settings, check_config};

use crate::gpsd;

pub(super) const DEFAULT_FILE: &str = "vehicle.toml";
const DEFAULT_POLL: Duration = Duration::from_secs(60);

/// The agent's checked config.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    pub(super) deployment: PathBuf,
    pub(super) credentials: PathBuf,
    /// The descriptor of the relay that takes every call, if one does.
    pub(super) relay: Option<PathBuf>,
    pub(super) renew_tokens: bool,
    /// The state folder.
    pub state: PathBuf,
    #[serde(deserialize_with = "some_duration")]
    poll: Option<Duration>,
    #[serde(with = "xyz_core::duration")]
    pub(super) retry_for: Duration,
    pub(super) source: SourceConfig,
    /// The owner's limits and rules.
    pub policy: OwnerPolicy,
    pub(super) log: LogConfig,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct SourceConfig {
    pub(super) path: PathBuf,
    pub(super) baud: Option<u32>,
    #[serde(with = "xyz_core::duration")]
    pub(super) stale_after: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            deployment: "deployment.toml".into(),
            credentials: "credentials.toml".into(),
            relay: None,
            renew_tokens: true,
            state: "vehicle-state".into(),
            poll: None,
            retry_for: Settings::DEFAULT_RETRY_FOR,
            source: SourceConfig::default(),
            policy: OwnerPolicy::default(),
            log: LogConfig::default(),
        }
    }
}

impl Default for SourceConfig {
    fn default() -> Self {
        Self { path: "-".into(), baud: None, stale_after: Instruments::DEFAULT_STALE_AFTER }
    }
}

impl SourceConfig {
    pub(super) fn is_standard_input(&self) -> bool {
        self.path == Path::new("-")
    }
}

fn some_duration<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<Duration>, D::Error> {
    xyz_core::duration::deserialize(from).map(Some)
}

impl Config {
    pub(super) fn poll(&self) -> Duration {
        self.poll.unwrap_or(if self.relay.is_some() { Courier::DEFAULT_POLL } else { DEFAULT_POLL })
    }

    /// What a running agent cannot take up, in a form to compare.
    pub(super) fn fixed_keys(&self) -> String {
        format!("{:?}", (&self.state, &self.source.path, self.source.baud, &self.log))
    }

    /// Reads the named file, or `vehicle.toml` if there is one, with overrides from `XYZ_VEHICLE_*`.
    pub fn load(named: Option<&Path>) -> Outcome<Self> {
        let path = named.unwrap_or(Path::new(DEFAULT_FILE));
        // An empty file in place of an absent one still takes overrides from the environment. A link
        // that leads nowhere is not absent: the owner had a policy there.
        let is_absent = named.is_none() && path.symlink_metadata().is_err();
        let file = if is_absent { Path::new("/dev/null") } else { path };
        let mut config: Self = load(file, "XYZ_VEHICLE").bad_input()?;

        check_config(&config.policy, config.poll(), config.source.stale_after)
            .map_err(|problem| xyz_text::about(path, problem))?;
        let paths = [&mut config.deployment, &mut config.credentials, &mut config.state];
        for relative in paths.into_iter().chain(&mut config.relay) {
            anchor(relative, path);
        }
        if !config.source.is_standard_input() && gpsd::Address::of(&config.source.path).is_none() {
            anchor(&mut config.source.path, path);
        }
        Ok(config)
    }
}

#[cfg(test)]
mod tests;

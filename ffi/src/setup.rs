//! The three texts that a vehicle is opened with.

use std::time::Duration;

use serde::Deserialize;
use xyz_config::{PinnedAggregators, credentials, file};
use xyz_core::PartyName;
use xyz_envelope::PublicKey;
use xyz_vehicle::{Courier, OwnerPolicy, Settings, check_config};

use crate::failure::Failure;

/// What the texts say, checked.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    pub(crate) keys: Vec<(PartyName, PublicKey)>,
    pub(crate) stale_after: Duration,
}

/// The keys of `vehicle.toml` that name no file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Config {
    renew_tokens: bool,
    #[serde(with = "xyz_core::duration")]
    poll: Duration,
    #[serde(with = "xyz_core::duration")]
    retry_for: Duration,
    source: Source,
    policy: OwnerPolicy,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Source {
    #[serde(with = "xyz_core::duration")]
    stale_after: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            renew_tokens: true,
            poll: Courier::DEFAULT_POLL,
            retry_for: Settings::DEFAULT_RETRY_FOR,
            source: Source { stale_after: xyz_vehicle::Instruments::DEFAULT_STALE_AFTER },
            policy: OwnerPolicy::default(),
        }
    }
}

impl Setup {
    pub(crate) fn read(deployment: &str, credentials: &str, config: &str) -> Result<Self, Failure> {
        let about = |what| move |problem| Failure::invalid(format!("{what}: {problem}"));
        let Config { renew_tokens: renews, poll, retry_for, source, policy } =
            file::parse_toml(config).map_err(about("config"))?;
        check_config(&policy, poll, source.stale_after).map_err(about("config"))?;
        let pinned = PinnedAggregators::parse(deployment).map_err(about("deployment"))?;
        let keys = pinned.keys().map_err(Failure::invalid)?;
        let credentials = credentials::parse_tokens(credentials).map_err(about("credentials"))?;
        let tokens = pinned.tokens(&credentials).map_err(Failure::invalid)?.into_iter().collect();
        let settings = Settings { policy, pinned: pinned.names(), tokens, renews, poll, retry_for };
        Ok(Self { settings, keys, stale_after: source.stale_after })
    }
}

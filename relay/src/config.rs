//! The relay's config file.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::PartyName;
use xyz_net::{Error, file};
use xyz_process::config::anchor;
use xyz_process::logging::LogConfig;
use xyz_server::tls::TlsConfig;

use crate::source::Proxies;

/// A relay's config.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    /// The deployment file.
    pub deployment: PathBuf,
    /// Its own descriptor, which vehicles pin.
    pub descriptor: PathBuf,
    /// Its certificate and key.
    pub tls: TlsConfig,
    /// How it logs.
    pub log: LogConfig,
    tokens: PathBuf,
    pub(crate) listen: SocketAddr,
    pub(crate) metrics_listen: SocketAddr,
    #[serde(with = "xyz_core::duration")]
    pub(crate) poll: Duration,
    #[serde(with = "xyz_core::duration")]
    stale_after: Duration,
    pub(crate) trusted_proxies: Proxies,
    pub(crate) max_connections: NonZeroU32,
    max_envelope_kb: u32,
    max_memory_mb: u32,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            deployment: "deployment.toml".into(),
            descriptor: "relay.descriptor.toml".into(),
            tls: TlsConfig::default(),
            log: LogConfig::default(),
            tokens: ".".into(),
            listen: (Ipv4Addr::UNSPECIFIED, 7420).into(),
            metrics_listen: (Ipv4Addr::LOCALHOST, 7422).into(),
            poll: Duration::from_secs(5),
            stale_after: Duration::from_secs(60),
            trusted_proxies: Proxies::default(),
            max_connections: xyz_server::server::MAX_CONNECTIONS,
            max_envelope_kb: 9000,
            max_memory_mb: 256,
        }
    }
}

impl Config {
    /// Reads a config file, with overrides from `XYZ_RELAY_*`. Paths are relative to the file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let mut config: Self = xyz_process::config::load(path, "XYZ_RELAY")?;
        let Self { deployment, descriptor, tls, tokens, .. } = &mut config;
        for relative in [deployment, descriptor, tokens].into_iter().chain(tls.paths()) {
            anchor(relative, path);
        }
        if config.poll < Duration::from_millis(50) {
            return Err(file::error(path, "poll must be at least \"50ms\""));
        }
        if config.max_envelope_kb == 0 || config.envelope_bytes() * 2 > config.memory_bytes() {
            let rule = "max_envelope_kb must be at least 1, and max_memory_mb must hold two such envelopes";
            return Err(file::error(path, rule));
        }
        Ok(config)
    }

    /// The file that holds the relay's token from an aggregator.
    pub fn token_file(&self, aggregator: &PartyName) -> PathBuf {
        self.tokens.join(format!("{aggregator}.token"))
    }

    /// One poll that fails does not make the list stale, however rare the polls are.
    pub(crate) fn stale_after(&self) -> Duration {
        self.stale_after.max(self.poll.saturating_mul(3))
    }

    pub(crate) fn envelope_bytes(&self) -> usize {
        self.max_envelope_kb as usize * 1000
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.max_memory_mb as usize * 1_000_000
    }
}

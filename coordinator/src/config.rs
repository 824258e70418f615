//! The coordinator's config file.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use xyz_net::{Error, file};
use xyz_process::config::anchor;
use xyz_process::logging::LogConfig;
use xyz_server::tls::TlsConfig;

use crate::web::TileUrl;

/// The coordinator's config.
#[derive(serde::Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    /// The deployment file.
    pub deployment: PathBuf,
    /// Its certificate and key.
    pub tls: TlsConfig,
    /// How it logs.
    pub log: LogConfig,
    pub(crate) listen: SocketAddr,
    pub(crate) metrics_listen: SocketAddr,
    pub(crate) health_listen: Option<SocketAddr>,
    pub(crate) max_connections: NonZeroU32,
    pub(crate) web_listen: SocketAddr,
    pub(crate) web_tls: bool,
    pub(crate) web_tiles: Option<TileUrl>,
    pub(crate) web_tiles_credit: String,
    pub(crate) publisher_token: PathBuf,
    /// The SQLite file, which the first start makes.
    pub store: PathBuf,
    #[serde(with = "xyz_core::duration")]
    pub(crate) retention: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            deployment: "deployment.toml".into(),
            tls: TlsConfig::default(),
            log: LogConfig::default(),
            listen: (Ipv4Addr::UNSPECIFIED, 7410).into(),
            metrics_listen: (Ipv4Addr::LOCALHOST, 7412).into(),
            health_listen: None,
            max_connections: xyz_server::server::MAX_CONNECTIONS,
            web_listen: (Ipv4Addr::LOCALHOST, 7411).into(),
            web_tls: false,
            web_tiles: None,
            web_tiles_credit: String::new(),
            publisher_token: "publisher.token".into(),
            store: "coordinator.db".into(),
            retention: Duration::from_secs(30 * 86_400),
        }
    }
}

impl Config {
    /// Reads a config file, with overrides from `XYZ_COORDINATOR_*`. Paths are relative to the file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let mut config: Self = xyz_process::config::load(path, "XYZ_COORDINATOR")?;
        if config.store.to_string_lossy().contains("://") {
            return Err(file::error(
                path,
                "store must be a file's path: the coordinator uses SQLite only",
            ));
        }
        let Self { deployment, tls, publisher_token, store, .. } = &mut config;
        for relative in [deployment, publisher_token, store].into_iter().chain(tls.paths()) {
            anchor(relative, path);
        }
        Ok(config)
    }
}

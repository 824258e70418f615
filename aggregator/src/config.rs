//! The aggregator's config file.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::PartyName;
use xyz_core::dpf::Kernel;
use xyz_core::privacy::Epsilon;
use xyz_core::query::Policy;
use xyz_core::scheme::Schemes;
use xyz_net::{Deployment, Error, Party, file};
use xyz_process::config::anchor;
use xyz_process::logging::LogConfig;
use xyz_server::tls::TlsConfig;

use crate::disk::Disk;
use crate::node::Settings;
use crate::store::StoreLocation;

/// An aggregator's checked config.
pub struct Config {
    /// Its name in the deployment.
    pub name: PartyName,
    /// Its other keys.
    pub file: ConfigFile,
    pub(crate) store: StoreLocation,
    pub(crate) settings: Settings,
}

/// The keys as they are written, with paths made relative to the file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ConfigFile {
    name: Option<PartyName>,
    /// The deployment file.
    pub deployment: PathBuf,
    /// The address for vehicles, analysts and the operator.
    pub listen: SocketAddr,
    pub(crate) peer_listen: SocketAddr,
    pub(crate) metrics_listen: SocketAddr,
    pub(crate) health_listen: Option<SocketAddr>,
    /// The file that holds the operator's token.
    pub operator_token: PathBuf,
    /// The file that holds its keys for parcels.
    pub envelope_key: PathBuf,
    pub(crate) token_renewal: bool,
    pub(crate) max_connections: NonZeroU32,
    store: String,
    store_ca: Option<PathBuf>,
    kernel: String,
    #[serde(with = "xyz_core::duration")]
    grace: Duration,
    #[serde(with = "xyz_core::duration")]
    clock_tolerance: Duration,
    #[serde(with = "xyz_core::duration")]
    retention: Duration,
    max_backlog_mb: u32,
    disk_reserve_mb: u32,
    policy: PolicyTable,
    /// Its certificate and key.
    pub tls: TlsConfig,
    /// How it logs.
    pub log: LogConfig,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct PolicyTable {
    least_participants: u32,
    greatest_epsilon: Epsilon,
    schemes: Schemes,
}

impl Default for ConfigFile {
    fn default() -> Self {
        Self {
            name: None,
            deployment: "deployment.toml".into(),
            listen: (Ipv4Addr::UNSPECIFIED, 7400).into(),
            peer_listen: (Ipv4Addr::UNSPECIFIED, 7401).into(),
            metrics_listen: (Ipv4Addr::LOCALHOST, 7402).into(),
            health_listen: None,
            operator_token: "operator.token".into(),
            envelope_key: crate::KeyFile::NAME.into(),
            token_renewal: true,
            max_connections: xyz_server::server::MAX_CONNECTIONS,
            store: "aggregator.db".into(),
            store_ca: None,
            kernel: "auto".into(),
            grace: Settings::DEFAULT_GRACE,
            clock_tolerance: Settings::DEFAULT_CLOCK_TOLERANCE,
            retention: Duration::from_secs(30 * 86_400),
            max_backlog_mb: 512,
            disk_reserve_mb: 256,
            policy: PolicyTable::default(),
            tls: TlsConfig::default(),
            log: LogConfig::default(),
        }
    }
}

impl Default for PolicyTable {
    fn default() -> Self {
        Self {
            least_participants: Policy::DEFAULT_LEAST_PARTICIPANTS,
            greatest_epsilon: Policy::DEFAULT_GREATEST_EPSILON,
            schemes: Schemes::default(),
        }
    }
}

impl Config {
    /// Reads a config file, with overrides from `XYZ_AGGREGATOR_*`. Paths are relative to the file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let file = ConfigFile::load(path)?;
        let mut settings = file.settings().map_err(|problem| file::error(path, problem))?;
        let store = match file.store.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                StoreLocation::Postgres { url: file.store.clone(), ca: file.store_ca.clone() }
            }
            Some(_) => {
                return Err(file::error(path, "store must be a file's path or a postgres:// URL"));
            }
            // It would become the name of a file, password and all.
            None if file.store.contains("host=") || file.store.contains("dbname=") => {
                return Err(file::error(path, "store must name PostgreSQL by a postgres:// URL"));
            }
            None if file.store.is_empty() => return Err(file::error(path, "store is empty")),
            None => {
                let mut store = PathBuf::from(&file.store);
                anchor(&mut store, path);
                settings.disk = Some(Disk::of(&store, u64::from(file.disk_reserve_mb) * 1_000_000));
                StoreLocation::Sqlite(store)
            }
        };
        let name = file.name.clone().ok_or_else(|| file::error(path, "name is missing"))?;
        Ok(Self { name, file, store, settings })
    }

    /// Its own entry in the deployment.
    pub fn party<'a>(&self, deployment: &'a Deployment) -> Result<&'a Party, Error> {
        let missing = format!("has no aggregator named {}", self.name);
        let party = deployment.aggregators().iter().find(|party| *party.name() == self.name);
        party.ok_or_else(|| file::error(&self.file.deployment, missing))
    }

    /// The kind of its store, as `xyz status` names it.
    pub fn store_kind(&self) -> &'static str {
        if matches!(self.store, StoreLocation::Sqlite(_)) { "sqlite" } else { "postgres" }
    }

    /// Every key with its value in effect, to show the operator. A URL may hold a password, and is hidden.
    pub fn in_effect(self) -> ConfigFile {
        let store = match self.store {
            StoreLocation::Sqlite(store) => store.display().to_string(),
            StoreLocation::Postgres { .. } => "postgres://(hidden)".into(),
        };
        ConfigFile { store, ..self.file }
    }
}

impl ConfigFile {
    fn load(path: &Path) -> Result<Self, Error> {
        let mut file: Self = xyz_process::config::load(path, "XYZ_AGGREGATOR")?;
        let Self { deployment, operator_token, envelope_key, tls, store_ca, .. } = &mut file;
        let paths = [deployment, operator_token, envelope_key].into_iter().chain(tls.paths());
        paths.chain(store_ca).for_each(|relative| anchor(relative, path));
        Ok(file)
    }

    fn settings(&self) -> Result<Settings, String> {
        let kernel = match self.kernel.as_str() {
            "auto" => Kernel::best(),
            name => name
                .parse()
                .map_err(|_| format!("kernel = {name:?} must be auto, portable, aesni or vaes"))?,
        };
        if !kernel.is_available() {
            return Err(format!(
                "kernel = \"{kernel}\" needs instructions that this CPU lacks: use \"auto\""
            ));
        }
        if self.retention <= self.grace {
            return Err(
                "retention must be longer than grace, or epochs would be purged before they close"
                    .into(),
            );
        }
        if self.max_backlog_mb == 0 {
            return Err("max_backlog_mb must be at least 1".into());
        }
        Ok(Settings {
            kernel,
            policy: Policy::new(self.policy.least_participants, self.policy.greatest_epsilon)
                .and_then(|policy| policy.with_schemes(self.policy.schemes.iter()))
                .map_err(|error| format!("policy.{error}"))?,
            grace: self.grace,
            clock_tolerance: self.clock_tolerance,
            retention: self.retention,
            max_backlog_bytes: u64::from(self.max_backlog_mb) * 1_000_000,
            disk: None,
        })
    }
}

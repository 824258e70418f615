//! All that every party needs to reach the others: the deployment file, connections, retries,
//! and the calls that read queries and results.
//!
//! `xyz-client` re-exports several of these types, and their public methods are promised with them.
//! What only the other `xyz-*` crates need of such a type is therefore a free function.

#![forbid(unsafe_code)]

pub mod connection;
pub mod deployment;
pub mod direct;
pub mod gzip;
pub mod meter;
pub mod progress;
pub mod relay;
pub mod retry;
pub mod socket;

mod analyst;
mod channel;
mod registry;

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

pub use analyst::{Analyst, EpochResult, Estimates};
pub use deployment::{Deployment, DeploymentFile, Party, PartyEntry};
pub use registry::{QueryState, QuerySummary, Registry, document_in};
pub use relay::RelayClient;
pub use xyz_config::{Credentials, Error, Token, credentials, file, token};

static CLOCK_LAG: OnceLock<Duration> = OnceLock::new();

/// The system clock, less any [lag](lag_clock).
pub fn now() -> xyz_core::Timestamp {
    let system = xyz_core::Timestamp::from(std::time::SystemTime::now());
    CLOCK_LAG.get().map_or(system, |lag| system - *lag)
}

/// Sets this process's clock back, so that a demo's daemon can live in the time of a recorded trace.
/// Only the first call counts. TLS keeps to the system clock.
pub fn lag_clock(lag: Duration) {
    CLOCK_LAG.get_or_init(|| lag);
}

/// Locks a mutex whose content is still usable after a panic elsewhere.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

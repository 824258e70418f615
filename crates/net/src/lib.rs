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

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use analyst::{Analyst, EpochResult, Estimates};
pub use deployment::{Deployment, DeploymentFile, Party, PartyEntry};
pub use registry::{QueryState, QuerySummary, Registry, document_in};
pub use relay::RelayClient;
pub use xyz_config::{Credentials, Error, Token, credentials, file, token};

/// The system clock.
pub fn now() -> xyz_core::Timestamp {
    std::time::SystemTime::now().into()
}

/// Locks a mutex whose content is still usable after a panic elsewhere.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

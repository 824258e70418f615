//! All that every party needs to reach the others: the deployment file, credentials, connections,
//! retries, and the calls that read queries and results.
//!
//! `xyz-client` re-exports several of these types, and their public methods are promised with them.
//! What only the other `xyz-*` crates need of such a type is therefore a free function.

#![forbid(unsafe_code)]

pub mod connection;
pub mod credentials;
pub mod deployment;
pub mod file;
pub mod gzip;
pub mod meter;
pub mod progress;
pub mod relay;
pub mod retry;
pub mod socket;
pub mod token;

mod analyst;
mod channel;
mod error;
mod registry;

pub use analyst::{Analyst, EpochResult, Estimates};
pub use credentials::Credentials;
pub use deployment::{Deployment, DeploymentFile, Party, PartyEntry};
pub use error::Error;
pub use registry::{QueryState, QuerySummary, Registry, document_in};
pub use relay::RelayClient;
pub use token::Token;

/// The system clock.
pub fn now() -> xyz_core::Timestamp {
    std::time::SystemTime::now().into()
}

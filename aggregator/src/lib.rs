//! The aggregator daemon of XYZ Privacy.
//!
//! `node` is the protocol: blocking code over a store, a clock and a way to call peers, so that the
//! simulation runs exactly what the daemon runs. `rpc` and `driver` connect it to the world.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod backup;
mod config;
mod daemon;
mod disk;
mod driver;
mod enrolment;
mod key_file;
mod metrics;
mod node;
mod rpc;
mod store;
mod token;

#[cfg(test)]
mod simulation;

use xyz_net::lock;

pub use backup::{BackupError, Contents, Restored, back_up, restore};
pub use config::{Config, ConfigFile};
pub use daemon::{check, run};
pub use enrolment::Enrolment;
pub use key_file::KeyFile;
pub use store::{EnrolledRelay, EnrolledVehicle, StoreError};

/// Turns a panic into a failure to retry, so that a thread that the daemon needs does not end with it.
fn surviving<T>(work: impl FnOnce() -> T) -> Result<T, xyz_proto::Refusal> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).map_err(|_| {
        xyz_proto::Refusal::new(xyz_proto::Reason::Storage, "the work was interrupted by a bug")
    })
}

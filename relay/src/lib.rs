//! The relay daemon of XYZ Privacy: plain HTTPS for vehicles, and batches for aggregators.
//!
//! A relay keeps no state and can read no parcel. `routes` takes requests, `queries` mirrors the
//! coordinator, and a `lane` carries parcels to each aggregator. Its callers are anonymous, so
//! `room` shares out its memory among them, and `turns` each lane's rate.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod config;
mod daemon;
mod lane;
mod metrics;
mod queries;
mod room;
mod routes;
mod source;
mod turns;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use config::Config;
pub use daemon::{check, run};

/// What these mutexes guard is still usable after a panic elsewhere.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

//! The relay daemon of XYZ Privacy: plain HTTPS for vehicles, and batches for aggregators.
//!
//! A relay keeps no state and can read no parcel. `routes` takes requests, `queries` mirrors the
//! coordinator, and a `lane` carries parcels to each aggregator. Its callers are anonymous, so
//! `memory` shares out its memory among them, and `fair_queue` each lane's rate.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod config;
mod daemon;
mod fair_queue;
mod lane;
mod memory;
mod metrics;
mod queries;
mod routes;
mod source;

pub use config::Config;
pub use daemon::{check, run};

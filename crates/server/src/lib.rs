//! What the servers of XYZ Privacy share: config, TLS, health, metrics and shutdown.
//!
//! This crate serves the other `xyz-*` crates and has no interface of its own.

#![forbid(unsafe_code)]

pub mod certificates;
pub mod check;
pub mod config;
pub mod health;
pub mod logging;
pub mod metrics;
pub mod server;
pub mod shutdown;
pub mod sqlite;
pub mod tls;

mod connections;
mod error;
mod replies;

pub use error::StartError;

//! What the servers of XYZ Privacy share: listeners, TLS, health, metrics and SQLite.
//!
//! This crate serves the other `xyz-*` crates and has no interface of its own.

#![forbid(unsafe_code)]

pub mod certificates;
pub mod check;
pub mod metrics;
pub mod rotation;
pub mod server;
pub mod sqlite;
pub mod tls;

mod connections;
mod error;
mod health;
mod replies;

pub use error::StartError;

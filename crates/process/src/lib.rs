//! What the daemons and the on-board agent share: a config with overrides, logs and signals.
//!
//! This crate serves the other `xyz-*` crates and has no interface of its own.

#![forbid(unsafe_code)]

pub mod config;
pub mod logging;
pub mod shutdown;

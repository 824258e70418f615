//! The query registry and web pages of XYZ Privacy.
//!
//! The coordinator is trusted for availability only. It never sees a share or an audit key, and
//! aggregators and vehicles check every query for themselves.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod config;
mod daemon;
mod gzipped;
mod offers;
mod registry;
mod rpc;
mod store;
mod survey;
mod web;

pub use config::Config;
pub use daemon::{check, run};

//! What the commands share: how they fail, how they print, and which deployment and query they mean.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod failure;
pub mod output;
pub mod runtime;
pub mod scheme;
pub mod target;

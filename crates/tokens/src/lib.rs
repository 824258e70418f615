//! Token files, which an operator writes and a vehicle's owner gathers into credentials.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod gather;
pub mod handover;
mod issued;
pub mod token_file;

//! An operator's work: setting a party up, enrolling vehicles, and asking its own aggregator.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod abandon;
pub mod backup;
pub mod close;
pub mod enroll;
pub mod init;
pub mod status;

mod client;

pub use client::Operator;

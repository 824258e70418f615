//! The on-board agent behind `xyz vehicle`: the engine of `xyz-vehicle`, with a real clock, folder,
//! network and source of readings.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

mod clock;
mod config;
mod direct;
mod folder;
mod gpsd;
mod network;
mod relayed;
mod runner;
mod setup;
mod source;

pub use config::Config;
pub use folder::Folder;
pub use runner::run;

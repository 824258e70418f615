//! Simulated vehicles, and the demo that runs them against a deployment of its own.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod command;
pub mod demo;

mod gateway;
mod relayed;
mod replay;
mod uploader;

use command::approve;
pub use gateway::Gateway;
use replay::{Replay, ReplayArgs};
use uploader::{Connections, Content, Options, Turnout, Uploader, progress_bar};

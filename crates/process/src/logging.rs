//! Logs on standard error.

use std::io::IsTerminal;

use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// The `[log]` table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct LogConfig {
    /// The least severity shown.
    pub level: Level,
    /// Lines for people, or for machines.
    pub format: Format,
}

/// A severity.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Level {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

/// The form of a log line.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Starts logging. Libraries stay at `warn` whatever the level: their debug output would show
/// headers and SQL parameters, which hold tokens and shares.
pub fn init(config: &LogConfig) {
    let level = match config.level {
        Level::Error => LevelFilter::ERROR,
        Level::Warn => LevelFilter::WARN,
        Level::Info => LevelFilter::INFO,
        Level::Debug => LevelFilter::DEBUG,
    };
    let filter = Targets::new().with_default(LevelFilter::WARN).with_target("xyz", level);
    let filtered = tracing_subscriber::registry().with(filter);
    let logs = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        // Reporting a failed write to standard error would panic, as when its disk is full.
        .log_internal_errors(false)
        .with_target(false);
    // A second call keeps the first subscriber.
    let _ = match config.format {
        Format::Text => filtered.with(logs.with_ansi(std::io::stderr().is_terminal())).try_init(),
        Format::Json => filtered.with(logs.json().flatten_event(true)).try_init(),
    };
}

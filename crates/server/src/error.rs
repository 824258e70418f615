//! Why a daemon cannot start.

use std::net::SocketAddr;

/// A daemon cannot start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// The config, or a file it names, is wrong.
    #[error(transparent)]
    Config(#[from] xyz_net::Error),
    /// An address cannot be bound.
    #[error("{key} = \"{address}\": {cause}")]
    Listen {
        /// The config key.
        key: &'static str,
        /// Its value.
        address: SocketAddr,
        /// The system's error.
        cause: std::io::Error,
    },
    /// The store cannot be opened.
    #[error(transparent)]
    Store(Box<dyn std::error::Error + Send + Sync>),
    /// The system refused a thread or a signal handler.
    #[error(transparent)]
    System(#[from] std::io::Error),
}

//! The files that a party is set up with: TOML, tokens, credentials and the pinned aggregators.
//!
//! Nothing here needs TLS, sockets or Tokio, so the C library reads these files with the same code
//! as every other party.
//!
//! `xyz-client` re-exports several of these types, and their public methods are promised with them.
//! What only the other `xyz-*` crates need of such a type is therefore a free function.

#![forbid(unsafe_code)]

pub mod credentials;
pub mod file;
pub mod token;

mod error;
mod pinned;

pub use credentials::Credentials;
pub use error::Error;
pub use pinned::{DEPLOYMENT_VERSION, PinnedAggregators, PinnedKey, unsealable};
pub use token::Token;

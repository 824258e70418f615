//! Reports: what a vehicle sends, as one share for each aggregator.
//!
//! A share has a public part that is the same for all aggregators, a private part that the public
//! part commits to, and a share of the audit's proof. `docs/protocol-reports.md` lists the bytes.

#[cfg(any(test, feature = "forgery"))]
pub mod forgery;

mod build;
mod header;
mod layout;
mod share;
#[cfg(test)]
mod tests;

pub use build::Report;
pub use header::Header;
pub use layout::Layout;
pub use share::{Share, ShareError};

const VERSION: u8 = 1;

/// The hash of a public part, from which the audit's challenge comes.
fn digest(public: &[u8]) -> [u8; 32] {
    blake3::derive_key("xyz v1 public part", public)
}

/// The commitment to a private part.
fn commitment(private: &[u8]) -> [u8; 32] {
    blake3::derive_key("xyz v1 commitment", private)
}

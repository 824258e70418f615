//! A report as one sealed message, for a carrier that need not be trusted.
//!
//! An envelope holds a parcel for each aggregator, which only that aggregator can open. A vehicle
//! seals one with a [`Sender`], and believes nothing but the [`Receipts`] that come back. A relay
//! sees only an [`Envelope`]. An aggregator opens its parcel with a [`Keyring`].
//!
//! Nothing here does I/O or reads a clock, and randomness is an argument.

#![forbid(unsafe_code)]

pub mod http;
pub mod listing;

mod frame;
mod keys;
mod parcel;
mod receipt;
mod sender;
mod suite;
mod token;

#[cfg(test)]
mod tests;

pub use frame::{Delivery, Envelope, FormatError, MAX_PARCEL_BYTES, MAX_REPLY_BYTES, write_reply};
pub use keys::{KeyId, Keyring, PublicKey, SecretKey};
pub use parcel::{OpenError, Opened, Request};
pub use receipt::{RECEIPT_BYTES, Receipt, ReceiptKey, UNOPENED};
pub use sender::{Awaited, Receipts, SealError, Sealed, Sender};
pub use token::{MIN_TOKEN_BYTES, is_renewal_of, is_well_formed_token, token_expiry};

/// The first byte of an envelope, of a parcel and of a reply.
const VERSION: u8 = 1;

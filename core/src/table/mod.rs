//! The tables that a cohort writes into, and how they are decoded.
//!
//! Each round has a table of three equal segments. A message goes into one cell of each segment,
//! at positions given by its own hash, so the XOR of a whole cohort's writes can be peeled apart.

mod message;
mod peel;
mod shape;
mod share;
#[cfg(test)]
mod tests;

pub(crate) use message::{MessageHash, Placed};
pub use peel::decode;
pub use shape::Shape;
pub use share::{TableError, TableShare};

pub(crate) const ROUNDS: usize = 2;
pub(crate) const SEGMENTS: usize = 3;
/// The point functions in a report: round 1's segments, then round 2's.
pub(crate) const KEYS: usize = ROUNDS * SEGMENTS;

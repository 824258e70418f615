//! Vehicle and analyst libraries for XYZ Privacy.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod source;

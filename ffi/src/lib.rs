//! A vehicle's rules behind a C ABI: `include/xyz.h` is generated from this crate.
//!
//! Readings and the time go in. Requests for a relay and records to store come out. It starts no
//! thread and opens no socket. Only `abi` handles pointers, and all the rest is safe Rust.

#[cfg(panic = "abort")]
compile_error!("xyz-ffi turns a panic into an error, which needs panic = \"unwind\"");

#[allow(unsafe_code)]
mod abi;
#[forbid(unsafe_code)]
mod failure;
#[forbid(unsafe_code)]
mod records;
#[forbid(unsafe_code)]
mod setup;
#[forbid(unsafe_code)]
mod vehicle;

pub use abi::*;
pub use failure::XyzResult;
pub use vehicle::XyzVehicle;

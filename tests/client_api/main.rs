//! NEVER EDIT THIS PROGRAM. It is a user of the first release's `xyz-client`, and uses all that
//! the crate's documentation showed, with what its methods lead to. If it stops compiling or
//! passing, a promise is broken: change the library. `.ci/steps/pinned` checks its hashes.
//!
//! It names no other crate of the workspace. Structs with public fields are built and taken apart
//! without `..`, and enums that allow it are matched without `_`, so that a new field or variant
//! does not compile. Later releases' additions belong in a program of their own.

// Later compilers will have lints that it cannot be edited to satisfy.
#![allow(warnings, clippy::all)]

mod calls;
mod files;
mod queries;
mod servers;
mod traits;
mod values;

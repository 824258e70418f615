//! An analyst's work before and after a query runs: planning, simulation, following results, and
//! the paper's evaluation.
//!
//! This crate serves the `xyz` command and has no interface of its own.

#![forbid(unsafe_code)]

pub mod evaluation;
pub mod follow;
pub mod ignition;
pub mod journals;
pub mod lookup;
pub mod plan;
pub mod simulate;

//! The estimate.

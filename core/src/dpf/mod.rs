//! The dpf.

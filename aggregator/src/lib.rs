//! The aggregator daemon of XYZ Privacy.

#![forbid(unsafe_code)]

//! Vehicle and analyst libraries for XYZ Privacy.

#![forbid(unsafe_code)]

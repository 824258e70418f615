//! The query registry and web pages of XYZ Privacy.

#![forbid(unsafe_code)]

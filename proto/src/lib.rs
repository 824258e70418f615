//! The gRPC interface of XYZ Privacy.

#![forbid(unsafe_code)]

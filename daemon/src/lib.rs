//! What the servers of XYZ Privacy share: config, TLS, health, metrics and shutdown.

#![forbid(unsafe_code)]

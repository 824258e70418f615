//! Envelopes through real relays.

mod agents;
mod carrying;
mod cheating;
mod junk;
mod keys;
mod liar;
mod library;
mod renewal;

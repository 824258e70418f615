//! Envelopes through real relays.

mod carrying;
mod cheating;
mod junk;
mod keys;
mod renewal;

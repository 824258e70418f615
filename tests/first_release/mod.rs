//! Today's binary carries on from all that the first release stored.
//! `tests/fixtures/release-1/README.md` says what the files hold.

mod agent;
mod files;
mod fixture;
mod stores;

//! Today's binary carries on from all that each release stored. The `README.md` of
//! `tests/fixtures/release-1` and `release-2` say what the files hold.

mod agent;
mod files;
mod fixture;
mod stores;

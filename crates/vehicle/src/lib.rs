//! A vehicle's rules: readings, the owner's policy, the budget, the schedule and reports.
//!
//! [`Engine`] decides everything. It is told the time, hands out [`Errand`]s and takes their replies,
//! and keeps its state in a [`Storage`]. Nothing here does I/O, reads a clock, sleeps or starts a
//! thread, and randomness is an argument. `xyz-agent` gives it the real ones. Behind a relay,
//! a [`Courier`] turns the errands into HTTP requests.

#![forbid(unsafe_code)]

pub mod source;

mod catalogue;
mod checkpoint;
mod clock;
mod config;
mod contacts;
mod courier;
mod days;
mod engine;
mod errand;
mod feed;
mod fix;
mod heading;
mod instruments;
mod journal;
mod ledger;
mod outbox;
mod place;
mod policy;
mod readings;
mod recipe;
mod rehearsal;
mod repeats;
mod report;
mod rule;
mod state;
mod status;
mod storage;
mod store;
mod timing;
mod tokens;
mod trips;

pub use clock::Moment;
pub use config::check_config;
pub use contacts::Pause;
pub use courier::{Courier, Outcome, Request, RequestId};
pub use engine::{Engine, Settings, TIMEBOX, Timebox};
pub use errand::{Errand, Renewal, Reply, UploadProgress};
pub use feed::{Feed, Update};
pub use instruments::Instruments;
pub use journal::{Driving, Marker, Marks, Recorder};
pub use ledger::Counts;
pub use policy::OwnerPolicy;
pub use readings::{Readings, SharedReadings};
pub use rehearsal::{Decision, Ignition, Rehearsal};
pub use report::{ReportShares, SealedReport};
pub use status::{JournalStatus, PromiseStatus, QueryStatus, Status};
pub use storage::{Storage, StorageError};
pub use store::STATE_RECORD;
pub use timing::is_read_at_starts;
pub use tokens::Tokens;
pub use xyz_envelope::http::Response;
pub use xyz_envelope::listing::ActiveQuery;

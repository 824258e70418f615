//! The mathematics and protocol rules of XYZ Privacy.
//!
//! Data flows one way: `domain → mechanism → scheme → estimate`. Behind [`scheme`] are the paper's
//! tables (`table → dpf → report → audit → table`), [`tree`] keys, and Prio3.
//! Nothing here does I/O or reads a clock: time and randomness are arguments.
//!
//! This crate serves the other `xyz-*` crates. Programs use `xyz-client`, which re-exports the
//! types they need.

pub mod audit;
pub mod closing;
pub mod domain;
pub mod dpf;
pub mod duration;
pub mod estimate;
pub mod mechanism;
pub mod noise;
pub mod privacy;
pub mod query;
pub mod report;
pub mod scheme;
pub mod table;
pub mod tree;
pub mod week;

mod ids;
mod parameter;
mod response;
mod text;

pub use ids::{Epoch, IdError, Parties, PartyName, QueryId, ReportId, Timestamp};
pub use parameter::ParameterError;
pub use response::{DomainSize, Response, Value, ValueSet};
pub use text::printable;

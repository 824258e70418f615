//! Vehicle and analyst libraries for XYZ Privacy.
//!
//! A vehicle answers every query that its owner's [`Policy`] allows:
//!
//! ```no_run
//! use xyz_client::{Credentials, Deployment, Observation, Policy, Position, Vehicle};
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let deployment = Deployment::load("deployment.toml")?;
//! let vehicle = Vehicle::new(&deployment, Credentials::load("credentials.toml")?, Policy::default());
//! let here = Observation::Position(Position::new(40.7316, -73.9873)?);
//! for query in vehicle.queries().await?.approved {
//!     vehicle.answer(&query, Some(&here)).await?;
//! }
//! # Ok(()) }
//! ```
//!
//! A query that names its readings, such as place by speed, is approved only if the program shares them:
//!
//! ```no_run
//! use xyz_client::{Position, Readings, Vehicle};
//!
//! # async fn run(vehicle: Vehicle) -> Result<(), Box<dyn std::error::Error>> {
//! let vehicle = vehicle.with_readings(["position", "speed_mps"])?;
//! let readings = Readings::new().position(Position::new(30.2672, -97.7431)?).speed_mps(11.5);
//! for query in vehicle.queries().await?.approved {
//!     vehicle.answer_with(&query, &readings).await?;
//! }
//! # Ok(()) }
//! ```
//!
//! A query with a [`Journal`] records all the driving of an epoch, and takes one report after it:
//!
//! ```no_run
//! use xyz_client::{Journal, Readings, Vehicle};
//!
//! # async fn run(vehicle: Vehicle, fixes: Vec<Readings>) -> Result<(), Box<dyn std::error::Error>> {
//! let vehicle = vehicle.with_readings(["position"])?;
//! let mut journal = Journal::new(&vehicle.queries().await?.journals[0])?;
//! for fix in fixes {
//!     journal.record(&fix);
//!     vehicle.deliver(&mut journal).await?;
//! }
//! # Ok(()) }
//! ```
//!
//! One that can reach only a [`Relay`] does the same through it. Either kind renews its own tokens:
//!
//! ```no_run
//! use xyz_client::{Credentials, Deployment, Policy, Relay, Vehicle};
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let (deployment, relay) = (Deployment::load("deployment.toml")?, Relay::load("relay.descriptor.toml")?);
//! let credentials = Credentials::load("credentials.toml")?;
//! let vehicle = Vehicle::through(&relay, &deployment, credentials, Policy::default())?;
//! vehicle.renew_tokens().await?.credentials.save("credentials.toml")?;
//! # Ok(()) }
//! ```
//!
//! An analyst reads estimates that every aggregator agrees on:
//!
//! ```no_run
//! use xyz_client::{Analyst, Deployment, Epoch, EpochResult};
//!
//! # async fn run(id: xyz_client::QueryId) -> Result<(), Box<dyn std::error::Error>> {
//! let analyst = Analyst::new(&Deployment::load("deployment.toml")?);
//! let query = analyst.query(id).await?;
//! if let EpochResult::Released(result) = analyst.estimates(&query, Epoch(0)).await? {
//!     for (label, estimate) in &result.values {
//!         println!("{label}: {:.0} ({:.0} to {:.0})", estimate.estimate, estimate.low, estimate.high);
//!     }
//! }
//! # Ok(()) }
//! ```
//!
//! Clients are made and used inside a Tokio runtime.

#![forbid(unsafe_code)]

mod catalogue;
mod journal;
mod relay;
mod rolls;
mod uplink;
mod vehicle;

pub use journal::Journal;
pub use relay::Relay;
pub use uplink::{Renewal, Uplink};
pub use vehicle::{Approved, Declined, Offers, Vehicle};
pub use xyz_core::domain::{Observation, Position};
pub use xyz_core::estimate::{Estimate, Release};
pub use xyz_core::privacy::Epsilon;
pub use xyz_core::query::{Daily, DailySecret, Policy, Query, QuerySpec, QueryTerms, Question};
pub use xyz_core::scheme::Scheme;
pub use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Timestamp, Value};
pub use xyz_net::{
    Analyst, Credentials, Deployment, EpochResult, Error, Estimates, Party, QueryState,
    QuerySummary, Token,
};
pub use xyz_proto::{Reason, Refusal};
pub use xyz_vehicle::{Readings, SealedReport};

//! End-to-end tests: real `xyz` processes on loopback.

mod analysts;
mod cheating_coordinator;
mod client_api_2;
mod crashes;
mod demo;
#[cfg(target_os = "linux")]
mod demo_faults;
mod harness;
mod ignition;
mod journals;
mod limits;
mod listeners;
mod networks;
mod operators;
mod overload;
mod promises;
mod questions;
mod readings;
mod recovery;
mod relays;
mod releases;
mod replicas;
mod results;
mod schemes;
mod stores;
mod unattended;
mod uploads;
mod vehicles;

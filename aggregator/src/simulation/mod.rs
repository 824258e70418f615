//! The real node and store under a scripted clock, network and crashes, on one thread.
//!
//! Vehicle n writes value n in round 1 and nothing in round 2, with no noise. So a result is a
//! list of ones, and a report lost or counted twice shows as a 0 or a 2.

mod chaos;
mod cheating;
mod faults;
mod scenarios;
mod world;

use xyz_core::domain::DomainSpec;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Query, QuerySpec, Question};
use xyz_core::{PartyName, Timestamp};

const VALUES: u32 = 1000;
const EPOCH: std::time::Duration = std::time::Duration::from_secs(300);

fn names(aggregators: usize) -> Vec<PartyName> {
    ('a'..).take(aggregators).map(|name| name.to_string().parse().unwrap()).collect()
}

fn test_spec(k: u32, cohort_size: u32) -> QuerySpec {
    let domain = DomainSpec::Buckets { edges: (0..=VALUES).map(f64::from).collect() };
    QuerySpec {
        epoch: EPOCH,
        expires: 3 * EPOCH,
        min_participants: k,
        cohort_size,
        epsilon: Epsilon::None,
        ..QuerySpec::new("Simulated", domain)
    }
}

/// Three epochs.
pub(crate) fn test_query(aggregators: usize, k: u32, cohort_size: u32, start: Timestamp) -> Query {
    Query::new(&Question::new(test_spec(k, cohort_size)).unwrap(), names(aggregators), start)
        .unwrap()
}

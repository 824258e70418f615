//! The real node and store under a scripted clock, network and crashes, on one thread.
//!
//! Vehicle n writes value n in round 1 and nothing in round 2, with no noise. So a result is a
//! list of ones, and a report lost or counted twice shows as a 0 or a 2. A world takes its
//! scheme from its setup, and nothing else here names one unless it tests what only that one has.

mod chaos;
mod cheating;
mod faults;
mod onlooker;
mod recovery;
mod restoring;
mod scenarios;
mod world;

use xyz_core::domain::DomainSpec;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Every, JournalSpec, Query, QuerySpec, QueryTerms, Question};
use xyz_core::scheme::Scheme;
use xyz_core::{PartyName, Timestamp};

use self::world::Setup;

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

/// Each scheme, and with the entries of a journal each that takes one.
const KINDS: [(Scheme, Option<u32>); 5] = [
    (Scheme::Tables, None),
    (Scheme::Tree, None),
    (Scheme::Prio3, None),
    (Scheme::Tree, Some(3)),
    (Scheme::Prio3, Some(2)),
];

/// Runs a test under each kind, with as many aggregators up to three as its scheme takes.
fn under_each_scheme(test: impl Fn(Setup)) {
    for (scheme, entries) in KINDS {
        println!("under {scheme}, with the entries {entries:?}");
        let aggregators = scheme.most_aggregators().min(3);
        test(Setup { scheme, entries, aggregators, ..Setup::default() });
    }
}

/// Its first epoch takes uploads from `start`, so a journal's is over by then.
fn query_of(setup: Setup, start: Timestamp) -> Query {
    let spec = QuerySpec {
        epsilon: setup.epsilon,
        expires: setup.epochs * EPOCH,
        ..test_spec(setup.k, setup.cohort_size)
    };
    let mut terms = QueryTerms::from(spec).under(setup.scheme);
    terms.journal = setup.entries.map(|entries| {
        let mut journal = JournalSpec::new(Every::Km(1.0));
        journal.entries = entries;
        journal
    });
    let question = Question::from_terms(terms).unwrap();
    let start = if setup.entries.is_some() { start - EPOCH } else { start };
    Query::new(&question, names(setup.aggregators), start).unwrap()
}

/// Three epochs.
pub(crate) fn test_query(aggregators: usize, k: u32, cohort_size: u32, start: Timestamp) -> Query {
    query_of(Setup { aggregators, k, cohort_size, ..Setup::default() }, start)
}

//! Reports through the audit and into tables.

mod forgeries;
mod honest;
mod hostile_writes;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::audit::{self, AuditKey, AuditShare, Auditor, Check, Contribution, Rejection};
use crate::dpf::Kernel;
use crate::estimate::DecodedRound;
use crate::table::{self, TableShare};
use crate::{DomainSize, Epoch, Parties, QueryId, Response, Value, ValueSet};

const QUERY: QueryId = QueryId([7; 32]);
const EPOCH: Epoch = Epoch(3);

fn size() -> DomainSize {
    DomainSize::new(10_000).unwrap()
}

fn set(values: &[u32]) -> ValueSet {
    let mut set = ValueSet::empty(size());
    assert!(values.iter().all(|&value| set.insert(Value(value))));
    set
}

/// The aggregators of one cohort, and the dice of its vehicles.
struct Cohort {
    layout: Layout,
    auditor: Auditor,
    tables: Vec<TableShare>,
    accepted: u64,
    rng: ChaCha8Rng,
}

impl Cohort {
    fn new(writes: u32, parties: usize, check: Check) -> Self {
        let layout = Layout::new(writes, Parties::new(parties).unwrap(), check);
        let key = AuditKey::from_contributions(QUERY, &vec![Contribution([1; 32]); parties]);
        Self {
            layout,
            auditor: Auditor::new(&layout, &key, Kernel::best()),
            tables: vec![TableShare::zero(layout.shape()); parties],
            accepted: 0,
            rng: ChaCha8Rng::seed_from_u64(parties as u64),
        }
    }

    /// A small cohort for each check and each number of aggregators.
    fn of_every_kind() -> impl Iterator<Item = Self> {
        let checks = [Check::Product, Check::Square, Check::Inverse];
        checks.into_iter().flat_map(|check| (2..=8).map(move |z| Self::new(1889, z, check)))
    }

    fn report(&mut self, first: &[u32], second: &[u32]) -> Report {
        let response = Response { rounds: [set(first), set(second)] };
        Report::build(&self.layout, QUERY, EPOCH, &response, &mut self.rng)
    }

    fn parse<'a>(&self, report: &'a Report) -> Vec<Share<'a>> {
        let shares = report.shares().iter().enumerate();
        shares.map(|(party, bytes)| Share::parse(&self.layout, party, bytes).unwrap()).collect()
    }

    fn add(&mut self, report: &Report) -> Vec<AuditShare> {
        let shares = self.parse(report).into_iter().zip(&mut self.tables);
        shares.map(|(share, tables)| self.auditor.add(&share, tables)).collect()
    }

    /// Does what the aggregators do with a report.
    fn submit(&mut self, report: &Report) -> Result<(), Rejection> {
        let verdict = audit::verdict(&self.add(report));
        if verdict.is_ok() {
            self.accepted += 1;
        } else {
            for (share, tables) in self.parse(report).iter().zip(&mut self.tables) {
                self.auditor.remove(share, tables);
            }
        }
        verdict.map(drop)
    }

    fn open(&self) -> [DecodedRound; 2] {
        let mut sum = TableShare::zero(self.layout.shape());
        self.tables.iter().for_each(|share| sum.xor(share));
        table::decode(&sum, QUERY, EPOCH, size(), self.accepted)
    }
}

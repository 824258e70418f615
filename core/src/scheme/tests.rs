//! Reports through the seam, as aggregators take them.

mod journal;
mod prio3;
mod seam;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::*;
use crate::audit::{AuditKey, Contribution};
use crate::closing::{Cohort, CohortId, Crowd, Grouping, SetDigest};
use crate::dpf::Kernel;
use crate::estimate::Release;
use crate::noise::NoiseSeed;
use crate::query::Question;
use crate::report::Report;
use crate::{Epoch, Parties, QueryId, Response, Value};

pub(crate) const QUERY: QueryId = QueryId([7; 32]);
pub(crate) const EPOCH: Epoch = Epoch(3);

/// The aggregators of one epoch, and the dice of its vehicles.
pub(crate) struct Bench {
    pub(crate) question: Question,
    pub(crate) protocol: Protocol,
    pub(crate) key: AuditKey,
    pub(crate) rng: ChaCha8Rng,
    pub(crate) sums: Vec<Accumulator>,
    accepted: u32,
}

impl Bench {
    /// With no noise, unless `keys` say otherwise.
    pub(crate) fn new(scheme: Scheme, values: usize, parties: usize, keys: Json) -> Self {
        let rows = values.isqrt();
        let domain = match values {
            65_536.. if rows * rows == values => json!({
                "kind": "grid", "south": 0, "north": 1, "west": 0, "east": 1, "rows": rows, "columns": rows,
            }),
            _ => json!({"kind": "buckets", "edges": Vec::from_iter(0..=values)}),
        };
        let mut terms = json!({
            "name": "Test", "scheme": scheme, "min_participants": 2, "epsilon": "none", "domain": domain,
        });
        terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
        let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
        let question = question.among(Parties::new(parties).unwrap()).unwrap();
        let protocol = Protocol::new(&question, Parties::new(parties).unwrap(), QUERY).unwrap();
        let key = AuditKey::from_contributions(QUERY, &vec![Contribution([1; 32]); parties]);
        let empty = |party| {
            let judged =
                protocol.batch(party, &key, Kernel::best()).judge::<&[u8]>(&vec![&[][..]; parties]);
            judged.unwrap().finish().unwrap().sum
        };
        let (sums, rng) =
            ((0..parties).map(empty).collect(), ChaCha8Rng::seed_from_u64(values as u64));
        Self { question, protocol, key, rng, sums, accepted: 0 }
    }

    /// A report that is sure to count for its answer.
    pub(crate) fn report(&mut self, answer: Option<u32>) -> Report {
        let response = Response::of(self.question.domain().size(), answer.map(Value));
        self.protocol.build(EPOCH, &response, &mut self.rng)
    }

    /// One aggregator's shares. Those that it would have refused are unreadable.
    pub(crate) fn shares<'a>(
        &self,
        party: usize,
        reports: &'a [Report],
    ) -> Vec<Option<Received<'a>>> {
        reports
            .iter()
            .map(|report| self.protocol.parse(party, &report.shares()[party]).ok())
            .collect()
    }

    pub(crate) fn batch(&self, party: usize, reports: &[Report]) -> Batch {
        let mut batch = self.protocol.batch(party, &self.key, Kernel::best());
        batch.add(&self.shares(party, reports));
        batch
    }

    pub(crate) fn transcript(&self, reports: &[Report]) -> Vec<Vec<Vec<u8>>> {
        let said = |party| self.batch(party, reports).audit_shares().map(Vec::from).collect();
        (0..self.sums.len()).map(said).collect()
    }

    /// Runs a job, in which all aggregators must reach the same verdicts. Gives the rejections.
    pub(crate) fn run(&mut self, reports: &[Report]) -> Vec<(Rejected, u64)> {
        let transcript = self.transcript(reports);
        let transcript: Vec<_> = transcript.iter().map(Vec::as_slice).collect();
        let mut outcomes = Vec::new();
        for party in 0..self.sums.len() {
            let mut judged = self.batch(party, reports).judge(&transcript).unwrap();
            let shares = self.shares(party, reports);
            judged.remove(&judged.to_remove().map(|at| shares[at].clone()).collect::<Vec<_>>());
            let Verdicts { accepted, set, sum, rejected } = judged.finish().unwrap();
            self.sums[party] = self.protocol.merge(&self.sums[party], &sum).unwrap();
            outcomes.push((accepted, set, rejected));
        }
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:?}");
        self.accepted += outcomes[0].0;
        outcomes.swap_remove(0).2.into_iter().collect()
    }

    pub(crate) fn sum(&self, party: usize) -> Accumulator {
        Accumulator::from_bytes(self.sums[party].as_bytes().into())
    }

    /// What an aggregator stores once it has frozen the epoch.
    pub(crate) fn frozen(&mut self, party: usize) -> Accumulator {
        let (sum, seed) = (self.sum(party), NoiseSeed(self.rng.random()));
        let Some(noise) = self.protocol.own_noise() else { return sum };
        Accumulator::from_bytes(noise.add(sum, seed).unwrap().as_bytes().into())
    }

    pub(crate) fn release(&mut self) -> Release {
        let frozen: Vec<_> = (0..self.sums.len()).map(|party| self.frozen(party)).collect();
        let handovers: Vec<_> =
            frozen.into_iter().map(|sum| self.protocol.handover(sum).unwrap()).collect();
        let cohorts =
            [Cohort { id: CohortId(0), reports: self.accepted, set: SetDigest::default() }];
        let crowd = Crowd::of(&self.question);
        let plan = Grouping::propose(&cohorts, crowd).check(&cohorts, crowd).unwrap();
        let mut opening = self.protocol.opening(EPOCH);
        opening.add(&plan.groups()[0], &handovers).unwrap();
        opening.release(&self.key).unwrap()
    }

    /// The values with a count, and their counts.
    pub(crate) fn counts(&mut self) -> Vec<(u32, i64)> {
        (0..).zip(self.release().counts).filter(|(_, count)| *count != 0).collect()
    }
}

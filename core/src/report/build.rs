//! Building a report on the vehicle.

use rand::CryptoRng;

use super::{Header, Layout, commitment, digest};
use crate::audit::{Challenge, Vectors, prove};
use crate::dpf::{Keys, wipe};
use crate::table::{KEYS, MessageHash, Placed, ROUNDS, SEGMENTS};
use crate::{Epoch, QueryId, ReportId, Response};

/// One vehicle's response for one epoch, split among the aggregators.
///
/// All the shares together show the response, so they are wiped on drop.
#[derive(Clone)]
pub struct Report {
    id: ReportId,
    pub(crate) shares: Vec<Vec<u8>>,
}

impl Report {
    pub(crate) fn new(id: ReportId, shares: Vec<Vec<u8>>) -> Self {
        Self { id, shares }
    }

    /// Builds the shares of a report of tables. Their size and the work are the same for every response.
    pub fn build(
        layout: &Layout,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        rng: &mut impl CryptoRng,
    ) -> Self {
        let writes = std::array::from_fn(|round| {
            MessageHash::new(layout.shape(), query, epoch, round)
                .encode(&response.rounds[round], rng)
        });
        Draft::new(layout, query, epoch, writes, rng).seal(rng)
    }

    /// The report's random name.
    pub fn id(&self) -> ReportId {
        self.id
    }

    /// The bytes for each aggregator, in the query's order.
    pub fn shares(&self) -> &[Vec<u8>] {
        &self.shares
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        self.shares.iter_mut().for_each(|share| wipe(share));
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report").field("id", &self.id).finish_non_exhaustive()
    }
}

/// A report's keys, before commitments and proof.
pub(super) struct Draft {
    pub(super) layout: Layout,
    header: Header,
    pub(super) writes: [Placed; ROUNDS],
    pub(super) keys: [Keys; KEYS],
}

impl Draft {
    pub(super) fn new(
        layout: &Layout,
        query: QueryId,
        epoch: Epoch,
        writes: [Placed; ROUNDS],
        rng: &mut impl CryptoRng,
    ) -> Self {
        let header = Header::fresh(query, epoch, rng);
        let keys = std::array::from_fn(|key| {
            let Placed { message, positions } = &writes[key / SEGMENTS];
            Keys::generate(layout.shape().segment(), positions[key % SEGMENTS], *message, rng)
        });
        Self { layout: *layout, header, writes, keys }
    }

    /// Commits and proves. The aggregators' vectors will sum to zero outside the written rows and
    /// columns, so the proof needs no evaluation.
    pub(super) fn seal(&self, rng: &mut impl CryptoRng) -> Report {
        self.seal_with(rng, |challenge, vectors| {
            let row_cells = self.layout.shape().segment().row_cells();
            for (key, (digests, fold)) in vectors.pairs_mut().enumerate() {
                let Placed { message, positions } = &self.writes[key / SEGMENTS];
                let position = positions[key % SEGMENTS];
                digests[position / row_cells] =
                    challenge.written_row_digest(&self.keys[key].written_seeds);
                fold[position % row_cells] = *message;
            }
        })
    }

    /// Commits, and proves whatever `fill` says the aggregators' vectors will sum to.
    pub(super) fn seal_with(
        &self,
        rng: &mut impl CryptoRng,
        fill: impl FnOnce(&Challenge, &mut Vectors),
    ) -> Report {
        let layout = &self.layout;
        let parties = layout.parties().get();
        let mut shares: Vec<_> = (0..parties).map(|party| self.write_keys(party, rng)).collect();
        for party in 0..parties {
            let commitment = commitment(&shares[party][layout.private()]);
            for share in &mut shares {
                share[layout.commitment(party)].copy_from_slice(&commitment);
            }
        }

        let challenge = Challenge::new(&digest(&shares[0][layout.public()]), layout.check());
        let mut vectors = Vectors::zero(layout.shape().segment());
        fill(&challenge, &mut vectors);
        let proofs = prove(&challenge.sketch(&vectors), layout.parties(), rng);
        for (share, proof) in shares.iter_mut().zip(&proofs) {
            proof.write(&mut share[layout.proof()]);
        }
        Report { id: self.header.report, shares }
    }

    /// One aggregator's share, with its commitments and proof still zero.
    fn write_keys(&self, party: usize, rng: &mut impl CryptoRng) -> Vec<u8> {
        let layout = &self.layout;
        let mut share = Vec::with_capacity(layout.share_bytes());
        self.header.write(&mut share);
        share.resize(layout.share_bytes(), 0);
        share[layout.private().start] = party as u8;
        rng.fill_bytes(&mut share[layout.blind()]);
        for (index, keys) in self.keys.iter().enumerate() {
            let key = keys.key(party);
            share[layout.correction(index)].copy_from_slice(key.correction.as_flattened());
            share[layout.seeds(index)].copy_from_slice(key.seeds.as_flattened());
            share[layout.controls(index)].copy_from_slice(key.controls);
        }
        share
    }
}

//! Reports from hostile vehicles, for tests.

use rand::{CryptoRng, RngExt};

use super::build::Draft;
use super::{Layout, Report};
use crate::dpf::{Cells, Kernel, xor, xor_into};
use crate::table::{MessageHash, Placed};
use crate::{Epoch, QueryId, ValueSet};

/// What a vehicle writes in one round. The audit cannot tell these apart.
#[derive(Clone, Copy, Debug)]
pub enum Write {
    /// The set, as an honest vehicle writes it.
    Honest(ValueSet),
    /// Random bits, at a random position in each segment.
    Junk,
    /// The set's valid message, at a wrong position in every segment.
    Misplaced(ValueSet),
    /// The set's valid message, at its own position in the first segment only.
    PartlyMisplaced(ValueSet),
}

/// A report that passes the audit, whatever it writes.
pub fn passing_audit(
    layout: &Layout,
    query: QueryId,
    epoch: Epoch,
    rounds: [Write; 2],
    rng: &mut impl CryptoRng,
) -> Report {
    draft(layout, query, epoch, rounds, rng).seal(rng)
}

/// A report whose shares all parse, but which writes two cells in a segment and fails the audit.
pub fn failing_audit(
    layout: &Layout,
    query: QueryId,
    epoch: Epoch,
    rng: &mut impl CryptoRng,
) -> Report {
    let mut draft = draft(layout, query, epoch, [Write::Junk; 2], rng);
    // The same change in two cells keeps the segment's total, so only the sketch can notice.
    for cell in &mut draft.keys[0].correction[..2] {
        xor(cell, 1);
    }
    seal_as_evaluated(&draft, rng)
}

pub(super) fn draft(
    layout: &Layout,
    query: QueryId,
    epoch: Epoch,
    rounds: [Write; 2],
    rng: &mut impl CryptoRng,
) -> Draft {
    let cells = layout.shape().segment().cells();
    let writes = std::array::from_fn(|round| {
        let (set, segments_kept) = match rounds[round] {
            Write::Junk => {
                let positions = std::array::from_fn(|_| rng.random_range(0..cells));
                return Placed { message: rng.random(), positions };
            }
            Write::Honest(set) => (set, 3),
            Write::PartlyMisplaced(set) => (set, 1),
            Write::Misplaced(set) => (set, 0),
        };
        let mut placed = MessageHash::new(layout.shape(), query, epoch, round).encode(&set, rng);
        for position in &mut placed.positions[segments_kept..] {
            *position = (*position + rng.random_range(1..cells)) % cells;
        }
        placed
    });
    Draft::new(layout, query, epoch, writes, rng)
}

/// Seals any keys with the best proof there is: the one for what they truly evaluate to.
pub(super) fn seal_as_evaluated(draft: &Draft, rng: &mut impl CryptoRng) -> Report {
    let mut table = Cells::zero(draft.layout.shape().segment().cells());
    draft.seal_with(rng, |challenge, vectors| {
        for (keys, (digests, fold)) in draft.keys.iter().zip(vectors.pairs_mut()) {
            for party in 0..draft.layout.parties().get() {
                let mut own_digests = Cells::zero(digests.len());
                challenge.digest_rows(keys.key(party), &mut own_digests);
                xor_into(digests, &own_digests);
                Kernel::Portable.evaluate(keys.key(party), &mut table, fold);
            }
        }
    })
}

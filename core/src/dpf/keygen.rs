//! Key generation.

use rand::CryptoRng;
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use super::{Cell, Cells, Geometry, Kernel, Key, xor};

/// The keys of all aggregators for one write.
pub struct Keys {
    geometry: Geometry,
    /// Each aggregator's seeds, row after row.
    pub(crate) seeds: Vec<Cells>,
    /// Each aggregator's control bits.
    pub(crate) controls: Vec<Zeroizing<Vec<u8>>>,
    pub(crate) correction: Cells,
    /// Every seed of the written row, from which the vehicle proves the write.
    pub(crate) written_seeds: Cells,
}

impl Keys {
    /// Splits a write of `message` to the cell at `position`, counted row after row.
    ///
    /// # Panics
    /// If `position` is outside the geometry.
    pub fn generate(
        geometry: Geometry,
        position: usize,
        message: Cell,
        rng: &mut impl CryptoRng,
    ) -> Self {
        assert!(position < geometry.cells(), "the position is outside the table");
        let written_row = position / geometry.row_cells();
        let row_seeds = geometry.row_seeds();

        let pool = Cells::random(2 * geometry.key_seeds(), rng);
        let mut seeds = vec![Cells::zero(geometry.key_seeds()); geometry.parties().get()];
        for (row, columns) in pool.chunks_exact(2 * row_seeds).enumerate() {
            deal_row(columns, row.ct_eq(&written_row), row, &mut seeds);
        }

        let written_seeds = Cells::copy_of(&pool[2 * row_seeds * written_row..][..2 * row_seeds]);
        let mut correction = keystreams(geometry, &written_seeds);
        xor(&mut correction[position % geometry.row_cells()], u128::from_le_bytes(message));

        let controls = share_controls(geometry, written_row, rng);
        Self { geometry, seeds, controls, correction, written_seeds }
    }

    /// The key of one aggregator, counted from 0.
    ///
    /// # Panics
    /// If there is no such aggregator.
    pub fn key(&self, party: usize) -> Key<'_> {
        Key {
            geometry: self.geometry,
            seeds: &self.seeds[party],
            controls: &self.controls[party],
            correction: &self.correction,
        }
    }
}

crate::hidden_debug!(Keys, "Keys");

/// The XOR of the keystreams of all a row's seeds. They are twice an aggregator's, so it is the fold of
/// a key of two rows that corrects nothing.
fn keystreams(geometry: Geometry, seeds: &[Cell]) -> Cells {
    let geometry = geometry.with_rows(2);
    let [correction, mut fold] = [(); 2].map(|()| Cells::zero(geometry.row_cells()));
    let key = Key { geometry, seeds, controls: &[0], correction: &correction };
    Kernel::best().evaluate(key, &mut Cells::zero(geometry.cells()), &mut fold);
    fold
}

/// Hands out one row's 2^(Z−1) seeds. The bits of a seed's index say which of the first Z−1
/// aggregators hold it; the last holds it if that makes the number of holders even, or odd in the
/// written row. So every column of that parity occurs exactly once.
fn deal_row(columns: &[Cell], written: Choice, row: usize, seeds: &mut [Cells]) {
    let row_seeds = columns.len() / 2;
    let last = seeds.len() - 1;
    for (party, seeds) in seeds.iter_mut().enumerate() {
        let hand = &mut seeds[row * row_seeds..][..row_seeds];
        if party < last {
            let held = columns.iter().enumerate().filter(|(index, _)| index >> party & 1 == 1);
            hand.iter_mut().zip(held).for_each(|(slot, (_, seed))| *slot = *seed);
        } else {
            // Indices 2i and 2i + 1 differ in parity, so it holds exactly one of the two.
            for (index, (slot, pair)) in hand.iter_mut().zip(columns.chunks_exact(2)).enumerate() {
                let takes_first = Choice::from(index.count_ones() as u8 & 1) ^ written;
                let [first, second] = [pair[0], pair[1]].map(u128::from_le_bytes);
                *slot = u128::conditional_select(&second, &first, takes_first).to_le_bytes();
            }
        }
        // In the order of dealing, the places of the seeds that two aggregators have in common
        // would show them the parity of the row.
        hand.sort_unstable_by_key(|seed| u128::from_be_bytes(*seed));
    }
}

/// A random XOR sharing of the bit vector that marks the written row.
fn share_controls(
    geometry: Geometry,
    written_row: usize,
    rng: &mut impl CryptoRng,
) -> Vec<Zeroizing<Vec<u8>>> {
    let bytes = geometry.control_bytes();
    let mut controls = vec![Zeroizing::new(vec![0; bytes]); geometry.parties().get()];
    let (first, others) = controls.split_at_mut(1);
    first[0][written_row / 8] = 1 << (written_row % 8);
    for share in others {
        rng.fill_bytes(share);
        share[bytes - 1] &= u8::MAX >> (8 * bytes - geometry.rows());
        first[0].iter_mut().zip(share.iter()).for_each(|(sum, byte)| *sum ^= byte);
    }
    controls
}

//! The paper's default point function, as the baseline: 2^(Z−1) seed slots a row, as many
//! correction words, and an evaluation that expands a whole row's seeds for every single point.

use ctr::cipher::{KeyIvInit, StreamCipher};
use rand::RngExt;
use rand::seq::SliceRandom;
use xyz_core::Parties;
use xyz_core::dpf::{Cell, paper_geometry};

/// The keys of all aggregators.
pub(crate) struct PaperKeys {
    row_cells: usize,
    /// By aggregator, then row, then slot.
    seeds: Vec<Vec<Option<Cell>>>,
    corrections: Vec<Vec<Cell>>,
}

impl PaperKeys {
    pub(crate) fn generate(cells: usize, parties: Parties, position: usize, message: Cell) -> Self {
        let mut rng = rand::rng();
        let (rows, row_cells) = paper_geometry(cells, parties);
        let mut seeds = vec![Vec::new(); parties.get()];
        let mut last = vec![Cell::default(); row_cells];
        last[position % row_cells] = message;
        for row in 0..rows {
            let written = row == position / row_cells;
            let mut columns: Vec<u32> = (0..1 << parties.get()).collect();
            columns.retain(|column| (column.count_ones() % 2 == 1) == written);
            columns.shuffle(&mut rng);
            for column in columns {
                let seed = rng.random();
                for (party, seeds) in seeds.iter_mut().enumerate() {
                    seeds.push((column >> party & 1 == 1).then_some(seed));
                }
                if written {
                    xor_keystream(&seed, &mut last);
                }
            }
        }
        let mut corrections =
            vec![vec![Cell::default(); row_cells]; (1 << (parties.get() - 1)) - 1];
        for correction in &mut corrections {
            rng.fill(correction.as_flattened_mut());
            xor(&mut last, correction);
        }
        corrections.push(last);
        Self { row_cells, seeds, corrections }
    }

    /// One aggregator's share of one point.
    pub(crate) fn evaluate_point(&self, party: usize, position: usize) -> Cell {
        let slots = self.corrections.len();
        let seeds = &self.seeds[party][position / self.row_cells * slots..][..slots];
        let mut row = vec![Cell::default(); self.row_cells];
        for (seed, correction) in seeds.iter().zip(&self.corrections) {
            if let Some(seed) = seed {
                xor_keystream(seed, &mut row);
                xor(&mut row, correction);
            }
        }
        std::hint::black_box(row)[position % self.row_cells]
    }

    /// The written value at a point, from all the keys.
    pub(crate) fn open(&self, position: usize) -> Cell {
        let mut sum = [Cell::default()];
        (0..self.seeds.len())
            .for_each(|party| xor(&mut sum, &[self.evaluate_point(party, position)]));
        sum[0]
    }
}

fn xor_keystream(seed: &Cell, row: &mut [Cell]) {
    let mut cipher = ctr::Ctr128BE::<aes::Aes128>::new(seed.into(), &Default::default());
    cipher.apply_keystream(row.as_flattened_mut());
}

fn xor(row: &mut [Cell], other: &[Cell]) {
    row.as_flattened_mut().iter_mut().zip(other.as_flattened()).for_each(|(a, b)| *a ^= b);
}

//! How a point function's cells are cut into rows, and what its keys then weigh.

use super::CELL_BYTES;
use crate::Parties;

/// Rows are a whole number of these, so that no kernel has a ragged tail.
pub(super) const ROW_STEP: usize = 16;

/// The rows (ν) and row length (μ) of a point function among Z aggregators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    rows: usize,
    row_cells: usize,
    parties: Parties,
}

impl Geometry {
    /// The geometry with the smallest key that has at least `cells` cells. Of equals it takes the
    /// one with the fewest cells, then the fewest rows. This rule is part of the wire format.
    pub fn new(cells: usize, parties: Parties) -> Self {
        let cells = cells.max(1);
        let with_steps = |steps: usize| {
            let row_cells = steps * ROW_STEP;
            Self { rows: cells.div_ceil(row_cells), row_cells, parties }
        };
        let mut best = with_steps(1);
        // Once the correction word alone outweighs the best key, no longer row can win.
        let mut steps = 2;
        while steps * ROW_STEP * CELL_BYTES < best.key_bytes() {
            best = std::cmp::min_by_key(best, with_steps(steps), |geometry| {
                (geometry.key_bytes(), geometry.cells(), geometry.rows)
            });
            steps += 1;
        }
        best
    }

    /// The number of rows.
    pub fn rows(self) -> usize {
        self.rows
    }

    /// The cells in a row: a multiple of 16.
    pub fn row_cells(self) -> usize {
        self.row_cells
    }

    /// The cells in all rows.
    pub fn cells(self) -> usize {
        self.rows * self.row_cells
    }

    /// The seeds that each aggregator holds for each row: 2^(Z−2).
    pub fn row_seeds(self) -> usize {
        1 << (self.parties.get() - 2)
    }

    /// The size of one aggregator's key: seeds, control bits and the correction word.
    pub fn key_bytes(self) -> usize {
        (self.key_seeds() + self.row_cells) * CELL_BYTES + self.control_bytes()
    }

    pub(super) fn with_rows(self, rows: usize) -> Self {
        Self { rows, ..self }
    }

    pub(crate) fn parties(self) -> Parties {
        self.parties
    }

    pub(crate) fn key_seeds(self) -> usize {
        self.rows * self.row_seeds()
    }

    pub(crate) fn control_bytes(self) -> usize {
        self.rows.div_ceil(8)
    }
}

/// The size of one aggregator's key for one write to a table of `cells` 16-byte cells.
pub fn key_bytes(cells: usize, parties: Parties) -> usize {
    Geometry::new(cells, parties).key_bytes()
}

/// The paper's default rows and row length: μ = ⌈√(cells·2^(Z−1))⌉ and ν = ⌈cells/μ⌉.
pub fn paper_geometry(cells: usize, parties: Parties) -> (usize, usize) {
    let square = (cells.max(1) as u128) << (parties.get() - 1);
    let row_cells = (square - 1).isqrt() as usize + 1;
    (cells.div_ceil(row_cells), row_cells)
}

/// [`key_bytes`] for the paper's default scheme, whose key has 2^(Z−1) seed slots a row and as
/// many correction words.
pub fn paper_key_bytes(cells: usize, parties: Parties) -> usize {
    let (rows, row_cells) = paper_geometry(cells, parties);
    ((rows + row_cells) * CELL_BYTES) << (parties.get() - 1)
}

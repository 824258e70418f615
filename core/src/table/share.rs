//! One aggregator's share of a cohort's tables.

use subtle::ConstantTimeEq;

use super::{ROUNDS, Shape};
use crate::dpf::{CELL_BYTES, Cell, Cells, xor_into};

const VERSION: u8 = 1;
const HEADER_BYTES: usize = 9;

/// An XOR share of the tables of both rounds. The XOR of all Z shares is the tables themselves.
#[derive(Clone)]
pub struct TableShare {
    shape: Shape,
    cells: Cells,
}

impl TableShare {
    /// The share of a cohort with no reports.
    pub fn zero(shape: &Shape) -> Self {
        Self { shape: *shape, cells: Cells::zero(ROUNDS * shape.cells()) }
    }

    /// Merges in another share: of other reports, or of the same reports from another aggregator.
    ///
    /// # Panics
    /// If the two have different shapes.
    pub fn xor(&mut self, other: &Self) {
        assert_eq!(self.shape, other.shape, "only tables of one shape can be merged");
        xor_into(&mut self.cells, &other.cells);
    }

    /// The length of [`to_bytes`](Self::to_bytes) for a shape.
    pub fn encoded_len(shape: &Shape) -> usize {
        HEADER_BYTES + ROUNDS * shape.cells() * CELL_BYTES
    }

    /// The versioned form for storage and for peers. It is as secret as the share.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&header(&self.shape), self.cells.as_flattened()].concat()
    }

    /// Reads [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, TableError> {
        if let Some(&found) = bytes.first().filter(|&&version| version != VERSION) {
            return Err(TableError::Version { found });
        }
        let expected = Self::encoded_len(shape);
        if bytes.len() != expected {
            return Err(TableError::Length { found: bytes.len(), expected });
        }
        let cells = bytes.strip_prefix(&header(shape)).ok_or(TableError::Shape)?;
        Ok(Self { shape: *shape, cells: Cells::copy_of(cells.as_chunks().0) })
    }

    pub(crate) fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The table of a round, counted from 0.
    pub(super) fn round(&self, round: usize) -> &[Cell] {
        &self.cells[round * self.shape.cells()..][..self.shape.cells()]
    }

    /// The six segments, in the order of a report's keys.
    pub(crate) fn segments_mut(&mut self) -> impl Iterator<Item = &mut [Cell]> {
        self.cells.chunks_exact_mut(self.shape.segment().cells())
    }
}

fn header(shape: &Shape) -> [u8; HEADER_BYTES] {
    let mut header = [VERSION; HEADER_BYTES];
    header[1..5].copy_from_slice(&(shape.segment().rows() as u32).to_le_bytes());
    header[5..].copy_from_slice(&(shape.segment().row_cells() as u32).to_le_bytes());
    header
}

impl PartialEq for TableShare {
    fn eq(&self, other: &Self) -> bool {
        let difference =
            self.cells.iter().zip(other.cells.iter()).fold(0, |seen, (ours, theirs)| {
                seen | (u128::from_le_bytes(*ours) ^ u128::from_le_bytes(*theirs))
            });
        self.shape == other.shape && difference.ct_eq(&0).into()
    }
}

impl Eq for TableShare {}

crate::hidden_debug!(TableShare, "TableShare");

/// Bytes that are not a table share of the expected shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TableError {
    /// Another release wrote them.
    #[error(
        "the table share has format {found}, not {VERSION}: run one release on all aggregators"
    )]
    Version {
        /// The version in the bytes.
        found: u8,
    },
    /// They are too few or too many.
    #[error("the table share has {found} bytes, not {expected}: it is damaged or of another query")]
    Length {
        /// The bytes given.
        found: usize,
        /// The bytes that the shape calls for.
        expected: usize,
    },
    /// They name other rows.
    #[error("the table share has rows of another length: it is damaged or of another query")]
    Shape,
}

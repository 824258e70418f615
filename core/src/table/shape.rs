//! The size of a cohort's tables, and how often they fail to decode.

use super::message::CHECKSUM_BITS;
use super::{ROUNDS, SEGMENTS};
use crate::Parties;
use crate::dpf::Geometry;

const CELLS_PER_100_WRITES: u64 = 135;
const MIN_CELLS: u64 = 1500;

/// The dimensions of a cohort's tables. They are part of the wire format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    writes: u32,
    segment: Geometry,
}

impl Shape {
    /// Tables with room for `writes` reports, which is the query's `cohort_size` + k: at least
    /// 1.35 cells a write and 1,500 cells, rounded up to whole rows.
    pub fn new(writes: u32, parties: Parties) -> Self {
        let cells = (u64::from(writes) * CELLS_PER_100_WRITES).div_ceil(100).max(MIN_CELLS);
        Self { writes, segment: Geometry::new(cells.div_ceil(SEGMENTS as u64) as usize, parties) }
    }

    /// The most reports that the tables are meant to hold.
    pub fn writes(&self) -> u32 {
        self.writes
    }

    /// The cells in one round's table.
    pub fn cells(&self) -> usize {
        SEGMENTS * self.segment.cells()
    }

    /// The rows of each of a table's three segments.
    pub fn segment(&self) -> Geometry {
        self.segment
    }

    /// A bound on the chance that one vehicle's report does anything to the decoded tables but
    /// add its own two sets: the δ of a release. It holds for up to [`writes`](Self::writes)
    /// reports, all honest.
    ///
    /// Peeling leaves exactly the 2-core: the writes that share each of their cells with another
    /// such write. A write outside the core leaves the core as it was, so a write that is lost, one
    /// that drags others down and one that changes the leftover count are all the same event. Its
    /// usual cause is a second write to the same three cells, which has chance writes / segment³.
    /// That is doubled to cover larger cores, a margin that rests on simulation.
    ///
    /// That argument needs peeling to be free of mistakes, with the write and without it. A cell
    /// that mixes several messages passes for one with chance 2⁻²⁰ / segment. A cell that starts
    /// with m messages is tried in at most m − 1 mixed states.
    pub fn upset_probability(&self) -> f64 {
        let (writes, segment) = (f64::from(self.writes), self.segment.cells() as f64);
        let in_core = 2.0 * writes / segment.powi(3);

        let load = writes / segment;
        let mixed_states_per_cell = load + (-load).exp_m1();
        let false_peel = SEGMENTS as f64 * mixed_states_per_cell / f64::from(1 << CHECKSUM_BITS);

        ROUNDS as f64 * (in_core + 2.0 * false_peel)
    }
}

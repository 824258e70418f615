//! Evaluating shares over the whole domain.
//!
//! The sums of a large domain do not fit in a core's cache. So several shares are taken together,
//! and all of them are added to one block of rows before any goes on to the next.

use super::kernel::{Expander, Portable, STRETCH};
use super::node::{self, add_words, words};
use super::shape::{Shape, Tree};
use super::share::{Key, cipher_key};
use crate::dpf::{CELL_BYTES, Cell, Cells, Kernel};
use crate::scheme::Received;

/// The shares that take turns on a block.
const PARALLEL: usize = 16;
/// Half of the smallest first-level cache.
const BLOCK_CELLS: usize = (16 << 10) / CELL_BYTES;

/// One aggregator's sums over some shares of one shape.
pub struct Evaluator {
    shape: Shape,
    kernel: Kernel,
    sums: Cells,
}

/// What the audit needs of one evaluated share.
pub(crate) struct Evaluated<'a> {
    /// Those that count, of each tree.
    pub(super) leaves: [&'a [Cell]; 2],
    /// F: the sum of all its rows.
    pub(super) fold: &'a [Cell],
    /// C: the output of each leaf of the column tree.
    pub(super) columns: &'a [Cell],
}

/// One share on its way through the rows.
struct Lane<'a, E> {
    expander: E,
    leaves: &'a [Cell],
    last_correction: &'a [Cell],
    fold: &'a mut [Cell],
}

impl Evaluator {
    /// The sums of no shares. A kernel that this CPU lacks gives way to the portable one.
    pub fn new(shape: Shape, kernel: Kernel) -> Self {
        Self { shape, kernel, sums: Cells::zero(shape.rows() * shape.row_cells()) }
    }

    /// Evaluates both trees of each share, and adds its rows to the sums.
    ///
    /// # Panics
    /// If a share is too short for the shape.
    pub fn add(&mut self, shares: &[Received<'_>]) {
        self.add_and_visit(shares, |_, _| ());
    }

    pub(crate) fn add_and_visit(
        &mut self,
        shares: &[Received<'_>],
        mut visit: impl FnMut(&Received<'_>, &Evaluated<'_>),
    ) {
        let bytes: Vec<_> = shares.iter().map(|share| share.bytes).collect();
        self.add_bytes(&bytes, &mut |at, evaluated| visit(&shares[at], evaluated));
    }

    pub(super) fn add_bytes(&mut self, shares: &[&[u8]], visit: Visit<'_>) {
        match self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::AesNi if self.kernel.is_available() => {
                self.run::<super::kernel::AesNi>(shares, visit)
            }
            #[cfg(target_arch = "x86_64")]
            Kernel::Vaes if self.kernel.is_available() => {
                self.run::<super::kernel::Vaes>(shares, visit)
            }
            _ => self.run::<Portable>(shares, visit),
        }
    }

    /// Each slot's sum, modulo 2³².
    pub(crate) fn sums(&self) -> impl Iterator<Item = u32> {
        words(&self.sums)
    }

    pub(crate) fn subtract(&mut self, other: &Self) {
        add_words(&mut self.sums, other.sums().map(u32::wrapping_neg));
    }

    fn run<E: Expander>(&mut self, shares: &[&[u8]], visit: Visit<'_>) {
        let shape = self.shape;
        let lane_cells = room(shape, Tree::Row) + 2 * shape.row_cells();
        let mut lane_space = Cells::zero(shares.len().min(PARALLEL) * lane_cells);
        let mut column_space = Cells::zero(2 * room(shape, Tree::Column) + shape.row_cells());
        for (first, shares) in (0..).step_by(PARALLEL).zip(shares.chunks(PARALLEL)) {
            let spaces = lane_space.chunks_exact_mut(lane_cells);
            let start = |(share, space): (&&[u8], _)| Lane::<E>::new(shape, share, space);
            let mut lanes: Vec<_> = shares.iter().zip(spaces).map(start).collect();

            let block_rows = BLOCK_CELLS / shape.row_cells();
            for (row, block) in (0..).step_by(block_rows).zip(self.sums.chunks_mut(BLOCK_CELLS)) {
                for Lane { expander, leaves, last_correction, fold } in &mut lanes {
                    let leaves = &leaves[row..][..block.len() / shape.row_cells()];
                    expander.add_rows(leaves, last_correction, block, fold);
                }
            }

            for (at, (lane, share)) in lanes.iter().zip(shares).enumerate() {
                let (leaves, columns) = columns(shape, &lane.expander, share, &mut column_space);
                visit(
                    first + at,
                    &Evaluated { leaves: [lane.leaves, leaves], fold: lane.fold, columns },
                );
            }
        }
    }
}

type Visit<'a> = &'a mut dyn FnMut(usize, &Evaluated<'_>);

impl<'a, E: Expander> Lane<'a, E> {
    fn new(shape: Shape, share: &[u8], space: &'a mut [Cell]) -> Self {
        let (expander, key) = (E::new(&cipher_key(share)), Key::of(shape, Tree::Row, share));
        let (nodes, rest) = space.split_at_mut(room(shape, Tree::Row));
        let (last_correction, fold) = rest.split_at_mut(shape.row_cells());
        // The copy is aligned, and the share need not be.
        last_correction.as_flattened_mut().copy_from_slice(key.last_correction);
        fold.fill(Cell::default());
        grow(shape, Tree::Row, &expander, &key, nodes);
        Self { expander, leaves: &nodes[..shape.rows()], last_correction, fold }
    }
}

/// The leaves of the column tree, and their outputs.
fn columns<'a>(
    shape: Shape,
    expander: &impl Expander,
    share: &[u8],
    space: &'a mut [Cell],
) -> (&'a [Cell], &'a [Cell]) {
    let key = Key::of(shape, Tree::Column, share);
    let (nodes, rest) = space.split_at_mut(room(shape, Tree::Column));
    let (expanded, outputs) = rest.split_at_mut(nodes.len());
    grow(shape, Tree::Column, expander, &key, nodes);
    expander.first_outputs(nodes, expanded);

    let first_word = |cell: &[u8]| u32::from_le_bytes(cell.as_chunks().0[0]);
    let correction = first_word(key.last_correction);
    let places = outputs.as_flattened_mut().as_chunks_mut().0.iter_mut();
    for (place, (leaf, expanded)) in places.zip(nodes.iter().zip(&*expanded)) {
        let control = (first_word(leaf) & 1).wrapping_neg();
        *place = first_word(expanded).wrapping_add(correction & control).to_le_bytes();
    }
    (&nodes[..shape.width()], outputs)
}

/// Leaves a tree's leaves at the start of `nodes`.
fn grow(shape: Shape, tree: Tree, expander: &impl Expander, key: &Key<'_>, nodes: &mut [Cell]) {
    nodes[0] = key.root;
    for (level, correction) in key.corrections.iter().enumerate() {
        expander.descend(nodes, shape.nodes(tree, level), &node::for_children(correction));
    }
}

/// The cells in which a tree is grown. Kernels fill whole stretches.
fn room(shape: Shape, tree: Tree) -> usize {
    shape.leaves(tree).next_multiple_of(STRETCH)
}

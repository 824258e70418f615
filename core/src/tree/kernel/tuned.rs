//! The loops that both tuned kernels share.
//!
//! A report has one key schedule, so all of the cost is in the rounds. These loops keep up to eight
//! vectors in registers from the tweak to the sums, and let AES's last round do the XOR with its
//! input. They are a macro because a generic function cannot take its caller's target features.

use super::STRETCH;
use crate::dpf::Cell;
use crate::tree::node::{child_tweak, output_tweak};

/// The vectors that are encrypted side by side.
pub(super) const PARALLEL: usize = 8;

#[repr(align(64))]
pub(super) struct Tweaks(pub(super) [Cell; STRETCH]);

/// The tweak of each cell of a row.
pub(super) static OUTPUT_TWEAKS: Tweaks = {
    let (mut tweaks, mut cell) = ([[0; 16]; STRETCH], 0);
    while cell < STRETCH {
        tweaks[cell] = output_tweak(cell).to_le_bytes();
        cell += 1;
    }
    Tweaks(tweaks)
};

pub(super) const CHILD_TWEAKS: [Cell; 2] =
    [child_tweak(0).to_le_bytes(), child_tweak(1).to_le_bytes()];

/// The bits of a node that are its seed.
pub(super) const SEED_BITS: Cell = (!1u128).to_le_bytes();

/// Defines an `Expander` in a module that has `Vector`, `LANES` (the cells in a vector), `emit` and the
/// operations on vectors used below.
macro_rules! tuned_kernel {
    ($name:ident, $kernel:expr, $features:literal) => {
        /// The round keys. One exists only on a CPU that runs the kernel.
        pub(in crate::tree) struct $name([Vector; 11]);

        impl Expander for $name {
            fn new(key: &Cell) -> Self {
                assert!($kernel.is_available());
                // SAFETY: the CPU has every feature that the kernel enables, as just checked.
                Self(unsafe { schedule(key) })
            }

            fn descend(&self, nodes: &mut [Cell], parents: usize, corrections: &[Cell; 2]) {
                // SAFETY: `new` checked the CPU's features.
                unsafe { descend(&self.0, nodes, parents, corrections) }
            }

            fn first_outputs(&self, leaves: &[Cell], outputs: &mut [Cell]) {
                // SAFETY: `new` checked the CPU's features.
                unsafe { first_outputs(&self.0, leaves, outputs) }
            }

            fn add_rows(
                &self,
                leaves: &[Cell],
                correction: &[Cell],
                rows: &mut [Cell],
                fold: &mut [Cell],
            ) {
                let add_rows = match fold.len() / LANES {
                    1 => add_rows::<1>,
                    2 => add_rows::<2>,
                    4 => add_rows::<4>,
                    _ => add_rows::<PARALLEL>,
                };
                // SAFETY: `new` checked the CPU's features.
                unsafe { add_rows(&self.0, leaves, correction, rows, fold) }
            }
        }

        #[target_feature(enable = $features)]
        fn schedule(key: &Cell) -> [Vector; 11] {
            let mut keys = [splat(key); 11];
            for (at, constant) in ROUND_CONSTANTS.into_iter().enumerate() {
                keys[at + 1] = next_round_key(keys[at], constant);
            }
            keys
        }

        /// AES_K(x) ⊕ x, where each x is `common` XORed with its `own` part.
        #[inline]
        #[target_feature(enable = $features)]
        fn expand<const N: usize>(
            keys: &[Vector; 11],
            common: Vector,
            own: impl Fn(usize) -> Vector,
        ) -> [Vector; N] {
            // With 16 registers, the compiler would hoist the round keys out of the caller's loop and
            // have room for only one block at a time.
            let keys = if LANES == 1 { std::hint::black_box(keys) } else { keys };
            let mut states = [xor(keys[0], common); N];
            for (at, state) in states.iter_mut().enumerate() {
                *state = xor(*state, own(at));
            }
            for &key in &keys[1..10] {
                for state in &mut states {
                    *state = in_turn(round(*state, key));
                }
            }
            let last_key = xor(keys[10], common);
            for (at, state) in states.iter_mut().enumerate() {
                *state = last_round(*state, xor(last_key, own(at)));
            }
            states
        }

        #[target_feature(enable = $features)]
        fn descend(
            keys: &[Vector; 11],
            nodes: &mut [Cell],
            parents: usize,
            corrections: &[Cell; 2],
        ) {
            const PARENTS: usize = PARALLEL * LANES / 2;
            let (tweaks, corrections) = (by_side(&CHILD_TWEAKS), by_side(corrections));
            // From the end, so that no parent is overwritten before its turn.
            for stretch in (0..parents.div_ceil(PARENTS)).rev() {
                let own = parents_of_each(&nodes.as_chunks::<PARENTS>().0[stretch]);
                let children = expand::<PARALLEL>(keys, splat(&[0; 16]), |at| {
                    xor(and(own[at], splat(&SEED_BITS)), tweaks[at % 2])
                });
                let places = &mut nodes.as_chunks_mut::<{ 2 * PARENTS }>().0[stretch];
                for (at, place) in places.as_chunks_mut().0.iter_mut().enumerate() {
                    store(
                        place,
                        xor(children[at], and(corrections[at % 2], control_mask(own[at]))),
                    );
                }
            }
        }

        #[target_feature(enable = $features)]
        fn first_outputs(keys: &[Vector; 11], leaves: &[Cell], outputs: &mut [Cell]) {
            let tweak = splat(&OUTPUT_TWEAKS.0[0]);
            let stretches = leaves.as_chunks::<LANES>().0.as_chunks::<PARALLEL>().0;
            let places = outputs.as_chunks_mut::<LANES>().0.as_chunks_mut::<PARALLEL>().0;
            for (leaves, places) in stretches.iter().zip(places) {
                let outputs =
                    expand::<PARALLEL>(keys, tweak, |at| and(load(&leaves[at]), splat(&SEED_BITS)));
                places.iter_mut().zip(outputs).for_each(|(place, output)| store(place, output));
            }
        }

        /// Goes over each row `N` vectors at a time.
        #[target_feature(enable = $features)]
        fn add_rows<const N: usize>(
            keys: &[Vector; 11],
            leaves: &[Cell],
            correction: &[Cell],
            rows: &mut [Cell],
            fold: &mut [Cell],
        ) {
            let tweaks = OUTPUT_TWEAKS.0.as_chunks::<LANES>().0.as_chunks::<N>().0;
            let correction = correction.as_chunks::<LANES>().0.as_chunks::<N>().0;
            let fold = fold.as_chunks_mut::<LANES>().0.as_chunks_mut::<N>().0;
            let rows = rows.as_chunks_mut::<LANES>().0.as_chunks_mut::<N>().0;
            for (leaf, row) in leaves.iter().zip(rows.chunks_exact_mut(fold.len())) {
                let (seed, control) =
                    (and(splat(leaf), splat(&SEED_BITS)), control_mask(splat(leaf)));
                let (inputs, sums) =
                    (tweaks.iter().zip(correction), row.iter_mut().zip(&mut *fold));
                for ((tweaks, correction), (row, fold)) in inputs.zip(sums) {
                    let outputs = expand::<N>(keys, seed, |at| load(&tweaks[at]));
                    emit(&outputs, control, correction, [row, fold]);
                }
            }
        }
    };
}

pub(super) use tuned_kernel;

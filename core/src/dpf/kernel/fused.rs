//! The loop that both tuned kernels share.
//!
//! Rows are short, so a library's cost of setting up each key would dominate. This loop expands
//! several keys side by side, and keeps a stretch of a row in registers from the first AES round
//! to the XORs into table and fold. It is a macro because a generic function cannot take its
//! caller's target features.

use crate::dpf::{Cell, wipe};

/// The seeds whose round keys are kept at one time.
pub(super) const BATCH: usize = 16;
/// The vectors of keys expanded side by side, to hide the latency of each step.
pub(super) const CHAINS: usize = 4;
/// The vectors in a stretch of a row.
pub(super) const WIDTH: usize = 4;

pub(crate) const ROUND_CONSTANTS: [u8; 10] = [1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];

/// The round keys of a batch of seeds, by round and then by seed.
#[repr(align(64))]
pub(super) struct RoundKeys(pub(super) [[Cell; BATCH]; 11]);

impl Drop for RoundKeys {
    fn drop(&mut self) {
        wipe(self.0.as_flattened_mut().as_flattened_mut());
    }
}

/// Defines `fused` in a module that has `Vector`, `LANES` (the cells in a vector), `emit` and the
/// operations on vectors used below.
macro_rules! fused_kernel {
    ($features:literal) => {
        type Stretch = [Cell; LANES * WIDTH];
        const _: () = assert!(crate::dpf::geometry::ROW_STEP.is_multiple_of(LANES * WIDTH));

        #[target_feature(enable = $features)]
        fn fused(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
            match key.geometry.row_seeds() {
                1 => in_passes::<1>(key, table, fold),
                2 => in_passes::<2>(key, table, fold),
                4 => in_passes::<4>(key, table, fold),
                _ => in_passes::<8>(key, table, fold),
            }
        }

        /// Goes over each row once for every `SEEDS` of its seeds, which are a power of two.
        #[target_feature(enable = $features)]
        fn in_passes<const SEEDS: usize>(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
            let (row_seeds, row_cells) = (key.geometry.row_seeds(), key.geometry.row_cells());
            let mut counters = Cells::zero(row_cells);
            (0u128..).zip(counters.iter_mut()).for_each(|(n, cell)| *cell = n.to_be_bytes());
            let inputs = counters.as_chunks().0.iter().zip(key.correction.as_chunks().0);

            let mut keys = RoundKeys([[[0; 16]; BATCH]; 11]);
            for pass in 0..key.seeds.len() / SEEDS {
                let first = pass * SEEDS;
                if first.is_multiple_of(BATCH) {
                    expand(&key.seeds[first..key.seeds.len().min(first + BATCH)], &mut keys);
                }
                let row = first >> row_seeds.trailing_zeros();
                let starts_row = first & (row_seeds - 1) == 0;
                let control = if starts_row { key.control_mask(row) as i64 } else { 0 };
                let cells = table[row * row_cells..][..row_cells].as_chunks_mut().0;
                let outputs = cells.iter_mut().zip(fold.as_chunks_mut().0);
                for ((counters, correction), (cells, fold)) in inputs.clone().zip(outputs) {
                    // Left to itself the compiler hoists the round keys out of this loop, runs out
                    // of registers, and encrypts one block after another.
                    let keys = std::hint::black_box(&keys);
                    let sums = keystreams::<SEEDS>(keys, first % BATCH, counters);
                    emit(&sums, control, correction, cells, fold);
                }
            }
        }

        /// The XOR of a stretch of the keystreams of `SEEDS` seeds, from the batch's `first`.
        ///
        /// AES ends by XORing in the last round key. So the sum starts as the XOR of all the seeds'
        /// last round keys, and then takes the key's place, which makes summing free.
        #[inline]
        #[target_feature(enable = $features)]
        fn keystreams<const SEEDS: usize>(
            keys: &RoundKeys,
            first: usize,
            counters: &Stretch,
        ) -> [Vector; WIDTH] {
            let mut last_keys = words(0);
            for seed in 0..SEEDS {
                last_keys = xor(last_keys, splat(&keys.0[10][first + seed]));
            }
            let mut sums = [last_keys; WIDTH];
            // Two seeds at a time keep eight vectors in flight with few registers.
            let abreast = SEEDS.min(2);
            for first in (0..SEEDS / abreast).map(|pair| first + abreast * pair) {
                let mut states = [sums; 2];
                for (seed, states) in states[..abreast].iter_mut().enumerate() {
                    let whitening = splat(&keys.0[0][first + seed]);
                    for (state, counters) in states.iter_mut().zip(counters.as_chunks().0) {
                        *state = xor(whitening, load(counters));
                    }
                }
                for round_keys in &keys.0[1..10] {
                    for (seed, states) in states[..abreast].iter_mut().enumerate() {
                        let round_key = splat(&round_keys[first + seed]);
                        for state in states {
                            *state = round(*state, round_key);
                        }
                    }
                }
                for states in &states[..abreast] {
                    for (sum, &state) in sums.iter_mut().zip(states) {
                        *sum = last_round(state, *sum);
                    }
                }
            }
            sums
        }

        /// One step of the AES-128 key schedule, in each lane.
        #[inline]
        #[target_feature(enable = $features)]
        pub(crate) fn next_round_key(key: Vector, constant: u8) -> Vector {
            // With the rotated last word in all four columns ShiftRows moves nothing, so a last
            // round gives SubWord and adds the round constant.
            let rotation = splat(&[13, 14, 15, 12, 13, 14, 15, 12, 13, 14, 15, 12, 13, 14, 15, 12]);
            xor(running_xor(key), last_round(shuffle(key, rotation), words(constant)))
        }

        /// The AES-128 key schedule of up to `BATCH` seeds.
        #[inline]
        #[target_feature(enable = $features)]
        fn expand(seeds: &[Cell], keys: &mut RoundKeys) {
            keys.0[0][..seeds.len()].copy_from_slice(seeds);
            for group in 0..BATCH / (LANES * CHAINS) {
                let mut chains = [words(0); CHAINS];
                for (chain, key) in chains.iter_mut().enumerate() {
                    *key = load(&keys.0[0].as_chunks().0[group * CHAINS + chain]);
                }
                for (round_keys, constant) in keys.0[1..].iter_mut().zip(ROUND_CONSTANTS) {
                    for (chain, key) in chains.iter_mut().enumerate() {
                        *key = next_round_key(*key, constant);
                        store(&mut round_keys.as_chunks_mut().0[group * CHAINS + chain], *key);
                    }
                }
            }
        }
    };
}

pub(super) use fused_kernel;

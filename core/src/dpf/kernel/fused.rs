//! The loop that both tuned kernels share.
//!
//! Rows are short, so a library's cost of setting up each key would dominate. This loop expands
//! several keys side by side, and keeps a stretch of a row in registers from the first AES round
//! to the XORs into table and fold. It is a macro because a generic function cannot take its
//! caller's target features.

/// Defines `fused` in a module that has `Vector`, `LANES` (cells in a vector), `WIDTH` (vectors in
/// flight) and the operations on vectors used below.
macro_rules! fused_kernel {
    ($features:literal) => {
        const ROUND_CONSTANTS: [u8; 10] = [1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];
        /// Vectors of keys expanded side by side, to hide the latency of each step.
        const CHAINS: usize = 4;
        const STRETCH: usize = LANES * WIDTH;
        const _: () = assert!(crate::dpf::geometry::ROW_STEP.is_multiple_of(STRETCH));

        /// The 11 round keys of `LANES` seeds.
        type Schedules = [[Cell; LANES]; 11];

        #[target_feature(enable = $features)]
        fn fused(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
            let row_seeds = key.geometry.row_seeds();
            // Both are powers of two, so a batch is whole rows and whole expansions.
            let batch = row_seeds.max(LANES * CHAINS);
            let mut round_keys = crate::dpf::Cells::zero(batch * 11);
            let schedules: &mut [Schedules] = round_keys.as_chunks_mut().0.as_chunks_mut().0;
            let mut rows = table.chunks_exact_mut(fold.len()).enumerate();
            for seeds in key.seeds.chunks(batch) {
                let groups = schedules.as_chunks_mut().0;
                for (seeds, schedules) in seeds.chunks(LANES * CHAINS).zip(groups) {
                    expand(seeds, schedules);
                }
                for (first, (row, cells)) in (0..seeds.len()).step_by(row_seeds).zip(&mut rows) {
                    let control = splat(&key.control_mask(row).to_le_bytes());
                    let seeds = first..first + row_seeds;
                    evaluate_row(schedules, seeds, control, key.correction, cells, fold);
                }
            }
        }

        #[inline]
        #[target_feature(enable = $features)]
        fn evaluate_row(
            schedules: &[Schedules],
            seeds: std::ops::Range<usize>,
            control: Vector,
            correction: &[Cell],
            cells: &mut [Cell],
            fold: &mut [Cell],
        ) {
            let correction = correction.as_chunks::<LANES>().0.as_chunks::<WIDTH>().0;
            let cells = cells.as_chunks_mut::<LANES>().0.as_chunks_mut::<WIDTH>().0;
            let fold = fold.as_chunks_mut::<LANES>().0.as_chunks_mut::<WIDTH>().0;
            for (stretch, ((cells, fold), correction)) in
                cells.iter_mut().zip(fold).zip(correction).enumerate()
            {
                let start = counter((stretch * STRETCH) as u32);
                let mut sums = [control; WIDTH];
                for i in 0..WIDTH {
                    sums[i] = and(control, load(&correction[i]));
                }
                for seed in seeds.clone() {
                    xor_stretch(&schedules[seed / LANES], seed % LANES, start, &mut sums);
                }
                for i in 0..WIDTH {
                    let (new_cells, new_fold) = (load(&cells[i]), load(&fold[i]));
                    store(&mut cells[i], xor(new_cells, sums[i]));
                    store(&mut fold[i], xor(new_fold, sums[i]));
                }
            }
        }

        /// XORs in one seed's keystream from the counter `start`, a multiple of `STRETCH`.
        #[inline]
        #[target_feature(enable = $features)]
        fn xor_stretch(keys: &Schedules, lane: usize, start: Vector, sums: &mut [Vector; WIDTH]) {
            const OFFSETS: [[Cell; LANES]; WIDTH] = {
                let mut offsets = [[[0; 16]; LANES]; WIDTH];
                let mut cell = 0;
                while cell < STRETCH {
                    offsets[cell / LANES][cell % LANES][15] = cell as u8;
                    cell += 1;
                }
                offsets
            };
            // The low bits of `start` are zero, so XOR adds the offsets.
            let whitened = xor(start, splat(&keys[0][lane]));
            let mut states = [whitened; WIDTH];
            for i in 0..WIDTH {
                states[i] = xor(whitened, load(&OFFSETS[i]));
            }
            for round_keys in &keys[1..10] {
                let round_key = splat(&round_keys[lane]);
                for state in &mut states {
                    *state = round(*state, round_key);
                }
            }
            let last_key = splat(&keys[10][lane]);
            for i in 0..WIDTH {
                sums[i] = xor(sums[i], last_round(states[i], last_key));
            }
        }

        /// The AES-128 key schedule of up to `LANES * CHAINS` seeds.
        #[inline]
        #[target_feature(enable = $features)]
        fn expand(seeds: &[Cell], schedules: &mut [Schedules; CHAINS]) {
            // With the rotated last word in all four columns ShiftRows moves nothing, so a last
            // round gives SubWord and adds the round constant.
            let rotation = splat(&[13, 14, 15, 12, 13, 14, 15, 12, 13, 14, 15, 12, 13, 14, 15, 12]);
            let mut keys = [rotation; CHAINS];
            let (whole, rest) = seeds.as_chunks::<LANES>();
            if let Some(partial) = schedules.get_mut(whole.len()) {
                partial[0][..rest.len()].copy_from_slice(rest);
            }
            for i in 0..CHAINS {
                keys[i] = load(whole.get(i).unwrap_or(&schedules[i][0]));
                store(&mut schedules[i][0], keys[i]);
            }
            for (step, constant) in ROUND_CONSTANTS.into_iter().enumerate() {
                let constant = words(constant);
                for i in 0..CHAINS {
                    let substituted = last_round(shuffle(keys[i], rotation), constant);
                    keys[i] = xor(running_xor(keys[i]), substituted);
                    store(&mut schedules[i][step + 1], keys[i]);
                }
            }
        }
    };
}

pub(super) use fused_kernel;

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Parties;

fn every_party_count() -> impl Iterator<Item = Parties> {
    (2..=8).map(|count| Parties::new(count).unwrap())
}

/// The aggregators that hold each seed of a row, as a bit mask.
fn holders(keys: &Keys, coalition: &[usize], row: usize) -> BTreeMap<Cell, usize> {
    let mut holders = BTreeMap::new();
    for (bit, &party) in coalition.iter().enumerate() {
        let key = keys.key(party);
        for seed in key.seeds.chunks(key.geometry.row_seeds()).nth(row).unwrap() {
            *holders.entry(*seed).or_default() |= 1 << bit;
        }
    }
    holders
}

#[test]
fn evaluations_xor_to_the_same_table_as_full_length_shares() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for parties in every_party_count() {
        let geometry = Geometry::new(700, parties);
        let cells = geometry.cells();
        for (position, message) in
            [(0, rng.random()), (cells - 1, rng.random()), (333, rng.random()), (5, [0; 16])]
        {
            let mut oracle = Cells::zero(cells);
            for share in full_length::write(cells, parties, position, message, &mut rng) {
                assert!(share.iter().all(|&cell| cell != message), "a share shows the message");
                xor_into(&mut oracle, &share);
            }
            assert!((0..cells).all(|i| oracle[i] == if i == position { message } else { [0; 16] }));

            let keys = Keys::generate(geometry, position, message, &mut rng);
            let (mut table, mut fold) = (Cells::zero(cells), Cells::zero(geometry.row_cells()));
            for party in 0..parties.get() {
                Kernel::best().evaluate(keys.key(party), &mut table, &mut fold);
            }
            assert!(*table == *oracle, "{parties:?}, position {position}");
            assert!(*fold == *oracle.chunks(fold.len()).nth(position / fold.len()).unwrap());
        }
    }
}

#[test]
fn every_kernel_equals_the_reference() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for parties in every_party_count() {
        // From one short row, through ragged batches of seeds, to counters past one byte.
        for cells in [1, 40, 270, 500, 1889, 9000, 88_474] {
            let geometry = Geometry::new(cells, parties);
            let keys = Keys::generate(geometry, cells - 1, rng.random(), &mut rng);
            let table = Cells::random(geometry.cells() + 1, &mut rng);
            let fold = Cells::random(geometry.row_cells() + 1, &mut rng);
            let run = |kernel: Kernel| {
                let (mut table, mut fold) = (table.clone(), fold.clone());
                // Off the cache line, since a caller's buffers need not be on one.
                kernel.evaluate(keys.key(1), &mut table[1..], &mut fold[1..]);
                (table.to_vec(), fold.to_vec())
            };
            let reference = run(Kernel::Portable);
            for kernel in [Kernel::AesNi, Kernel::Vaes] {
                assert!(run(kernel) == reference, "{kernel}, {geometry:?}");
            }
        }
    }
}

#[test]
fn the_keystream_is_aes_ctr_with_a_big_endian_counter() {
    // AES-128 of blocks 0, 1 and 2 under the zero key, as in the GCM specification's first cases.
    let mut cells = [[0; 16]; 3];
    xor_keystream(&[0; 16], &mut cells);
    assert_eq!(
        cells.map(hex::encode),
        [
            "66e94bd4ef8a2c3b884cfa59ca342b2e",
            "58e2fccefa7e3061367f1d57a4e7455a",
            "0388dace60b6a392f328c2b971b2fe78"
        ]
    );
}

#[test]
fn all_keys_but_one_have_the_same_structure_in_every_row() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for parties in every_party_count() {
        let geometry = Geometry::new(2000, parties);
        let keys = Keys::generate(geometry, 1000, rng.random(), &mut rng);
        for absent in 0..parties.get() {
            let coalition: Vec<_> = (0..parties.get()).filter(|&party| party != absent).collect();
            for row in 0..geometry.rows() {
                let mut patterns: Vec<_> = holders(&keys, &coalition, row).into_values().collect();
                patterns.sort_unstable();
                assert!(patterns.into_iter().eq(1..1 << coalition.len()), "{parties:?}, row {row}");
            }
            let key = keys.key(absent);
            assert!(key.seeds.chunks(geometry.row_seeds()).all(|seeds| seeds.is_sorted()));
        }
    }
}

#[test]
fn the_correction_word_is_masked_by_a_seed_that_each_aggregator_alone_holds() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for parties in every_party_count() {
        let keys = Keys::generate(Geometry::new(500, parties), 0, [0; 16], &mut rng);
        let written = holders(&keys, &(0..parties.get()).collect::<Vec<_>>(), 0);
        for absent in 0..parties.get() {
            let mut unmasked = keys.correction.clone();
            for (seed, _) in written.iter().filter(|&(_, &holders)| holders != 1 << absent) {
                xor_keystream(seed, &mut unmasked);
            }
            assert!(unmasked.iter().all(|&cell| cell != [0; 16]), "{parties:?}");
        }
    }
}

#[test]
fn control_bits_of_all_keys_but_one_are_fair_coins_in_every_row() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let geometry = Geometry::new(270, Parties::new(3).unwrap());
    let mut seen = BTreeMap::<_, u32>::new();
    for _ in 0..800 {
        let keys = Keys::generate(geometry, 0, [1; 16], &mut rng);
        for row in 0..geometry.rows() {
            for pair in [[0, 1], [0, 2], [1, 2]] {
                let bits = pair.map(|party| keys.key(party).control_mask(row) != 0);
                *seen.entry((row, pair, bits)).or_default() += 1;
            }
        }
    }
    assert_eq!(seen.len(), geometry.rows() * 3 * 4);
    // 200 are expected, with a standard deviation of 12.
    assert!(seen.values().all(|count| (145..=255).contains(count)), "{seen:?}");
}

#[test]
fn keys_are_close_to_the_smallest_possible() {
    for parties in every_party_count() {
        for cells in [500, 1889, 20_000, 88_474, 1 << 24] {
            let geometry = Geometry::new(cells, parties);
            assert!((cells..cells + geometry.row_cells()).contains(&geometry.cells()));
            let least = 2.0 * ((16 * geometry.row_seeds() * 16 * cells) as f64).sqrt();
            let ratio = key_bytes(cells, parties) as f64 / least;
            assert!((1.0..1.08).contains(&ratio), "{geometry:?}: {ratio}");
        }
    }
}

#[test]
fn baseline_key_sizes_follow_the_papers_formulas() {
    let three = Parties::new(3).unwrap();
    assert_eq!(paper_geometry(1 << 16, three), (128, 512));
    assert_eq!(paper_geometry((1 << 16) + 1, three), (128, 513));
    assert_eq!(paper_key_bytes(1 << 16, three), 4 * (128 + 512) * 16);
    assert_eq!(full_length::key_bytes(1 << 16), 1 << 20);
}

#[test]
fn kernels_have_one_name_in_text_and_in_settings() {
    for (kernel, name) in
        [(Kernel::Portable, "portable"), (Kernel::AesNi, "aesni"), (Kernel::Vaes, "vaes")]
    {
        assert_eq!(kernel.to_string(), name);
        assert_eq!(name.parse(), Ok(kernel));
        assert_eq!(serde_json::to_value(kernel).unwrap(), name);
    }
    assert!("avx".parse::<Kernel>().unwrap_err().to_string().contains("portable, aesni or vaes"));
    assert_eq!(Kernel::available().first(), Some(&Kernel::Portable));
    assert!(Kernel::best().is_available());
}

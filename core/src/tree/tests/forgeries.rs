//! Reports that would add anything but a single 1, each with the best proof that can be made.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::super::build::{Draft, publish};
use super::super::forgery::{Forged, weighing};
use super::super::node::words;
use super::*;
use crate::audit::{Masked, shortfall};
use crate::dpf::{Kernel, xor};
use crate::report::Report;
use crate::scheme::Rejected;

/// Seven rows of 16, so that the row tree has an eighth leaf.
const VALUES: usize = 100;
const SLOT: usize = 37;
const UNIT: [u32; 16] = [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// Asserts that keys are rejected under each check, sealed with the proof for what they evaluate
/// to, and sealed by a vehicle that has the audit key and fits its proof to the opening point.
#[track_caller]
fn is_rejected(forge: impl Fn(&mut Bench, Shape) -> Forged) {
    for check in CHECKS {
        let (mut bench, shape) = bench(VALUES, check);
        let best = forge(&mut bench, shape).seal_at_best(check, &mut bench.rng);
        assert_eq!(bench.run(std::slice::from_ref(&best)), [(Rejected::AuditFailed, 1)], "{check}");

        let mut fitted = fit_proof(&bench, shape, best);
        assert_eq!(bench.run(std::slice::from_ref(&fitted)).len(), 1, "{check}, fitted");
        publish(shape, &mut fitted.shares, share::proof_commitment, Shape::proof_commitment);
        assert_eq!(bench.run(&[fitted]), [(Rejected::AuditFailed, 1)], "{check}, committed anew");
        assert_eq!(exact_sums(&bench), []);
    }
}

/// Changes a share of h₁ by just what the identity lacks at the report's opening point.
fn fit_proof(bench: &Bench, shape: Shape, mut report: Report) -> Report {
    let transcript = bench.transcript(std::slice::from_ref(&report));
    let read = |party: usize| Masked::<4>::from_bytes(&transcript[party][0][..Masked::<4>::BYTES]);
    let change = shortfall(&[read(0).unwrap(), read(1).unwrap()], &bench.key);
    xor(&mut report.shares[0][shape.proof()].as_chunks_mut().0[1], change);
    report
}

/// The differences of the two keys' F and C.
fn fold_and_columns(draft: &Draft) -> [Vec<u32>; 2] {
    let mut differences = [vec![0u32; draft.shape.width()], vec![0; draft.shape.width()]];
    let shares = [draft.write(0), draft.write(1)];
    let mut evaluator = Evaluator::new(draft.shape, Kernel::Portable);
    evaluator.add_bytes(&[&shares[0], &shares[1]], &mut |party, evaluated| {
        for (difference, cells) in differences.iter_mut().zip([evaluated.fold, evaluated.columns]) {
            for (sum, word) in difference.iter_mut().zip(words(cells)) {
                *sum = if party == 0 { word } else { sum.wrapping_sub(word) };
            }
        }
    });
    differences
}

/// Honest keys for `SLOT`, but for a last level under which a second leaf of one tree differs.
/// There both control bits are equal, so the last correction moves only the first leaf.
fn with_two_leaves(bench: &mut Bench, shape: Shape, tree: Tree) -> Draft {
    let Forged(mut draft) = weighing(shape, header(bench), SLOT, [1, 1], &mut bench.rng);
    draft.keys[tree as usize].corrections.last_mut().unwrap()[7] ^= 1;
    draft
}

/// Moves the last correction of a tree until `found` gives `wanted`.
fn steer(draft: &mut Draft, tree: Tree, wanted: &[u32], found: impl Fn(&Draft) -> Vec<u32>) {
    for sign in [1, u32::MAX] {
        let lacks =
            wanted.iter().zip(found(draft)).map(|(wanted, found)| wanted.wrapping_sub(found));
        let step: Vec<_> = lacks.map(|lack| lack.wrapping_mul(sign)).collect();
        let before = draft.keys[tree as usize].last_correction.clone();
        for (word, step) in draft.keys[tree as usize].last_correction.iter_mut().zip(step) {
            *word = word.wrapping_add(step);
        }
        if found(draft) == wanted {
            return;
        }
        draft.keys[tree as usize].last_correction = before;
    }
    panic!("the last correction does not reach the leaf");
}

#[test]
fn the_forgers_tools_make_a_report_that_passes_when_its_keys_are_honest() {
    for check in CHECKS {
        let (mut bench, shape) = bench(VALUES, check);
        let honest = weighing(shape, header(&mut bench), SLOT, [1, 1], &mut bench.rng);
        assert_eq!(fold_and_columns(&honest.0), [UNIT, UNIT]);
        let report = honest.seal_at_best(check, &mut bench.rng);

        // A spoilt proof is mended by fitting, but for its commitment.
        let mut spoilt = report.clone();
        spoilt.shares[0][shape.proof().start + 16] ^= 1;
        let parsed = |party: usize| crate::scheme::Received {
            bytes: &spoilt.shares[party],
            ..bench.protocol.parse(party, &report.shares[party]).unwrap()
        };
        let said = [0, 1].map(|party| {
            let mut batch = bench.protocol.batch(party, &bench.key, Kernel::best());
            batch.add(&[Some(parsed(party))]);
            Masked::<4>::from_bytes(&batch.audit_shares().next().unwrap()[..Masked::<4>::BYTES])
                .unwrap()
        });
        assert_eq!(shortfall(&said, &bench.key), 1);

        assert_eq!(bench.run(&[report]), []);
        assert_eq!(exact_sums(&bench), [(SLOT, 1)]);
    }
}

#[test]
fn rejects_any_weight_but_1_in_both_trees_or_in_one() {
    for weight in [0, 2, u32::MAX, 1 + (1 << 31)] {
        for weights in [[weight, weight], [weight, 1], [1, weight]] {
            is_rejected(|bench, shape| {
                weighing(shape, header(bench), SLOT, weights, &mut bench.rng)
            });
        }
    }
}

#[test]
fn rejects_plus_2_and_minus_1_in_one_row() {
    let mut row = UNIT;
    (row[5], row[4]) = (2, u32::MAX);
    is_rejected(|bench, shape| {
        Forged(Draft::new(shape, header(bench), [2, 5], [&row, &[1]], &mut bench.rng))
    });
}

/// The balance holds, so only the sketch of the column tree can notice.
#[test]
fn rejects_two_weights_in_one_row_that_the_column_tree_matches_and_that_add_up_to_1() {
    is_rejected(|bench, shape| {
        let mut draft = with_two_leaves(bench, shape, Tree::Column);
        let total = |draft: &Draft| {
            vec![fold_and_columns(draft)[1].iter().fold(0u32, |a, b| a.wrapping_add(*b))]
        };
        steer(&mut draft, Tree::Column, &[1], total);
        let [_, columns] = fold_and_columns(&draft);
        assert_eq!(columns.iter().filter(|&&weight| weight != 0).count(), 2);
        steer(&mut draft, Tree::Row, &columns, |draft| fold_and_columns(draft)[0].clone());
        Forged(draft)
    });
}

/// The balance holds, so only the sketch of the row tree can notice.
#[test]
fn rejects_two_rows_that_add_up_to_a_single_1() {
    is_rejected(|bench, shape| {
        let mut draft = with_two_leaves(bench, shape, Tree::Row);
        steer(&mut draft, Tree::Row, &UNIT, |draft| fold_and_columns(draft)[0].clone());
        Forged(draft)
    });
}

#[test]
fn rejects_trees_that_disagree_on_the_column() {
    is_rejected(|bench, shape| {
        Forged(Draft::new(shape, header(bench), [2, 6], [&UNIT, &[1]], &mut bench.rng))
    });
}

#[test]
fn rejects_a_row_past_the_end() {
    is_rejected(|bench, shape| {
        assert_eq!(shape.rows(), 7);
        Forged(Draft::new(shape, header(bench), [7, 5], [&UNIT, &[1]], &mut bench.rng))
    });
}

/// The last row gets junk, and the leaf after it the opposite and a 1. This would pass if that
/// leaf were summed in F, though left out of the sketch.
#[test]
fn rejects_junk_in_the_last_row_that_a_row_past_the_end_would_cancel() {
    is_rejected(|bench, shape| {
        let Forged(mut draft) = weighing(shape, header(bench), 7 * 16 + 5, [1, 1], &mut bench.rng);
        draft.keys[Tree::Row as usize].corrections.last_mut().unwrap()[7] ^= 1;
        draft.shape = Shape::new(crate::DomainSize::new(8 * 16 - 1).unwrap());
        steer(&mut draft, Tree::Row, &UNIT, |draft| fold_and_columns(draft)[0].clone());
        draft.shape = shape;
        Forged(draft)
    });
}

#[test]
fn rejects_corrections_that_differ_between_the_aggregators() {
    for check in CHECKS {
        let (mut bench, shape) = bench(VALUES, check);
        for tree in Tree::BOTH {
            for at in [shape.corrections(tree).start + 1, shape.last_correction(tree).start] {
                // One of the two never applies a given correction on the path.
                for party in 0..2 {
                    let mut report = bench.report(Some(SLOT as u32));
                    report.shares[party][at] ^= 1;
                    assert_eq!(bench.run(&[report]), [(Rejected::PublicPartsDiffer, 1)]);
                }
            }
        }
    }
}

#[test]
fn rejects_a_root_that_was_changed_after_the_challenge() {
    let (mut bench, shape) = bench(VALUES, Check::Product);
    let mut report = bench.report(None);
    report.shares[1][shape.root(Tree::Row).start + 3] ^= 1;
    assert_eq!(bench.run(&[report]), [(Rejected::Unreadable(1), 1)]);
}

fn flip_key_bit(draft: &mut Draft, tree: Tree, bit: usize) {
    let keys = &mut draft.keys[tree as usize];
    let (roots, levels) = (256, 8 * 17 * keys.corrections.len());
    match bit % (roots + levels + 32 * keys.last_correction.len()) {
        bit @ 0..256 => keys.roots[bit / 128] ^= 1 << (bit % 128),
        bit if bit < roots + levels => {
            keys.corrections.as_flattened_mut()[(bit - roots) / 8] ^= 1 << (bit % 8)
        }
        bit => keys.last_correction[(bit - roots - levels) / 32] ^= 1 << (bit % 32),
    }
}

/// Whether the report was accepted. If so it must have added exactly one.
fn adds_one_or_nothing(values: usize, check: Check, slot: usize, tree: Tree, bit: usize) -> bool {
    let (mut bench, shape) = bench(values, check);
    let mut forged =
        weighing(shape, header(&mut bench), slot % (values + 1), [1, 1], &mut bench.rng);
    flip_key_bit(&mut forged.0, tree, bit);
    let report = forged.seal_at_best(check, &mut bench.rng);
    let accepted = bench.run(&[report]).is_empty();
    let added: Vec<_> = exact_sums(&bench).into_iter().map(|(_, sum)| sum).collect();
    assert_eq!(added, if accepted { vec![1] } else { vec![] });
    accepted
}

#[test]
fn of_all_single_bit_changes_to_one_key_only_those_that_change_no_row_pass() {
    // "None" is alone in the last row, whose siblings at both levels are past the end or unused.
    let passed = (0..256 + 2 * 136 + 512)
        .filter(|&bit| adds_one_or_nothing(32, Check::Product, 32, Tree::Row, bit));
    assert_eq!(passed.count(), 1, "only the control bit of the leaf past the end is free");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn whatever_bit_of_a_key_is_changed_an_accepted_report_adds_exactly_one(
        values in 1..600usize,
        check in prop::sample::select(&CHECKS[..]),
        slot in 0..600usize,
        in_rows: bool,
        bit in 0..1usize << 20,
    ) {
        adds_one_or_nothing(values, check, slot, if in_rows { Tree::Row } else { Tree::Column }, bit);
    }
}

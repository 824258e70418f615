//! Malformed reports, each with the proof for what its keys truly evaluate to.
//!
//! Each forgery is the same in all three segments of a round unless it is about their difference,
//! so that one part of the audit alone stands in its way.

use super::*;
use crate::dpf::{Cells, Keys, xor, xor_into};
use crate::report::build::Draft;
use crate::report::forgery::{self, Write, seal_as_evaluated};
use crate::table::SEGMENTS;

fn honest_draft(cohort: &mut Cohort) -> Draft {
    let rounds = [Write::Honest(set(&[1, 2])), Write::Honest(set(&[2]))];
    forgery::draft(&cohort.layout, QUERY, EPOCH, rounds, &mut cohort.rng)
}

fn assert_rejected(cohort: &mut Cohort, report: &Report, reason: Rejection) {
    let earlier = cohort.report(&[5], &[6]);
    assert_eq!(cohort.submit(&earlier), Ok(()));
    let before = cohort.tables.clone();
    assert_eq!(cohort.submit(report), Err(reason), "{:?}", cohort.layout);
    assert_eq!(cohort.tables, before, "a rejected report changed the tables");
}

/// Tampers with the keys of either round in turn, given each with its written row and column.
fn assert_forgery_fails(tamper: impl Fn(&mut Keys, usize, usize)) {
    for mut cohort in Cohort::of_every_kind() {
        let row_cells = cohort.layout.shape().segment().row_cells();
        for round in 0..2 {
            let mut draft = honest_draft(&mut cohort);
            let keys = &mut draft.keys[round * SEGMENTS..][..SEGMENTS];
            for (keys, position) in keys.iter_mut().zip(draft.writes[round].positions) {
                tamper(keys, position / row_cells, position % row_cells);
            }
            let report = seal_as_evaluated(&draft, &mut cohort.rng);
            assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
        }
    }
}

/// What all keys evaluate to, as its non-zero cells.
fn written_cells(keys: &Keys) -> Vec<u128> {
    let geometry = keys.key(0).geometry;
    let (mut table, mut fold) = (Cells::zero(geometry.cells()), Cells::zero(geometry.row_cells()));
    for party in 0..geometry.parties().get() {
        Kernel::best().evaluate(keys.key(party), &mut table, &mut fold);
    }
    table.iter().map(|cell| u128::from_le_bytes(*cell)).filter(|&cell| cell != 0).collect()
}

fn row_after(keys: &Keys, row: usize, step: usize) -> usize {
    (row + step) % keys.key(0).geometry.rows()
}

fn flip_control(keys: &mut Keys, row: usize) {
    keys.controls[0][row / 8] ^= 1 << (row % 8);
}

fn copy_seeds(keys: &mut Keys, from: usize, to: usize) {
    let count = keys.key(0).geometry.row_seeds();
    for seeds in &mut keys.seeds {
        seeds.copy_within(from * count..(from + 1) * count, to * count);
    }
}

/// Makes the row `step` after the written one evaluate to the same cells.
fn repeat_row(keys: &mut Keys, row: usize, step: usize) {
    let other = row_after(keys, row, step);
    copy_seeds(keys, row, other);
    flip_control(keys, other);
}

#[test]
fn the_forgers_proof_passes_for_honest_keys() {
    for mut cohort in Cohort::of_every_kind() {
        let report = seal_as_evaluated(&honest_draft(&mut cohort), &mut cohort.rng);
        assert_eq!(cohort.submit(&report), Ok(()));
        assert_eq!(cohort.open().map(|round| round.sets), [[set(&[1, 2])], [set(&[2])]]);
    }
}

#[test]
fn rejects_two_cells() {
    assert_forgery_fails(|keys, _, column| {
        xor(&mut keys.correction[column ^ 1], 0xbad);
        assert_eq!(written_cells(keys).len(), 2);
    });
}

#[test]
fn rejects_two_three_and_four_equal_cells() {
    for count in 2..=4 {
        assert_forgery_fails(|keys, _, column| {
            let message = written_cells(keys)[0];
            (1..count).for_each(|step| xor(&mut keys.correction[column ^ step], message));
            assert_eq!(written_cells(keys), vec![message; count]);
        });
    }
}

#[test]
fn rejects_two_rows_that_cancel_in_the_fold() {
    assert_forgery_fails(|keys, row, _| {
        let message = written_cells(keys)[0];
        repeat_row(keys, row, 1);
        assert_eq!(written_cells(keys), [message; 2]);
    });
}

#[test]
fn rejects_three_equal_rows() {
    assert_forgery_fails(|keys, row, _| {
        let message = written_cells(keys)[0];
        repeat_row(keys, row, 1);
        repeat_row(keys, row, 2);
        assert_eq!(written_cells(keys), [message; 3]);
    });
}

#[test]
fn rejects_rows_of_junk_made_by_control_bits_alone() {
    assert_forgery_fails(|keys, row, _| {
        for step in [1, 2] {
            flip_control(keys, row_after(keys, row, step));
        }
        assert_eq!(written_cells(keys).len(), 1 + 2 * keys.correction.len());
    });
}

#[test]
fn rejects_rows_of_junk_made_by_seeds_alone() {
    assert_forgery_fails(|keys, row, _| {
        for step in [1, 2] {
            copy_seeds(keys, row, row_after(keys, row, step));
        }
        assert_eq!(written_cells(keys).len(), 1 + 2 * keys.correction.len());
    });
}

#[test]
fn rejects_different_messages_in_the_segments() {
    // One segment at a time, then pairs whose differences would cancel without their weights.
    let changed: [&[usize]; 9] = [&[0], &[1], &[2], &[3], &[4], &[5], &[1, 2], &[1, 4], &[0, 3]];
    for mut cohort in Cohort::of_every_kind() {
        for keys in changed {
            let mut draft = honest_draft(&mut cohort);
            for &key in keys {
                let position = draft.writes[key / SEGMENTS].positions[key % SEGMENTS];
                let correction = &mut draft.keys[key].correction;
                let column = position % correction.len();
                xor(&mut correction[column], 1);
                assert_eq!(written_cells(&draft.keys[key]).len(), 1);
            }
            let report = seal_as_evaluated(&draft, &mut cohort.rng);
            assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
        }
    }
}

#[test]
fn rejects_equal_faults_in_any_two_segments() {
    // Each is the zero message with the same two extra cells, so that unweighted they cancel.
    let mut cohort = Cohort::new(100, 3, Check::Product);
    for (first, second) in (0..6).flat_map(|first| (0..first).map(move |second| (first, second))) {
        let empty = [Write::Honest(set(&[])); 2];
        let mut draft = forgery::draft(&cohort.layout, QUERY, EPOCH, empty, &mut cohort.rng);
        for key in [first, second] {
            xor_into(&mut draft.keys[key].correction[..2], &[[1; 16]; 2]);
        }
        let report = seal_as_evaluated(&draft, &mut cohort.rng);
        assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
    }
}

#[test]
fn rejects_correction_words_that_differ_between_aggregators() {
    for mut cohort in Cohort::of_every_kind() {
        for party in 0..cohort.layout.parties().get() {
            let mut report = cohort.report(&[1], &[]);
            report.shares[party][cohort.layout.correction(party % 6).start] ^= 1;
            assert_rejected(&mut cohort, &report, Rejection::PublicPartsDiffer);
        }
    }
}

#[test]
fn rejects_keys_chosen_after_the_challenge() {
    for mut cohort in Cohort::of_every_kind() {
        let layout = cohort.layout;
        let last = layout.parties().get() - 1;
        let mut report = cohort.report(&[1], &[]);
        let share = &mut report.shares[last];
        share[layout.seeds(5).start] ^= 1;
        assert_eq!(Share::parse(&layout, last, share).unwrap_err(), ShareError::Commitment);

        // Mending the commitment changes the challenge, for this aggregator or for all.
        let mended = commitment(&share[layout.private()]);
        share[layout.commitment(last)].copy_from_slice(&mended);
        assert_rejected(&mut cohort, &report, Rejection::PublicPartsDiffer);
        for share in &mut report.shares {
            share[layout.commitment(last)].copy_from_slice(&mended);
        }
        assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
    }
}

#[test]
fn rejects_a_wrong_proof() {
    for mut cohort in Cohort::of_every_kind() {
        for field in 0..3 {
            let mut report = cohort.report(&[1], &[]);
            report.shares[1][cohort.layout.proof().start + 16 * field] ^= 1;
            assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
        }
    }
}

#[test]
fn the_forgery_for_other_crates_parses_and_fails_the_audit() {
    for mut cohort in Cohort::of_every_kind() {
        let report = forgery::failing_audit(&cohort.layout, QUERY, EPOCH, &mut cohort.rng);
        assert_rejected(&mut cohort, &report, Rejection::CheckFailed);
    }
}

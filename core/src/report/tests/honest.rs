//! What honest reports do, and what they hide.

use std::collections::HashSet;

use super::*;

#[test]
fn honest_and_empty_reports_pass_and_decode() {
    for mut cohort in Cohort::of_every_kind() {
        for (first, second) in [(&[0, 17][..], &[17][..]), (&[], &[]), (&[], &[9999])] {
            let report = cohort.report(first, second);
            assert!(report.shares().iter().all(|share| share.len() == cohort.layout.share_bytes()));
            assert_eq!(cohort.submit(&report), Ok(()), "{:?}", cohort.layout);
        }
        let [first, mut second] = cohort.open();
        second.sets.sort_by_key(ValueSet::payload);
        assert_eq!((first.sets, first.leftover_cells), (vec![set(&[0, 17])], 0));
        assert_eq!((second.sets, second.leftover_cells), (vec![set(&[17]), set(&[9999])], 0));
    }
}

#[test]
fn the_largest_cohort_works_among_eight_aggregators() {
    let mut cohort = Cohort::new(131_072 + 65_536, 8, Check::Product);
    let report = cohort.report(&[1], &[2]);
    assert_eq!(cohort.submit(&report), Ok(()));
    assert_eq!(cohort.open().map(|round| round.sets), [[set(&[1])], [set(&[2])]]);
}

#[test]
fn five_default_shares_fit_a_page_of_64_kib() {
    let layout = Layout::new(4096 + 100, Parties::new(3).unwrap(), Check::default());
    assert!(layout.share_bytes() <= 12_900, "{}", layout.share_bytes());
}

#[test]
fn an_audit_share_is_the_same_on_every_kernel_and_whatever_the_tables_hold() {
    let mut cohort = Cohort::new(4196, 3, Check::Product);
    let (earlier, report) = (cohort.report(&[1], &[]), cohort.report(&[2], &[]));
    cohort.add(&earlier);
    let expected = cohort.add(&report);
    let key = AuditKey::from_contributions(QUERY, &vec![Contribution([1; 32]); 3]);
    for kernel in Kernel::available() {
        cohort.auditor = Auditor::new(&cohort.layout, &key, kernel);
        assert_eq!(cohort.add(&report), expected, "{kernel}");
    }
}

#[test]
fn opened_values_are_masked() {
    // Without masks, every factor of an empty report's column folds would open to zero. With a
    // mask used twice, two of them would be equal.
    for mut cohort in Cohort::of_every_kind() {
        let mut seen = HashSet::from([0]);
        for _ in 0..2 {
            let report = cohort.report(&[], &[]);
            let mut opened = [0; 49];
            for share in cohort.add(&report) {
                for (sum, cell) in opened.iter_mut().zip(share.to_bytes()[33..].as_chunks().0) {
                    *sum ^= u128::from_le_bytes(*cell);
                }
            }
            assert!(opened.into_iter().all(|value| seen.insert(value)));
        }
    }
}

#[test]
fn two_reports_of_one_response_share_no_blind_seed_or_proof() {
    let mut cohort = Cohort::new(100, 3, Check::Product);
    let mut seen = HashSet::new();
    for _ in 0..2 {
        let report = cohort.report(&[], &[]);
        assert!(seen.insert(report.id().0));
        let first_seeds = &report.shares()[0][cohort.layout.seeds(0)];
        assert!(first_seeds.as_chunks::<16>().0.iter().all(|seed| seen.insert(*seed)));
        for share in report.shares() {
            let fresh = [&share[cohort.layout.blind()], &share[cohort.layout.proof()]].concat();
            assert!(fresh.as_chunks::<16>().0.iter().all(|cell| seen.insert(*cell)));
        }
    }
}

#[test]
fn aggregators_with_different_audit_keys_reject_an_honest_report() {
    let mut cohort = Cohort::new(100, 2, Check::Product);
    let report = cohort.report(&[1], &[]);
    let ours = cohort.add(&report);
    let other_key = AuditKey::from_contributions(QUERY, &[Contribution([2; 32])]);
    cohort.auditor = Auditor::new(&cohort.layout, &other_key, Kernel::best());
    let theirs = cohort.add(&report);
    assert!(audit::verdict(&theirs).is_ok());
    assert_eq!(audit::verdict(&[ours[0].clone(), theirs[1].clone()]), Err(Rejection::CheckFailed));
}

#[test]
fn a_verdict_needs_every_audit_share() {
    let mut cohort = Cohort::new(100, 3, Check::Product);
    let report = cohort.report(&[1], &[]);
    let shares = cohort.add(&report);
    for count in 0..3 {
        assert_eq!(audit::verdict(&shares[..count]), Err(Rejection::CheckFailed));
    }
}

#[test]
fn every_byte_of_a_share_is_refused_if_changed_or_changes_the_fingerprint_and_verdict() {
    let mut cohort = Cohort::new(100, 2, Check::Product);
    let mut report = cohort.report(&[1], &[]);
    let fingerprint = cohort.parse(&report)[1].fingerprint();
    let theirs = cohort.add(&report).remove(0);
    let layout = cohort.layout;
    for index in 0..layout.share_bytes() {
        report.shares[1][index] ^= 1;
        let checked = index == 0
            || layout.private().contains(&index)
            || layout.commitment(1).contains(&index);
        match Share::parse(&layout, 1, &report.shares[1]) {
            Err(_) => assert!(checked, "byte {index}"),
            Ok(share) => {
                assert!(!checked && share.fingerprint() != fingerprint, "byte {index}");
                let ours = cohort.auditor.add(&share, &mut cohort.tables[1]);
                assert!(audit::verdict(&[theirs.clone(), ours]).is_err(), "byte {index}");
            }
        }
        report.shares[1][index] ^= 1;
    }
}

#[test]
fn a_share_is_refused_by_another_aggregator_or_layout() {
    let mut cohort = Cohort::new(100, 3, Check::Product);
    let report = cohort.report(&[1], &[]);
    let (layout, bytes) = (cohort.layout, &report.shares()[1]);
    let header = Header { query: QUERY, epoch: EPOCH, report: report.id() };
    assert_eq!(Header::peek(bytes), Ok(header));
    let refusal = |layout, party, bytes| Share::parse(layout, party, bytes).unwrap_err();
    assert_eq!(refusal(&layout, 2, bytes), ShareError::Party { found: 1, expected: 2 });
    assert_eq!(refusal(&layout, 1, &bytes[..52]), ShareError::Truncated { found: 52 });
    let larger = Layout::new(4196, layout.parties(), layout.check());
    let (found, expected) = (bytes.len(), larger.share_bytes());
    assert_eq!(refusal(&larger, 1, bytes), ShareError::Length { found, expected });
}

#[test]
fn debug_output_shows_no_secret() {
    let mut cohort = Cohort::new(100, 2, Check::Product);
    let report = cohort.report(&[1], &[]);
    let audit_share = cohort.add(&report).remove(0);
    let share = &cohort.parse(&report)[0];
    let secrets = (&cohort.auditor, &cohort.tables[0], Contribution([1; 32]), share.key(0));
    let text = format!("{report:?} {share:?} {audit_share:?} {secrets:?}");
    assert!(!text.contains('['), "{text}");
}

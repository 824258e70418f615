//! What holds under every scheme, or under both that add shares.

use super::*;

/// Each scheme, with some numbers of aggregators.
fn every_kind(values: usize, keys: Json) -> impl Iterator<Item = Bench> {
    use Scheme::{Prio3, Tables, Tree};
    [(Tables, 3), (Tree, 2), (Prio3, 2), (Prio3, 3), (Prio3, 8)]
        .into_iter()
        .map(move |(scheme, parties)| Bench::new(scheme, values, parties, keys.clone()))
}

fn with_own_noise(values: usize, keys: Json) -> impl Iterator<Item = Bench> {
    every_kind(values, keys).filter(|bench| bench.protocol.own_noise().is_some())
}

#[test]
fn accepted_reports_count_exactly_and_rejected_ones_leave_no_trace() {
    for mut bench in every_kind(300, json!({})) {
        let mut reports = Vec::from([Some(0), None, Some(299), Some(7)].map(|it| bench.report(it)));
        reports.insert(1, bench.protocol.forge(EPOCH, &mut bench.rng));
        let mut cut_short = bench.report(Some(5));
        cut_short.shares[1].pop();
        reports.insert(3, cut_short);
        assert_eq!(bench.run(&reports), [(Rejected::Unreadable(1), 1), (Rejected::AuditFailed, 1)]);
        let later = [bench.report(Some(7))];
        assert_eq!(bench.run(&later), []);
        assert_eq!(bench.counts(), [(0, 1), (7, 2), (299, 1)], "{}", bench.question.scheme());
    }
}

#[test]
fn shares_have_one_length_whatever_the_answer_and_only_their_own_aggregator_takes_them() {
    for mut bench in every_kind(1000, json!({})) {
        for answer in [None, Some(0), Some(999)] {
            let report = bench.report(answer);
            assert_eq!(report.shares().concat().len(), bench.protocol.report_bytes());
            for (owner, share) in report.shares().iter().enumerate() {
                for party in 0..=report.shares().len() {
                    assert_eq!(bench.protocol.parse(party, share).is_ok(), party == owner);
                }
            }
        }
    }
}

#[test]
fn any_change_to_a_share_is_refused_or_changes_its_fingerprint() {
    for mut bench in with_own_noise(10, json!({})) {
        let report = bench.report(Some(1));
        for (party, share) in report.shares().iter().enumerate() {
            let fingerprint =
                |share: &[u8]| Some(bench.protocol.parse(party, share).ok()?.fingerprint());
            for at in 0..share.len() {
                let mut changed = share.clone();
                changed[at] ^= 2;
                assert_ne!(fingerprint(&changed), fingerprint(share), "byte {at}");
            }
        }
    }
}

#[test]
fn shares_of_two_reports_under_one_id_are_rejected() {
    for mut bench in every_kind(10, json!({})) {
        let dice = bench.rng.clone();
        let mut mixed = bench.report(Some(1));
        bench.rng = dice;
        let other = bench.report(Some(2));
        assert_eq!(mixed.id(), other.id());
        mixed.shares[1] = other.shares[1].clone();
        assert_eq!(bench.run(&[mixed]), [(Rejected::PublicPartsDiffer, 1)]);
    }
}

#[test]
fn no_change_to_another_aggregators_audit_share_is_accepted() {
    for mut bench in with_own_noise(3, json!({})) {
        let reports = [bench.report(Some(1))];
        let honest = bench.transcript(&reports);
        for at in 0..bench.protocol.audit_share_bytes() {
            let mut transcript = honest.clone();
            transcript[1][0][at] ^= 0x81;
            let transcript: Vec<_> = transcript.iter().map(Vec::as_slice).collect();
            let judged = bench.batch(0, &reports).judge(&transcript).unwrap();
            assert_eq!(judged.to_remove().count(), 1, "byte {at}");
        }
    }
}

#[test]
fn a_sum_is_given_up_only_once_the_very_shares_that_were_rejected_are_out() {
    for mut bench in every_kind(10, json!({})) {
        let forged = [bench.protocol.forge(EPOCH, &mut bench.rng)];
        let (other, transcript) = ([bench.report(None)], bench.transcript(&forged));
        let transcript: Vec<_> = transcript.iter().map(Vec::as_slice).collect();
        for (removed, finishes) in [(&[][..], false), (&other, false), (&forged, true)] {
            let mut judged = bench.batch(0, &forged).judge(&transcript).unwrap();
            judged.remove(&bench.shares(0, removed));
            assert_eq!(judged.finish().is_some(), finishes);
        }
    }
}

#[test]
fn only_a_noisy_share_can_leave_and_it_takes_no_more_reports_or_noise() {
    for mut bench in with_own_noise(10, json!({"epsilon": 1})) {
        let (noisy, protocol) = (bench.frozen(0), &bench.protocol);
        assert_eq!(protocol.handover(bench.sum(0)).unwrap_err(), SumError::Exact);
        assert_eq!(protocol.merge(&noisy, &bench.sum(0)).unwrap_err(), SumError::Noisy);
        let bytes = noisy.as_bytes().to_vec();
        let again = protocol.own_noise().unwrap().add(noisy, NoiseSeed([1; 32]));
        assert_eq!(again.unwrap_err(), SumError::Noisy);
        for damaged in
            [&bytes[1..], &bytes[..bytes.len() - 1], &[], &[&bytes[..], &[0; 16]].concat()]
        {
            assert!(protocol.handover(Accumulator::from_bytes(damaged.into())).is_err());
        }
    }
}

#[test]
fn every_count_has_a_whole_draw_from_each_aggregator_and_may_be_negative() {
    const VALUES: usize = 4000;
    for mut bench in with_own_noise(VALUES, json!({"epsilon": 1})) {
        let reports = [bench.report(None), bench.report(None)];
        bench.run(&reports);
        let counts = bench.release().counts;
        let variance =
            counts.iter().map(|&count| (count * count) as f64).sum::<f64>() / VALUES as f64;
        // One draw's is 2e / (e − 1)².
        let expected = 1.841_347 * bench.sums.len() as f64;
        assert!((variance / expected - 1.0).abs() < 0.1, "{variance}, not {expected}");
        let stated = bench.question.estimator().standard_error(0.0, 2.0).powi(2);
        assert!((stated / expected - 1.0).abs() < 1e-5, "{stated}");
        assert!(counts.iter().any(|&count| count < -3));
    }
}

#[test]
fn a_vehicle_that_is_not_sampled_answers_none() {
    let keys = json!({"mechanism": {"kind": "xyz", "sampling": 0.25}});
    let mut bench = Bench::new(Scheme::Tree, 100, 2, keys);
    let report = |_| {
        let response = bench.question.mechanism().respond(Some(Value(42)), &mut bench.rng);
        bench.protocol.build(EPOCH, &response, &mut bench.rng)
    };
    let reports: Vec<_> = (0..1000).map(report).collect();
    assert_eq!(bench.run(&reports), []);
    assert!(matches!(bench.counts()[..], [(42, 200..300)]));
}

#[test]
fn an_epoch_with_one_total_has_one_cohort() {
    let crowd = Crowd::of(&Bench::new(Scheme::Tree, 1, 2, json!({})).question);
    let first = crowd.extend(&[], CohortId(0), 10_000_000, SetDigest::default()).unwrap();
    assert!(crowd.extend(&[first], CohortId(1), 1, SetDigest::default()).is_err());
    assert_eq!(crowd.next_cohort(&[first], &[]).0, CohortId(0));
}

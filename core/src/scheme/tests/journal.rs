//! Reports of several entries.

use super::*;
use crate::query::Entries;
use crate::report::Header;

const ENTRIES: usize = 4;

fn benches(values: usize, epsilon: Json) -> [Bench; 3] {
    let keys =
        json!({"epoch": "1d", "epsilon": epsilon, "journal": {"every": "1km", "entries": ENTRIES}});
    [(Scheme::Tree, 2), (Scheme::Prio3, 2), (Scheme::Prio3, 3)]
        .map(|(scheme, parties)| Bench::new(scheme, values, parties, keys.clone()))
}

fn journal(bench: &mut Bench, marks: &[u32], left_out: usize) -> Report {
    let entries = Entries { marks: marks.iter().copied().map(Value).collect(), left_out };
    bench.protocol.build_journal(EPOCH, &entries, &mut bench.rng)
}

/// Where an entry lies in a share.
fn entry(share: &[u8], position: usize) -> std::ops::Range<usize> {
    let length = (share.len() - Header::BYTES) / ENTRIES;
    Header::BYTES + position * length..Header::BYTES + (position + 1) * length
}

#[test]
fn every_entry_counts_and_a_report_with_one_bad_entry_adds_nothing() {
    for mut bench in benches(20, json!("none")) {
        let mut reports: Vec<_> =
            (0..12).map(|_| bench.protocol.forge(EPOCH, &mut bench.rng)).collect();
        for (marks, left_out) in [(&[3, 3, 19][..], 1), (&[], 0), (&[3, 0, 20], 0), (&[7; 9], 2)] {
            let report = journal(&mut bench, marks, left_out);
            assert_eq!(report.shares().concat().len(), bench.protocol.report_bytes());
            reports.insert(5, report);
        }
        assert_eq!(bench.run(&reports), [(Rejected::AuditFailed, 12)]);
        assert_eq!(bench.counts(), [(0, 1), (3, 3), (7, 4), (19, 1), (20, 1)]);
    }
}

#[test]
fn an_entry_counts_only_in_its_own_place_in_its_own_report() {
    for mut bench in benches(20, json!("none")) {
        let [honest, other] = [(); 2].map(|()| journal(&mut bench, &[1, 2, 3, 4], 0));
        let forged = [(&honest, 0), (&other, 1)].map(|(source, position)| {
            let mut forged = honest.clone();
            for (share, source) in forged.shares.iter_mut().zip(source.shares()) {
                let place = entry(share, 1);
                share[place].copy_from_slice(&source[entry(source, position)]);
            }
            let fingerprint =
                |it: &Report| bench.protocol.parse(0, &it.shares()[0]).map(|it| it.fingerprint());
            assert_ne!(fingerprint(&forged).ok(), fingerprint(&honest).ok());
            forged
        });
        assert_eq!(bench.run(&forged).iter().map(|it| it.1).sum::<u64>(), 2);
        assert_eq!(bench.run(&[honest, other]), []);
        assert_eq!(bench.counts(), [(1, 2), (2, 2), (3, 2), (4, 2)]);
    }
}

#[test]
fn an_audit_share_with_an_entry_of_another_version_is_unreadable() {
    for mut bench in benches(20, json!("none")) {
        let reports = [journal(&mut bench, &[1], 0)];
        let mut transcript = bench.transcript(&reports);
        transcript[1][0][bench.protocol.audit_share_bytes() / ENTRIES] = 2;
        let transcript: Vec<_> = transcript.iter().map(Vec::as_slice).collect();
        let mut judged = bench.batch(0, &reports).judge(&transcript).unwrap();
        judged.remove(&bench.shares(0, &reports));
        assert_eq!(judged.finish().unwrap().rejected, [(Rejected::Unreadable(1), 1)].into());
    }
}

#[test]
fn left_out_has_the_same_noise_as_a_value_and_the_entries_share_epsilon() {
    for mut bench in benches(1, json!(2)) {
        let reports = [(); 2].map(|()| journal(&mut bench, &[], 0));
        bench.run(&reports);
        let releases: Vec<_> = (0..1000).map(|_| bench.release().counts).collect();
        let ratio = (-2.0 / ENTRIES as f64).exp();
        let expected = bench.sums.len() as f64 * 2.0 * ratio / (1.0 - ratio).powi(2);
        assert_eq!(releases[0].len(), 2);
        for slot in 0..2 {
            let variance = releases.iter().map(|it| it[slot].pow(2) as f64).sum::<f64>() / 1000.0;
            assert!((variance / expected - 1.0).abs() < 0.2, "{variance} against {expected}");
        }
    }
}

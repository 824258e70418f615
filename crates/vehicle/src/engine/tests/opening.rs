//! What all the aggregators together would read in one report.

use xyz_core::Value;
use xyz_core::audit::{AuditKey, Auditor};
use xyz_core::dpf::Kernel;
use xyz_core::query::Query;
use xyz_core::report::Share;
use xyz_core::scheme::Scheme;
use xyz_core::table::{TableShare, decode};

use crate::ReportShares;

const PRIO3_MODULUS: u128 = (4_611_686_018_427_387_897 << 66) + 1;

/// A label, or - for "none".
pub(super) fn open_report(query: &Query, report: &ReportShares) -> String {
    let key = AuditKey::from_contributions(query.id(), &[]);
    let value = match query.question().scheme() {
        Scheme::Tables => open_tables(query, report, &key),
        Scheme::Tree | Scheme::Prio3 => {
            (0..).zip(counts(query, report)).find(|it| it.1 == 1).map(|it| Value(it.0))
        }
        other => panic!("cannot open {other}"),
    };
    value.map_or("-".into(), |value| query.question().domain().label(value))
}

fn open_tables(query: &Query, report: &ReportShares, key: &AuditKey) -> Option<Value> {
    let (layout, size) = (query.layout(), query.question().domain().size());
    let auditor = Auditor::new(layout, key, Kernel::best());
    let mut tables = TableShare::zero(layout.shape());
    for (party, (_, share)) in report.shares.iter().enumerate() {
        auditor.add(&Share::parse(layout, party, share).unwrap(), &mut tables);
    }
    let [round, _] = decode(&tables, query.id(), report.epoch, size, 1);
    round.sets.iter().flat_map(|set| set.iter()).next()
}

/// What the report adds to each count. An accumulator is two bytes, then a share of each.
pub(super) fn counts(query: &Query, report: &ReportShares) -> Vec<u128> {
    let (protocol, key) = (query.protocol(), &AuditKey::from_contributions(query.id(), &[]));
    let is_tree = query.question().scheme() == Scheme::Tree;
    let (width, modulus) = if is_tree { (4, 1 << 32) } else { (16, PRIO3_MODULUS) };
    let batches = [0, 1].map(|party| {
        let mut batch = protocol.batch(party, key, Kernel::best());
        batch.add(&[protocol.parse(party, &report.shares[party].1).ok()]);
        batch
    });
    let said = batches.each_ref().map(|it| Vec::from_iter(it.audit_shares().map(Vec::from)));
    let sums = batches.map(|it| it.judge(&[&said[0], &said[1]]).unwrap().finish().unwrap().sum);
    let count = |value: Value| {
        let [one, other] = sums.each_ref().map(|sum| {
            let share = &sum.as_bytes()[2 + width * value.index()..][..width];
            share.iter().rfold(0, |number, &byte| number << 8 | u128::from(byte))
        });
        if one >= modulus - other { one - (modulus - other) } else { one + other }
    };
    query.question().counts().values().map(count).collect()
}

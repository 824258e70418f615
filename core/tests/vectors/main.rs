//! The committed vectors, which a second implementation (`generate.py`) wrote.
//!
//! If one of these fails, a wire format has changed: raise its version, or undo the change.

mod schemes;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use xyz_core::audit::{self, AuditKey, AuditShare, Auditor, Check, Contribution, Rejection};
use xyz_core::dpf::Kernel;
use xyz_core::report::{Layout, Share};
use xyz_core::table::{self, Shape, TableShare};
use xyz_core::{DomainSize, Epoch, Parties, QueryId};

#[derive(Deserialize)]
struct Vectors<Case> {
    query: QueryId,
    epoch: Epoch,
    cases: Vec<Case>,
}

impl<Case: DeserializeOwned> Vectors<Case> {
    fn read(json: &str) -> Self {
        let vectors: Self = serde_json::from_str(json).unwrap();
        assert!(!vectors.cases.is_empty());
        vectors
    }

    /// The payload of each round's only message, in hexadecimal.
    fn payloads(&self, tables: &TableShare) -> [Option<String>; 2] {
        let bits = DomainSize::new(64).unwrap();
        table::decode(tables, self.query, self.epoch, bits, 1)
            .map(|round| round.sets.first().map(|set| format!("{:016x}", set.payload().unwrap())))
    }
}

#[derive(Debug, Deserialize)]
struct ShapeCase {
    writes: u32,
    aggregators: usize,
    rows: usize,
    row_cells: usize,
    share_bytes: usize,
}

#[test]
fn shapes_and_share_lengths_are_as_pinned() {
    for case in Vectors::<ShapeCase>::read(include_str!("shapes.json")).cases {
        let layout =
            Layout::new(case.writes, Parties::new(case.aggregators).unwrap(), Check::Product);
        let segment = layout.shape().segment();
        let found = (segment.rows(), segment.row_cells(), layout.share_bytes());
        assert_eq!(found, (case.rows, case.row_cells, case.share_bytes), "{case:?}");
    }
}

/// A cell written into the default tables of three aggregators. Without a payload it is invalid.
#[derive(Debug, Deserialize)]
struct MessageCase {
    round: usize,
    cell: String,
    positions: [usize; 3],
    payload: Option<String>,
}

#[test]
fn messages_decode_only_with_the_pinned_checksum_and_positions() {
    let vectors = Vectors::<MessageCase>::read(include_str!("messages.json"));
    let shape = Shape::new(4196, Parties::new(3).unwrap());
    for case in &vectors.cases {
        let mut bytes = TableShare::zero(&shape).to_bytes();
        let segments = bytes[9..].as_chunks_mut::<16>().0.chunks_mut(shape.segment().cells());
        for (segment, position) in segments.skip(3 * (case.round - 1)).zip(case.positions) {
            hex::decode_to_slice(&case.cell, &mut segment[position]).unwrap();
        }
        let mut expected = [None, None];
        expected[case.round - 1].clone_from(&case.payload);
        let tables = TableShare::from_bytes(&shape, &bytes).unwrap();
        assert_eq!(vectors.payloads(&tables), expected, "{case:?}");
    }
}

#[derive(Deserialize)]
struct ReportCase {
    name: String,
    writes: u32,
    check: Check,
    audit_key_fingerprint: String,
    noise_seed: String,
    aggregators: Vec<View>,
    accepted: bool,
    payloads: [Option<String>; 2],
}

/// What one aggregator is given, and what it must make of it.
#[derive(Deserialize)]
struct View {
    contribution: String,
    share: String,
    fingerprint: String,
    audit_share: String,
    table_share_blake3: String,
}

#[test]
fn reports_give_the_pinned_tables_audit_shares_and_verdicts_on_every_kernel() {
    let vectors = Vectors::<ReportCase>::read(include_str!("reports.json"));
    assert_eq!(vectors.cases.iter().filter(|case| !case.accepted).count(), 2);
    for case in &vectors.cases {
        let contribution = |view: &View| {
            Contribution(hex::decode(&view.contribution).unwrap().try_into().unwrap())
        };
        let contributions: Vec<_> = case.aggregators.iter().map(contribution).collect();
        let key = AuditKey::from_contributions(vectors.query, &contributions);
        assert_eq!(hex::encode(key.fingerprint()), case.audit_key_fingerprint);
        assert_eq!(hex::encode(key.noise_seed(vectors.epoch)), case.noise_seed);

        let layout =
            Layout::new(case.writes, Parties::new(contributions.len()).unwrap(), case.check);
        for kernel in Kernel::available() {
            let context = format!("{}, {kernel}", case.name);
            let mut opened = TableShare::zero(layout.shape());
            let mut audit_shares = Vec::new();
            for (party, view) in case.aggregators.iter().enumerate() {
                let bytes = hex::decode(&view.share).unwrap();
                let share = Share::parse(&layout, party, &bytes).unwrap();
                assert_eq!(
                    (share.header().query, share.header().epoch),
                    (vectors.query, vectors.epoch)
                );
                assert_eq!(hex::encode(share.fingerprint()), view.fingerprint, "{context}");

                let mut tables = TableShare::zero(layout.shape());
                let audit_share = Auditor::new(&layout, &key, kernel).add(&share, &mut tables);
                assert_eq!(hex::encode(audit_share.to_bytes()), view.audit_share, "{context}");
                let hash = blake3::hash(&tables.to_bytes());
                assert_eq!(hash.to_string(), view.table_share_blake3, "{context}");
                opened.xor(&tables);
                audit_shares.push(AuditShare::from_bytes(&audit_share.to_bytes()).unwrap());
            }
            if case.accepted {
                assert!(audit::verdict(&audit_shares).is_ok(), "{context}");
                assert_eq!(vectors.payloads(&opened), case.payloads, "{context}");
            } else {
                assert_eq!(audit::verdict(&audit_shares), Err(Rejection::CheckFailed), "{context}");
            }
        }
    }
}

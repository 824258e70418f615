//! Tables made of honest and hostile writes, then damaged: peeling ends, and finds no more messages
//! than there were reports.

#![no_main]

use std::sync::LazyLock;

use rand::SeedableRng;
use xyz_core::audit::{AuditKey, Auditor, Check};
use xyz_core::dpf::Kernel;
use xyz_core::report::forgery::{Write, passing_audit};
use xyz_core::report::{Layout, Share};
use xyz_core::table::{TableShare, decode};
use xyz_core::{DomainSize, Epoch, Parties, QueryId, ValueSet};

const QUERY: QueryId = QueryId([1; 32]);

/// The opened table of each of 256 reports.
static WRITES: LazyLock<(Layout, Vec<TableShare>)> = LazyLock::new(|| {
    let layout = Layout::new(0, Parties::new(2).unwrap(), Check::Product);
    let auditor = Auditor::new(&layout, &AuditKey::from_bytes(&[2; 32]).unwrap(), Kernel::best());
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let write = |number: u64| {
        let set =
            ValueSet::from_payload(DomainSize::new(64).unwrap(), rand::RngExt::random(&mut rng));
        let kinds =
            [Write::Honest(set), Write::Junk, Write::Misplaced(set), Write::PartlyMisplaced(set)];
        let rounds = [number % 4, number / 4 % 4].map(|kind| kinds[kind as usize]);
        let report = passing_audit(&layout, QUERY, Epoch(0), rounds, &mut rng);
        let mut table = TableShare::zero(layout.shape());
        for (party, share) in report.shares().iter().enumerate() {
            auditor.add(&Share::parse(&layout, party, share).unwrap(), &mut table);
        }
        table
    };
    (layout, (0..256).map(write).collect())
});

libfuzzer_sys::fuzz_target!(|input: (u32, u8, Vec<(u16, u8)>, &[u8])| {
    let ((layout, writes), (values, reports, damage, chosen)) = (&*WRITES, input);
    let _ = TableShare::from_bytes(layout.shape(), chosen);

    let mut table = TableShare::zero(layout.shape());
    chosen.iter().take(256).for_each(|&number| table.xor(&writes[usize::from(number)]));
    let mut bytes = table.to_bytes();
    for (at, bits) in damage {
        let at = usize::from(at) % bytes.len();
        bytes[at] ^= bits;
    }
    let Ok(table) = TableShare::from_bytes(layout.shape(), &bytes) else { return };
    assert!(table.to_bytes() == bytes);
    let size = DomainSize::new(values as usize % DomainSize::MAX + 1).unwrap();
    for round in decode(&table, QUERY, Epoch(0), size, reports.into()) {
        assert!(round.sets.len() <= reports.into());
        assert!(round.sets.iter().flat_map(ValueSet::iter).all(|value| value.index() < size.get()));
    }
});

//! A share, raw or as changes to a valid one: whatever parses is audited, and only the original passes.

#![no_main]

use std::sync::LazyLock;

use rand::SeedableRng;
use xyz_core::audit::{AuditKey, AuditShare, Auditor, Check, verdict};
use xyz_core::dpf::Kernel;
use xyz_core::report::{Header, Layout, Report, Share};
use xyz_core::table::TableShare;
use xyz_core::{DomainSize, Epoch, Parties, QueryId, Response, ValueSet};

static VALID: LazyLock<(Layout, Report, AuditShare)> = LazyLock::new(|| {
    let layout = Layout::new(0, Parties::new(2).unwrap(), Check::Product);
    let response = Response { rounds: [ValueSet::empty(DomainSize::new(1).unwrap()); 2] };
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let report = Report::build(&layout, QueryId([1; 32]), Epoch(0), &response, &mut rng);
    let first = audit(&layout, 0, &report.shares()[0]).unwrap();
    (layout, report, first)
});

fn audit(layout: &Layout, party: usize, bytes: &[u8]) -> Option<AuditShare> {
    let share = Share::parse(layout, party, bytes).ok()?;
    let auditor = Auditor::new(layout, &AuditKey::from_bytes(&[2; 32]).unwrap(), Kernel::best());
    Some(auditor.add(&share, &mut TableShare::zero(layout.shape())))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (layout, report, first) = &*VALID;
    let _ = Header::peek(data);
    let _ = Share::parse(layout, data.len() % 3, data);

    let mut bytes = report.shares()[1].clone();
    for &[high, low, bits] in data.as_chunks().0 {
        let at = usize::from(u16::from_be_bytes([high, low])) % bytes.len();
        bytes[at] ^= bits;
    }
    let accepted =
        audit(layout, 1, &bytes).is_some_and(|own| verdict(&[first.clone(), own]).is_ok());
    assert_eq!(accepted, bytes == report.shares()[1]);
});

//! Changes to a valid share, audit share or sum under `tree` and `prio3`, journals too: only the original report
//! is accepted, and nothing panics.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use rand::SeedableRng;
use xyz_core::audit::AuditKey;
use xyz_core::dpf::Kernel;
use xyz_core::query::Entries;
use xyz_core::report::Report;
use xyz_core::scheme::{Accumulator, Batch, Protocol};
use xyz_core::{Epoch, Parties, QueryId, Response};
use xyz_input::query_file;

static VALID: LazyLock<[(Protocol, Report); 4]> = LazyLock::new(|| {
    let journal = "journal = { every = '1km', entries = 3 }";
    [("tree", ""), ("prio3", ""), ("tree", journal), ("prio3", journal)].map(|(scheme, keys)| {
        let domain = "{ kind = 'grid', centre = [9, 9], cell_km = 1, side = 5 }";
        let text =
            format!("name = 'q'\nscheme = '{scheme}'\nepoch = '1d'\ndomain = {domain}\n{keys}");
        let question = query_file::parse(&text, Path::new("")).unwrap();
        let protocol =
            Protocol::new(&question, Parties::new(2).unwrap(), QueryId([1; 32])).unwrap();
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let report = match question.journal() {
            Some(_) => protocol.build_journal(Epoch(0), &Entries::default(), rng),
            None => protocol.build(Epoch(0), &Response::of(question.domain().size(), None), rng),
        };
        (protocol, report)
    })
});

fn batch(protocol: &Protocol, party: usize, bytes: &[u8]) -> Batch {
    let mut batch = protocol.batch(party, &AuditKey::from_bytes(&[2; 32]).unwrap(), Kernel::best());
    batch.add(&[protocol.parse(party, bytes).ok()]);
    batch
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (protocol, report) = &VALID[data.len() / 4 % 4];
    let _ = protocol.parse(data.len() % 3, data);
    let sum = || Accumulator::from_bytes(data.into());
    let _ = (protocol.merge(&sum(), &sum()), protocol.handover(sum()));

    let honest = [0, 1].map(|party| report.shares()[party].clone());
    let (mut shares, mut said) = (honest.clone(), Vec::new());
    let (to_shares, to_audit) = data.split_at(data.len() / 2);
    let change = |bytes: &mut [u8], changes: &[u8]| {
        for &[high, low, bits] in changes.as_chunks().0 {
            let at = usize::from(u16::from_be_bytes([high, low])) % bytes.len().max(1);
            bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= bits);
        }
    };
    change(&mut shares[data.len() / 2 % 2], to_shares);
    for (party, share) in shares.iter().enumerate() {
        said.push(Vec::from_iter(batch(protocol, party, share).audit_shares().map(Vec::from)));
    }
    let is_accepted = |said: &[Vec<Vec<u8>>]| {
        let judged = batch(protocol, 0, &shares[0]).judge(&[&said[0], &said[1]]).unwrap();
        judged.finish().is_some_and(|verdicts| verdicts.accepted == 1)
    };
    assert_eq!(is_accepted(&said), shares == honest);
    change(&mut said[1][0], to_audit);
    is_accepted(&said);
});

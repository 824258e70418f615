//! No bytes make a decoder panic, and what a decoder takes it can give back unchanged.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xyz_core::audit::{self, AuditKey, AuditShare, Auditor, Check};
use xyz_core::dpf::Kernel;
use xyz_core::report::{Header, Layout, Report, Share};
use xyz_core::table::{self, TableShare};
use xyz_core::{DomainSize, Epoch, Parties, QueryId, Response, ValueSet};

const QUERY: QueryId = QueryId([1; 32]);

/// Changes to valid bytes, which get further into a decoder than random ones.
#[derive(Clone, Debug)]
struct Damage {
    flips: Vec<(Index, u8)>,
    first_bytes: Vec<u8>,
    cut: Option<Index>,
    appended: Vec<u8>,
}

impl Damage {
    fn apply(&self, valid: &[u8]) -> Vec<u8> {
        let mut bytes = valid.to_vec();
        for (index, bits) in &self.flips {
            *index.get_mut(&mut bytes) ^= bits;
        }
        bytes[..self.first_bytes.len()].copy_from_slice(&self.first_bytes);
        bytes.truncate(self.cut.map_or(valid.len(), |cut| cut.index(valid.len())));
        bytes.extend(&self.appended);
        bytes
    }
}

fn damage() -> impl Strategy<Value = Damage> {
    let seldom = || prop_oneof![4 => Just(Vec::new()), 1 => vec(0..3u8, 1..12)];
    let cut = proptest::option::weighted(0.2, any::<Index>());
    (vec(any::<(Index, u8)>(), 0..4), seldom(), cut, seldom()).prop_map(
        |(flips, first_bytes, cut, appended)| Damage { flips, first_bytes, cut, appended },
    )
}

fn layout() -> impl Strategy<Value = Layout> {
    (0..3000u32, 2..=5usize)
        .prop_map(|(writes, z)| Layout::new(writes, Parties::new(z).unwrap(), Check::Product))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn short_random_bytes_are_refused(
        mut bytes in vec(any::<u8>(), 0..80),
        version in 0..3u8,
        layout in layout(),
        party: usize,
    ) {
        bytes.iter_mut().take(1).for_each(|first| *first = version);
        prop_assert_eq!(Header::peek(&bytes).is_ok(), version == 1 && bytes.len() >= 53);
        prop_assert_eq!(AuditKey::from_bytes(&bytes).is_ok(), bytes.len() == 32);
        prop_assert!(Share::parse(&layout, party, &bytes).is_err());
        prop_assert!(TableShare::from_bytes(layout.shape(), &bytes).is_err());
        prop_assert!(AuditShare::from_bytes(&bytes).is_err());
    }

    #[test]
    fn a_damaged_share_is_refused_or_rejected(layout in layout(), damage in damage(), seed: u64) {
        let response = Response { rounds: [ValueSet::empty(DomainSize::new(1).unwrap()); 2] };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let report = Report::build(&layout, QUERY, Epoch(0), &response, &mut rng);
        let mut shares = report.shares().to_vec();
        shares[1] = damage.apply(&shares[1]);

        let auditor = Auditor::new(&layout, &AuditKey::from_bytes(&[2; 32])?, Kernel::best());
        let mut tables = TableShare::zero(layout.shape());
        let audit_shares: Result<Vec<_>, _> = (0..shares.len())
            .map(|party| Share::parse(&layout, party, &shares[party]))
            .map(|share| share.map(|share| auditor.add(&share, &mut tables)))
            .collect();
        let accepted = audit_shares.is_ok_and(|shares| audit::verdict(&shares).is_ok());
        prop_assert_eq!(accepted, shares == report.shares());
    }

    #[test]
    fn damaged_tables_are_refused_or_decode_to_leftovers(
        layout in layout(),
        damage in damage(),
        values in 1..=DomainSize::MAX,
        reports: u64,
    ) {
        let bytes = damage.apply(&TableShare::zero(layout.shape()).to_bytes());
        if let Ok(tables) = TableShare::from_bytes(layout.shape(), &bytes) {
            prop_assert!(tables.to_bytes() == bytes);
            for round in table::decode(&tables, QUERY, Epoch(0), DomainSize::new(values)?, reports) {
                prop_assert!(round.sets.is_empty() && round.leftover_cells <= 3);
            }
        }
    }

    #[test]
    fn a_damaged_audit_share_is_refused_or_read_exactly(damage in damage()) {
        let bytes = damage.apply(&[1; AuditShare::BYTES]);
        match AuditShare::from_bytes(&bytes) {
            Ok(share) => prop_assert_eq!(&share.to_bytes()[..], bytes),
            Err(_) => prop_assert!(bytes.len() != AuditShare::BYTES || bytes[0] != 1),
        }
    }
}

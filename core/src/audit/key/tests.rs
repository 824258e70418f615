use std::collections::HashSet;

use super::*;

fn key(query: u8, contributions: [u8; 2]) -> AuditKey {
    let contributions = contributions.map(|byte| Contribution([byte; 32]));
    AuditKey::from_contributions(QueryId([query; 32]), &contributions)
}

#[test]
fn the_key_depends_on_the_query_and_on_every_contribution_in_order() {
    let keys = [key(0, [1, 2]), key(9, [1, 2]), key(0, [9, 2]), key(0, [1, 9]), key(0, [2, 1])];
    assert_eq!(keys.iter().map(AuditKey::to_bytes).collect::<HashSet<_>>().len(), keys.len());
    assert_eq!(AuditKey::from_bytes(&keys[0].to_bytes()).as_ref(), Ok(&keys[0]));
    assert_ne!(keys[0], keys[1]);
}

#[test]
fn all_that_is_derived_differs_by_key_purpose_and_input() {
    let mut seen = HashSet::new();
    for key in [key(0, [1, 2]), key(0, [1, 3])] {
        let (first, second) = (key.noise_seed(Epoch(0)), key.noise_seed(Epoch(1)));
        for bytes in [key.to_bytes(), key.fingerprint(), *key.verify_key(), first, second] {
            assert!(seen.insert(Element::from_cell(&bytes.as_chunks().0[0]).0));
        }
        assert!(seen.insert(key.opening_key().point(&[0; 32]).0));
        assert!(seen.insert(key.opening_key().point(&[1; 32]).0));
    }
}

use super::*;

fn set(size: usize, values: &[u32]) -> ValueSet {
    let mut set = ValueSet::empty(DomainSize::new(size).unwrap());
    for &value in values {
        assert!(set.insert(Value(value)));
    }
    set
}

fn members(size: usize, payload: u64) -> Vec<u32> {
    ValueSet::from_payload(DomainSize::new(size).unwrap(), payload)
        .iter()
        .map(|value| value.0)
        .collect()
}

#[test]
fn payloads_are_bits_or_padded_ids() {
    assert_eq!(set(64, &[0, 63]).payload(), Some(1 | 1 << 63));
    assert_eq!(set(65, &[0]).payload(), Some(0));
    assert_eq!(set(65_536, &[0xffff, 2]).payload(), Some(0xffff_ffff_ffff_0002));
    assert_eq!(set(65_537, &[65_536, 1]).payload(), Some(1 | 65_536 << 21 | 65_536 << 42));
    assert_eq!(set(100, &[]).payload(), None);
}

#[test]
fn the_payload_does_not_show_the_order_of_insertion() {
    assert_eq!(set(1000, &[7, 900, 3]).payload(), set(1000, &[3, 7, 900]).payload());
}

#[test]
fn a_hostile_payload_adds_at_most_one_to_values_of_the_domain() {
    assert_eq!(members(3, u64::MAX), [0, 1, 2]);
    assert_eq!(members(100, 0x0005_0005_ffff_0005), [5]);
}

#[test]
fn a_full_set_takes_no_more() {
    let mut full = set(1 << 20, &[1, 2, 3]);
    assert!(!full.insert(Value(4)));
    assert_eq!(full.len(), 3);
}

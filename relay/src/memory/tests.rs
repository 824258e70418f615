use super::*;

#[test]
fn whoever_holds_most_gives_way_and_all_is_given_back() {
    let memory = MemoryLimit::new(100, Gauge::default());
    let take = |network, connection, bytes| {
        let reservation = memory.enter(Source::of(network, connection));
        reservation.grow(bytes);
        reservation
    };
    let held = [take(1, 1, 25), take(1, 1, 25), take(1, 2, 10), take(2, 3, 35), take(3, 4, 20)];
    let evicted = held.each_ref().map(|reservation| reservation.evicted.is_cancelled());
    assert_eq!(evicted, [false, true, false, false, false]);
    assert!(take(4, 5, 60).evicted.is_cancelled());
    assert_eq!(memory.gauge.get(), 90);
    drop(held);
    assert!(memory.gauge.get() == 0 && lock(&memory.ledger).networks.holders.is_empty());
}

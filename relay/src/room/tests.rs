use super::*;

#[test]
fn whoever_holds_most_gives_way_and_all_is_given_back() {
    let room = MemoryLimit::new(100, Gauge::default());
    let take = |network, connection, bytes| {
        let place = room.enter(Source::of(network, connection));
        place.grow(bytes);
        place
    };
    let places = [take(1, 1, 25), take(1, 1, 25), take(1, 2, 10), take(2, 3, 35), take(3, 4, 20)];
    let evicted = places.each_ref().map(|place| place.evicted.is_cancelled());
    assert_eq!(evicted, [false, true, false, false, false]);
    assert!(take(4, 5, 60).evicted.is_cancelled());
    assert_eq!(room.gauge.get(), 90);
    drop(places);
    assert!(room.gauge.get() == 0 && lock(&room.ledger).networks.holders.is_empty());
}

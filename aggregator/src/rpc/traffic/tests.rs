use super::*;

#[test]
fn one_vehicle_is_held_to_its_limits_and_others_are_not() {
    let (traffic, now) = (Traffic::new(), Instant::now());
    let (greedy, other) = (VehicleId(1), VehicleId(2));
    let held: Vec<_> = (0..10).flat_map(|_| traffic.begin(greedy, now)).collect();
    assert_eq!(held.len(), 4);
    drop(held);
    assert_eq!((0..100).filter(|_| traffic.begin(greedy, now).is_ok()).count(), 60);
    assert!(traffic.begin(other, now).is_ok());
    assert!(traffic.begin(greedy, now + Duration::from_secs(1)).is_ok());
}

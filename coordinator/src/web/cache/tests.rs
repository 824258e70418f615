use std::time::Duration;

use super::*;

#[test]
fn the_least_recently_used_makes_room_and_the_old_are_forgotten() {
    let (cache, now) = (Cache::new(3 * (ENTRY_BYTES + 10)), Instant::now());
    let later = now + Duration::from_secs(1);
    (0..3).for_each(|key| cache.put(key, key, 10, later));
    cache.get(0, now);
    cache.put(3, 3, 10, later);
    assert_eq!([0, 1, 2, 3].map(|key| cache.get(key, now)), [Some(0), None, Some(2), Some(3)]);
    assert_eq!(cache.get(3, later), None);
    cache.put(4, 4, 1 << 20, later);
    assert_eq!([0, 2, 4].map(|key| cache.get(key, now)), [None, None, Some(4)]);
}

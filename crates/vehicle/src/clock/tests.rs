use xyz_proto::Reason;

use super::*;

#[test]
fn an_aggregator_that_stays_silent_leaves_the_others_time_unproven() {
    let now = Moment { wall: Timestamp::from_millis(1_893_484_800_000), steady: Duration::ZERO };
    let mut clock = Clock::new(None, 0, None, now);
    clock.compare(&[Ok(now.wall), Err(Refusal::new(Reason::Unreachable, "down"))], now);
    assert_eq!(clock.proven(now), None);
}

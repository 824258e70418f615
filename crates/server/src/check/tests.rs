use super::*;

#[test]
fn names_a_clock_that_is_off() {
    let at = Timestamp::from_millis;
    let finding = |theirs| {
        Finding::peer(
            &"b".parse().unwrap(),
            Ok(clock_offset_ms(at(theirs), at(500_000), at(502_000))),
        )
    };
    assert!(
        matches!(finding(381_000), Finding::Bad(text) if text.contains("b is 120 s behind ours"))
    );
    assert!(matches!(finding(505_000), Finding::Good(_)));
}

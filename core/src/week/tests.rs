use super::*;

#[test]
fn days_are_lists_and_spans_that_may_pass_sunday() {
    let days = |text: &str| text.parse().map(|Days(days)| days.map(u8::from));
    assert_eq!(days("Mon-Fri"), Ok([1, 1, 1, 1, 1, 0, 0]));
    assert_eq!(days("saturday-mon, wed"), Ok([1, 0, 1, 0, 0, 1, 1]));
    assert_eq!(days("weekends"), days("sat,sun"));
    assert!(["", "t", "mon-", "1-5"].iter().all(|text| days(text).is_err()));
}

#[test]
fn hours_hold_their_start_and_may_pass_midnight() {
    let hours: Hours = "07:30-9, 23-01:00".parse().unwrap();
    let held = [(7, 29), (7, 30), (8, 59), (9, 0), (23, 0), (0, 59), (1, 0)]
        .map(|(hour, minute)| u8::from(hours.hold(hour * 60 + minute)));
    assert_eq!(held, [0, 1, 1, 0, 1, 1, 0]);
    for text in ["7", "7-7", "7-25", "7:60-9", "-1-3", "24:01-3"] {
        assert!(text.parse::<Hours>().is_err(), "{text}");
    }
}

use xyz_core::domain::DomainSpec;
use xyz_core::query::{QuerySpec, Question};

use super::*;

/// Five-minute epochs from the midnight, in Chicago, of the day that clocks go back.
fn query() -> Query {
    let question = Question::new(QuerySpec::new("Test", DomainSpec::Binary {})).unwrap();
    let start: jiff::Timestamp = "2026-11-01T00:00-05:00".parse().unwrap();
    let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
    Query::new(&question, names, Timestamp::from_millis(start.as_millisecond() as u64)).unwrap()
}

fn chicago() -> TimeZone {
    TimeZone::posix("CST6CDT,M3.2.0,M11.1.0").unwrap()
}

fn ends(unit: Unit, zone: TimeZone) -> Vec<u32> {
    let query = query();
    let calendar = Calendar::new(&query, Some(unit), zone).unwrap();
    let ends = calendar.steps(0..1000).filter(|step| step.ends_period);
    ends.map(|step| step.epoch.0).take(3).collect()
}

#[test]
fn the_day_that_clocks_go_back_has_twenty_five_separate_hours() {
    assert_eq!(ends(Unit::Day, chicago()), [299, 587, 875]);
    assert_eq!(ends(Unit::Hour, chicago()), [11, 23, 35]);
}

#[test]
fn hours_follow_a_zone_that_is_half_an_hour_off() {
    assert_eq!(ends(Unit::Hour, crate::zone("+05:30").unwrap()), [5, 17, 29]);
}

#[test]
fn weekday_mornings_are_gathered_by_the_hour_on_local_clocks() {
    let query = query();
    let calendar = Calendar::new(&query, Some(Unit::HourOfDay), chicago()).unwrap();
    let calendar = calendar.only("mon-fri".parse().ok(), "07:00-09:00".parse().ok());
    let steps: Vec<_> = calendar.steps(0..4032).collect();
    let periods: Vec<_> = steps.split_inclusive(|step| step.ends_period).collect();
    let seen = |period: &&[Step]| (period[0].hour_of_day, period[0].epoch.0, period.len());
    // The first Monday begins 25 hours in, and two weeks have ten weekdays.
    assert_eq!(
        periods.iter().map(seen).collect::<Vec<_>>(),
        [(Some(7), 32 * 12, 120), (Some(8), 33 * 12, 120)]
    );
}

#[test]
fn a_time_means_the_first_epoch_that_starts_at_or_after_it() {
    let query = query();
    let calendar = Calendar::new(&query, Some(Unit::Day), chicago()).unwrap();
    let now = query.schedule().start_of(Epoch(100));
    let first = |text: &str| calendar.first_from(text.parse().unwrap(), now);
    let times = [
        "2026-11-02",
        "2026-11-01 00:06",
        "2026-11-01T05:05Z",
        "1h",
        "1900-01-01",
        "9999-12-31T23:59",
    ];
    assert_eq!(times.map(first), [300, 2, 1, 88, 0, 4032]);
    assert_eq!(calendar.period_start(Epoch(400)), Epoch(300));
    assert!("last week".parse::<Moment>().is_err());
}

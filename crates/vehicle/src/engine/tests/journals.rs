//! Journals on a private car, which is switched off between its drives.

use super::*;

const WEEK: u64 = 7 * DAY;
const STRICT: &str = "only_daily_promises = true\ndaily_epsilon = 4";

/// To and fro across [`map`] at 22 m/s.
pub(super) fn driving(real: u64) -> String {
    let east = 20.01 + 0.0002 * (real % 3600).abs_diff(1800) as f64;
    format!(r#"{{"lat": 10.05, "lon": {east}}}"#)
}

pub(super) fn journal(name: &str, keys: Json, start: u64) -> Query {
    let mut terms = json!({
        "name": name, "scheme": "tree", "epoch": "7d", "expires": "700d", "epsilon": 2,
        "journal": {"every": "1km", "entries": 8}, "domain": map()["domain"],
    });
    terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    terms.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    Query::new(&question, pinned(), time(start)).unwrap()
}

/// A car whose receiver gives a fix every ten seconds, before its first drive.
fn car(policy: &str, queries: impl IntoIterator<Item = Query>) -> World {
    let mut world = World::new(policy, []);
    (world.step, world.queries) = (10, queries.into_iter().collect());
    world.run(60);
    world.route = Some(driving);
    world
}

impl World {
    /// Stays off until a time, then runs for twenty minutes.
    fn drive_at(&mut self, time: u64) {
        self.switch_off_for(time - self.real);
        self.run(20 * MINUTE);
    }

    /// Twice a day.
    fn commute(&mut self, days: std::ops::Range<u64>) {
        days.for_each(|day| {
            [1, 9].into_iter().for_each(|hour| self.drive_at(START + day * DAY + hour * HOUR))
        });
    }

    fn journal_state(&self) -> Json {
        self.stored()["journals"].take()
    }

    /// The ε that the reports with any mark in them have given away, between two ways of driving.
    fn epsilon_told(&self) -> f64 {
        let told = |report: &ReportShares| {
            let query = self.query(report.query);
            let has_marks = opening::counts(query, report).iter().any(|&count| count > 0);
            if has_marks { 2.0 * query.question().spec().epsilon.get().unwrap() } else { 0.0 }
        };
        self.reports().into_values().map(told).sum()
    }
}

#[test]
fn every_stored_mark_outlives_power_cuts_and_is_sent_once_after_its_epoch() {
    for scheme in ["tree", "prio3"] {
        let keys =
            json!({"scheme": scheme, "epoch": "1d", "journal": {"every": "3km", "entries": 64}});
        let mut world = car("", [journal("Week", keys, START)]);
        let (id, mut stored) = (world.queries[0].id().to_string(), Vec::new());
        for _ in 0..20 {
            world.run(2 * MINUTE);
            let marks = world.journal_state()[&id]["marks"]["epochs"]["0"]["kept"].take();
            let marks: Vec<usize> = serde_json::from_value(marks).unwrap_or_default();
            let count = |marks: &[usize], value| marks.iter().filter(|&&it| it == value).count();
            assert!((0..4).all(|value| count(&marks, value) >= count(&stored, value)));
            stored = marks;
            world.restart();
        }
        assert!((8..30).contains(&stored.len()) && world.attempts.is_empty(), "{}", stored.len());
        let status = serde_json::to_value(&world.status().queries[0]).unwrap();
        assert_eq!((&status["day_price"], &status["journal"]["paid"]), (&json!(4.0), &json!(true)));
        assert!(status["journal"]["sends_after"].as_str().unwrap().starts_with("2030-01-02T"));

        world.route = None;
        for hour in [27, 28, 30, 51, 52] {
            world.drive_at(START + hour * HOUR);
        }
        let sent = world.reports().into_values().map(|it| opening::counts(&world.queries[0], it));
        let count = |value| stored.iter().filter(|&&it| it == value).count() as u128;
        assert_eq!(Vec::from_iter(sent), [Vec::from_iter((0..5).map(count)), vec![0; 5]]);
        assert_eq!(
            (world.attempts.len(), &world.journal_state()[&id]["marks"]["epochs"]),
            (2, &json!({}))
        );
    }
}

#[test]
fn a_journal_is_sealed_only_once_its_end_is_proven_and_never_twice() {
    let mut world = car("", [journal("Day", json!({"epoch": "1d"}), START)]);
    world.run(10 * MINUTE);
    (world.skew, world.server_skews[0]) = (30 * HOUR as i64, 30 * HOUR as i64);
    world.run(30 * MINUTE);
    assert_eq!(
        world.status().reports.made,
        0,
        "one aggregator and the car's clock ended the epoch"
    );

    (world.skew, world.server_skews[0]) = (0, 0);
    world.drive_at(START + 40 * HOUR);
    assert_eq!((world.epochs(), world.epsilon_told()), (vec![0], 4.0));
    for is_listed in [false, true] {
        world.listed = is_listed;
        world.drive_at(world.real + HOUR);
    }
    assert_eq!(world.attempts.len(), 1);
}

#[test]
fn a_withdrawn_journal_is_erased_with_no_refund() {
    let mut world = car(STRICT, [journal("Week", json!({}), START)]);
    world.run(10 * MINUTE);
    assert!(world.journal_state().to_string().contains("kept"));
    world.withdraw();
    assert_eq!((world.journal_state(), world.status().epsilon_spent), (json!({}), Some(4.0)));
    (world.listed, world.route) = (true, None);
    world.drive_at(START + WEEK + DAY);
    assert_eq!((world.epochs(), world.epsilon_told()), (vec![0], 0.0));
}

#[test]
fn a_journal_outlasts_two_stale_lists_a_day_apart_and_is_sent_meanwhile() {
    let mut world = car(STRICT, [journal("Week", json!({}), START)]);
    world.poll = Duration::from_secs(DAY);
    world.restart();
    world.run(10 * MINUTE);
    (world.listed, world.route) = (false, None);
    world.drive_at(START + 6 * DAY);
    world.drive_at(START + WEEK + DAY);
    assert_eq!(world.epochs(), [0]);
    assert!(world.epsilon_told() > 0.0);
}

#[test]
fn a_snapshot_query_that_has_left_the_list_is_no_reason_to_call_at_a_start() {
    let mut terms = map();
    terms.as_object_mut().unwrap().retain(|key, _| key == "name" || key == "domain");
    (terms["scheme"], terms["daily_answers"], terms["epsilon"]) =
        (json!("tree"), json!(1), json!(0.5));
    (terms["epoch"], terms["expires"]) = (json!("1h"), json!("30d"));
    let mut world = car(STRICT, [query(terms, pinned())]);
    world.poll = Duration::from_secs(DAY);
    world.restart();
    world.run(MINUTE);
    assert_eq!(world.status().queries[0].state, "answering");
    world.listed = false;
    world.drive_at(START + 30 * HOUR);
    world.calls.clear();
    world.drive_at(START + 3 * DAY);
    assert!(world.calls.iter().all(|call| call.1 == "poll"), "{:?}", world.calls);
}

/// Every call in seventeen days of commuting, after the first start.
fn calls(
    route: Option<fn(u64) -> String>,
    is_busy: bool,
) -> (Vec<(u64, &'static str, usize)>, f64) {
    let mut world = car(STRICT, [journal("Week", json!({}), START)]);
    (world.route, world.poll, world.renews) = (route, Duration::from_secs(DAY), true);
    world.restart();
    world.run(MINUTE);
    world.calls.clear();
    (world.is_busy, world.refusal) = (is_busy, is_busy.then_some(Reason::Busy));
    world.commute(0..17);
    (world.calls.clone(), world.epsilon_told())
}

#[test]
fn what_leaves_the_vehicle_does_not_depend_on_where_it_drove() {
    let [(full, told), (empty, nothing)] =
        [Some(driving as fn(u64) -> String), None].map(|it| calls(it, false));
    assert_eq!((&full, told, nothing), (&empty, 8.0, 0.0));

    let times = |kind| Vec::from_iter(full.iter().filter(|it| it.1 == kind).map(|it| it.0 - START));
    assert!(times("poll").is_sorted_by(|one, next| next - one >= DAY) && times("poll").len() > 10);
    assert_eq!(Vec::from_iter(times("renewal").iter().map(|time| time / DAY)), [10]);
    assert_eq!((times("time").len(), times("upload").len()), (2, 2));
    for (week, (time, upload)) in (1..).zip(times("time").into_iter().zip(times("upload"))) {
        assert!(upload - time <= MINUTE && (week * WEEK..week * WEEK + 2 * DAY).contains(&time));
    }
}

#[test]
fn the_times_that_a_power_cut_leaves_stored_do_not_show_the_last_mark() {
    let [full, empty] = [Some(driving as fn(u64) -> String), None].map(|route| {
        let mut world = car(STRICT, [journal("Week", json!({}), START)]);
        world.route = route;
        world.drive_at(START + HOUR);
        let mut state = world.stored();
        (state["journals"].take().to_string().contains("kept"), state)
    });
    assert_eq!((full.0, empty.0), (true, false));
    assert_eq!(full.1, empty.1);
}

#[test]
fn queries_that_are_not_running_bring_no_more_contacts() {
    let hasty =
        json!({"epsilon": 0.001, "journal": {"every": "1km", "entries": 2, "collect": "1s"}});
    let snapshots = json!({"epoch": "1d", "daily_answers": 1, "epsilon": 0.001, "journal": null});
    let [alone, beside] = [0, 2].map(|others| {
        let later =
            [&hasty, &snapshots].map(|keys| journal("Later", keys.clone(), START + 99 * WEEK));
        let week = journal("Week", json!({}), START);
        let mut world = car(STRICT, later.into_iter().take(others).chain([week]));
        assert!(world.status().queries.iter().all(|it| it.state == "answering"));
        world.calls.clear();
        (world.is_busy, world.refusal) = (true, Some(Reason::Busy));
        world.commute(6..10);
        world.calls.iter().filter(|it| it.1 != "poll").count()
    });
    assert!(alone > 0 && alone.abs_diff(beside) <= 3, "{alone} and {beside}");
}

#[test]
fn an_aggregator_that_is_always_busy_gets_three_tries_in_six_hours() {
    let [(full, _), (empty, _)] =
        [Some(driving as fn(u64) -> String), None].map(|it| calls(it, true));
    assert_eq!(full, empty);
    let tries = Vec::from_iter(full.iter().filter(|it| it.1 != "poll").map(|it| it.0));
    assert!(tries[0] >= START + WEEK && tries.len() > 20);

    // It tells the time, and refuses only the report, to a car that starts every half hour.
    let mut world = car(STRICT, [journal("Week", json!({}), START)]);
    world.refusal = Some(Reason::Busy);
    (0..48).for_each(|start| world.drive_at(START + 8 * DAY + start * 1800));
    let uploads = Vec::from_iter(world.attempts.iter().map(|it| it.at));
    assert!((10..=12).contains(&uploads.len()), "{}", uploads.len());
    assert!(
        [tries, uploads].iter().all(|it| it.windows(4).all(|four| four[3] - four[0] >= 6 * HOUR))
    );
}

#[test]
fn starting_with_a_wrong_clock_is_no_reason_for_a_contact() {
    let mut world = car(STRICT, [journal("Week", json!({}), START)]);
    world.calls.clear();
    for hour in 1..5 {
        world.skew = -(START as i64);
        world.switch_off_for(hour * HOUR);
        world.run(2 * MINUTE);
        world.skew = 0;
        world.run(20 * MINUTE);
    }
    assert!(world.calls.iter().all(|call| call.1 == "poll"), "{:?}", world.calls);
}

/// The car drives on the second day alone, in which the coordinator may change the list every hour.
fn epsilon_about_one_day(listed_at: impl Fn(u64) -> Vec<Query>) -> f64 {
    let mut world = car("daily_epsilon = 4\ngreatest_repeats = \"none\"", []);
    world.step = 30;
    let (midnight, mut told) = (START + 16 * HOUR, BTreeMap::new());
    for hour in (0..48).chain((48..24 * 9).step_by(8)) {
        world.queries = listed_at(hour);
        world.route = (hour < 24).then_some(driving as fn(u64) -> String);
        world.drive_at(midnight + hour * HOUR);
        for attempt in std::mem::take(&mut world.attempts) {
            let key = (attempt.report.query, attempt.report.epoch);
            world.attempts = vec![attempt];
            told.insert(key, world.epsilon_told());
        }
        world.attempts.clear();
    }
    told.values().sum()
}

#[test]
fn no_coordinator_gets_more_about_one_day_than_the_owners_limit() {
    const MIDNIGHT: u64 = START + 16 * HOUR;
    let named = |at: u64| format!("Query {at}");
    let back_dated = |_| {
        let keys = json!({"epoch": "300d", "expires": "300d", "journal": {"every": "1km", "collect": "7d"}});
        Vec::from_iter((0..4).map(|at| journal(&named(at), keys.clone(), MIDNIGHT - 299 * DAY)))
    };
    let staggered = |_| {
        let keys = |at| json!({"epoch": format!("{}d", at + 1), "expires": format!("{}d", at + 1)});
        Vec::from_iter((0..4).map(|at| journal(&named(at), keys(at), MIDNIGHT)))
    };
    // Each ends two hours after the last, and is withdrawn once it has its report.
    let republished = |hour: u64| {
        let keys =
            json!({"epoch": "1d", "expires": "1d", "journal": {"every": "1km", "collect": "1h"}});
        let end = |at: u64| MIDNIGHT + (2 * at + 2) * HOUR - 10 * MINUTE;
        let listed = (hour / 2).saturating_sub(1)..(hour / 2 + 1).min(12);
        Vec::from_iter(listed.map(|at| journal(&named(at), keys.clone(), end(at) - DAY)))
    };
    let many = |_| {
        Vec::from_iter((0..12).map(|at| journal(&named(at), json!({"epsilon": 0.5}), MIDNIGHT)))
    };
    let attacks: [&dyn Fn(u64) -> Vec<Query>; 4] = [&back_dated, &staggered, &republished, &many];
    assert_eq!(attacks.map(epsilon_about_one_day), [4.0; 4]);

    // The promise is for a query's own days. As the manual warns, a UTC day can hold parts of two.
    let ends_at_noon = |_| vec![journal("Noon", json!({}), MIDNIGHT + 12 * HOUR - WEEK)];
    assert_eq!(epsilon_about_one_day(ends_at_noon), 8.0);
}

#[test]
fn a_journal_that_is_paid_for_later_has_nothing_from_before() {
    let first = journal("First", json!({"epoch": "1d", "expires": "1d"}), START - 8 * HOUR);
    let mut world = car("daily_epsilon = 4\ngreatest_repeats = \"none\"", [first]);
    world.queries.push(journal("Second", json!({}), START - DAY));
    world.run(20 * MINUTE);
    assert_eq!(
        world.status().queries.iter().filter(|it| it.journal.as_ref().unwrap().paid).count(),
        1
    );
    world.route = None;
    world.commute(1..8);
    assert!(
        world
            .status()
            .queries
            .iter()
            .any(|it| it.name == "Second" && it.journal.as_ref().unwrap().paid)
    );
    assert_eq!((world.reports().len(), world.epsilon_told()), (2, 4.0));
}

#[test]
fn a_trip_is_marked_in_the_epoch_of_its_end_though_it_is_found_at_the_next_start() {
    let mut domain = map()["domain"].take();
    domain["reading"] = json!("trip_end");
    let keys = json!({"epoch": "1d", "journal": {"every": "trip"}, "domain": domain});
    let mut world = car("readings = [\"trip_end\"]", [journal("Trips", keys, START)]);
    world.run(8 * MINUTE);
    world.route = None;
    world.drive_at(START + 30 * HOUR);
    assert_eq!(opening::counts(&world.queries[0], &world.attempts[0].report), [0, 0, 1, 0, 0]);
}

#[test]
fn promises_together_need_few_answers_or_a_small_epsilon() {
    let weekly = |entries: u32, epsilon: f64| json!({"epsilon": epsilon, "journal": {"every": "1km", "entries": entries}});
    let costly = json!({"population_epsilon": 2, "epsilon": 0.1});
    for (policy, keys, approved, words) in [
        ("", weekly(32, 2.0), 2, "promised_epsilon = 4 is less than their ε = 6"),
        ("", weekly(4, 2.0), 3, "promised_epsilon = 4 is less"),
        ("", weekly(100, 0.5), 2, "promised_epsilon allows only 256"),
        ("", json!({"epoch": "1h", "epsilon": 0.01}), 1, "its 192 answers a day"),
        ("greatest_repeats = 12", weekly(32, 0.5), 0, "promised_epsilon = 0 is less"),
        ("repeat_window = \"1d\"", weekly(32, 0.5), 0, "promised_epsilon = 0 is less"),
        (
            "greatest_repeats = 12\npromised_epsilon = 1.5",
            weekly(32, 0.5),
            3,
            "promised_epsilon = 1.5",
        ),
        (STRICT, costly, 2, "daily_epsilon = 4 is less than taking part"),
        (
            "any_map = false\nreadings = [\"speed_kmh\"]",
            json!({"domain": {"kind": "buckets", "reading": "speed_kmh", "edges": [0, 50]}}),
            0,
            "does not list \"position\"",
        ),
    ] {
        let world =
            car(policy, (0..4).map(|at| journal(&format!("Query {at}"), keys.clone(), START)));
        let (taken, declined): (Vec<_>, Vec<_>) =
            world.status().queries.into_iter().partition(|it| it.state == "answering");
        assert_eq!(taken.len(), approved, "{policy} {keys}");
        assert!(declined.iter().all(|it| it.detail.contains(words)), "{}", declined[0].detail);
    }
}

#[test]
fn a_withdrawn_journal_counts_toward_the_promises_for_a_day() {
    let keys = json!({"journal": {"every": "1km"}});
    let mut world = car("promised_epsilon = 2", [journal("First", keys.clone(), START)]);
    world.queries = vec![journal("Second", keys, START)];
    let state = |world: &mut World, hour| {
        world.drive_at(START + hour * HOUR);
        world.status().queries.iter().find(|it| it.name == "Second").unwrap().state
    };
    // The first is taken to be withdrawn at the second of these.
    assert_eq!(
        [1, 3, 23, 27].map(|hour| state(&mut world, hour)),
        ["declined", "declined", "declined", "answering"]
    );
}

#[test]
fn a_journal_that_has_ended_is_delivered_though_its_successor_takes_all_the_room() {
    let keys = json!({"expires": "7d", "journal": {"every": "1km", "entries": 200}});
    let weeks = [0, 1].map(|week| journal("Week", keys.clone(), START + week * WEEK));
    let mut world = car("", weeks);
    assert!(world.status().queries.iter().all(|it| it.state == "answering"));
    world.run(10 * MINUTE);
    world.real = START + WEEK - MINUTE;
    world.renews = true;
    for _ in 0..2 {
        world.restart();
        world.run(2 * MINUTE);
    }
    assert!(world.status().queries.iter().all(|it| it.state == "answering"));
    world.drive_at(START + WEEK + DAY);
    assert_eq!((world.epochs(), world.epsilon_told()), (vec![0], 4.0));
}

#[test]
fn a_snapshot_takes_its_period_from_the_clock_with_no_rule_and_no_cap() {
    let domain = json!({
        "kind": "times", "time_zone": "-01:00", "offsets": [{"from": 0, "seconds": -3600}],
        "periods": ["07:00-07:03", "07"],
    });
    let mut world = World::new("greatest_repeats = 1\nany_map = false", [spec("When", domain)]);
    world.run(5 * MINUTE);
    assert_eq!(world.answers("When"), "07:00-07:03 07:00-07:03 07:00-07:03 07 07");
}

#[test]
fn a_car_that_runs_past_the_epoch_s_end_sends_only_at_its_secret_moment() {
    let mut world = car("", [journal("Day", json!({"epoch": "1d"}), START)]);
    world.step = MINUTE;
    world.run(DAY - HOUR);
    let (_, moment) =
        world.agent.as_ref().unwrap().state.journals.values().next().unwrap().next.unwrap();
    let moment = moment.millis() / 1000;
    assert!(moment > START + DAY + 10 * MINUTE, "{moment} is too near the end to tell");
    world.run(moment + 5 * MINUTE - world.real);
    assert!((moment..moment + 5 * MINUTE).contains(&world.attempts[0].at));
}

/// A car with a roomy journal, and a way to count the marks in its memory.
fn marking_car() -> (World, impl Fn(&World) -> usize) {
    let keys = json!({"journal": {"every": "0.2km", "entries": 128}});
    let mut world = car("", [journal("Week", keys, START)]);
    world.run(MINUTE);
    let marks = |world: &World| {
        let journal = world.agent.as_ref().unwrap().state.journals.values().next().unwrap();
        json!(journal.marks)["epochs"]["0"]["kept"].as_array().map_or(0, Vec::len)
    };
    (world, marks)
}

#[test]
fn driving_that_is_dated_before_the_payment_is_not_marked() {
    let (mut world, marks) = marking_car();
    let (before, paid) = (marks(&world), time(world.real + 4 * MINUTE));
    let journals = &mut world.agent.as_mut().unwrap().state.journals;
    journals.values_mut().for_each(|journal| journal.paid_since = Some(paid));
    world.run(3 * MINUTE);
    assert_eq!(marks(&world), before);
    world.run(4 * MINUTE);
    assert!(marks(&world) > before);
}

#[test]
fn no_mark_is_looked_up_while_an_aggregator_could_time_it() {
    let (mut world, marks) = marking_car();
    let (before, now) = (marks(&world), world.now());
    let call = &mut world.agent.as_mut().unwrap().time_check;
    call.make_due();
    assert!(call.start(now));
    world.run(3 * MINUTE);
    assert_eq!(marks(&world), before);
    world.agent.as_mut().unwrap().time_check = Default::default();
    world.run(20);
    assert!(marks(&world) > before + 8, "the driving that waited is lost");
}

#[test]
fn a_journal_that_ended_before_it_was_listed_gets_no_report() {
    let keys = json!({"epoch": "1d", "expires": "1d"});
    let mut world = car("", [journal("Late", keys, START - 25 * HOUR)]);
    world.step = MINUTE;
    world.run(DAY);
    assert!(world.attempts.is_empty());
    assert!(world.status().queries[0].detail.contains("had ended before"));
}

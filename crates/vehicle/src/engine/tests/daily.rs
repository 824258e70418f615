//! The promise of `daily_answers`, and the room that promises share.

use rand::RngExt;

use super::*;

/// Six epochs a day, at ε = 0.5 each.
pub(super) fn promised(name: &str, answers: u32) -> Json {
    let domain = map()["domain"].take();
    json!({"name": name, "scheme": "tree", "epoch": "4h", "epsilon": 0.5, "daily_answers": answers, "domain": domain})
}

fn by_the_hour(seed: u64, policy: &str, specs: impl IntoIterator<Item = Json>) -> World {
    let mut world = World::seeded(seed, policy, specs);
    world.step = HOUR;
    world
}

/// The epoch of each distinct report that holds a true answer.
fn true_epochs(world: &World) -> Vec<u32> {
    let reports: BTreeMap<_, _> =
        world.attempts.iter().map(|it| (it.report.shares.last(), &it.report)).collect();
    let is_true = |report: &&ReportShares| open_report(world.query(report.query), report) != "-";
    reports.into_values().filter(is_true).map(|report| report.epoch.0).collect()
}

fn true_by_day<const DAYS: usize>(world: &World) -> [u32; DAYS] {
    let mut days = [0; DAYS];
    true_epochs(world).into_iter().for_each(|epoch| days[epoch as usize / 6] += 1);
    days
}

fn states(world: &World) -> BTreeMap<String, &'static str> {
    world.status().queries.into_iter().map(|query| (query.name, query.state)).collect()
}

#[test]
fn engines_report_in_every_epoch_and_choose_each_equally_often() {
    let mut chosen = [0.0_f64; 6];
    for seed in 0..8 {
        let specs = (0..6).map(|copy| promised(&format!("Map {copy}"), 2));
        let mut world = by_the_hour(seed, "", specs);
        world.run(2 * DAY);
        assert_eq!((world.reports().len(), true_by_day(&world)), (6 * 12, [6 * 2; 2]));
        true_epochs(&world).into_iter().for_each(|epoch| chosen[epoch as usize % 6] += 1.0);
    }
    // 96 days, each with a chance of 1/3: a mean of 32, and a deviation of 4.6.
    assert!(chosen.iter().all(|times| (times - 32.0).abs() < 14.0), "{chosen:?}");
}

#[test]
fn the_epochs_differ_by_vehicle_and_owe_nothing_to_restarts_or_to_the_cap_on_repeats() {
    let answers = |seed, restarts: bool| {
        let mut world = by_the_hour(seed, "greatest_repeats = 2", [promised("Map", 2)]);
        world.run(3 * HOUR);
        for _ in 0..17 {
            if restarts {
                world.restart();
            }
            world.run(4 * HOUR);
        }
        assert_eq!(true_by_day(&world), [2; 3]);
        world.answers("Map")
    };
    assert_eq!(answers(1, false), answers(1, true));
    assert_ne!(answers(1, false), answers(2, false));
}

#[test]
fn no_day_gets_more_true_answers_whatever_kills_clocks_and_replies_do() {
    for seed in 0..4 {
        let mut spec = promised("Map", 2);
        spec["expires"] = json!("5d");
        let mut world = by_the_hour(seed, "", [spec]);
        let mut dice = StdRng::seed_from_u64(seed);
        for _ in 0..60 {
            // Some moment of the query's life, which any of the clocks may be set to.
            let lie = (START + dice.random_range(0..5 * DAY)) as i64 - world.real as i64;
            match dice.random_range(0..8) {
                0 => world.restart(),
                1 => world.skew = lie,
                2 => (world.skew, world.server_skews[0]) = (lie, lie),
                3..6 => (world.skew, world.server_skews) = (lie, [lie; 2]),
                6 => world.listed = dice.random_bool(0.7),
                _ => {
                    let refusals = [None, Some(Reason::EpochClosed), Some(Reason::AlreadyReported)];
                    world.refusal = refusals[dice.random_range(0..3)];
                }
            }
            world.run(5 * HOUR);
        }
        let days: [u32; 5] = true_by_day(&world);
        assert_eq!(days.iter().max(), Some(&2), "{days:?}");
    }
}

#[test]
fn a_day_starts_only_once_every_aggregators_clock_has_reached_it() {
    let mut world = by_the_hour(0, "", [promised("Map", 6)]);
    world.run(4 * HOUR);
    (world.skew, world.server_skews[0]) = (DAY as i64, DAY as i64);
    world.run(8 * HOUR);
    assert_eq!(world.epochs(), [0]);
    assert!(world.status().problems[0].contains("new day starts only once"));
    world.server_skews[1] = DAY as i64;
    world.run(4 * HOUR);
    assert_eq!((world.epochs(), world.status().problems), (vec![0, 9], vec![]));
}

#[test]
fn a_day_is_paid_up_front_once_in_each_utc_day_and_then_never_falls_silent() {
    let mut greedy = map();
    greedy["epoch"] = json!("2h");
    let mut world = by_the_hour(0, "daily_epsilon = 5", [promised("Daily", 2)]);
    world.run(4 * HOUR);
    let status = world.status();
    let promise = status.queries[0].promise.as_ref().unwrap();
    assert_eq!((promise.day_epsilon, promise.day_price), (Some(1.0), Some(2.0)));
    assert_eq!((status.reports.made, status.epsilon_spent), (1, Some(2.0)));

    // Midnight comes 16 hours into the query's day, and is paid for before any report.
    world.run(12 * HOUR);
    assert_eq!(world.status().epsilon_spent, Some(2.0));
    world.restart();
    world.step = 1;
    world.run(1);
    let status = world.status();
    assert_eq!(status.day.as_deref(), Some("2030-01-02"));
    assert_eq!((status.reports.made, status.epsilon_spent), (0, Some(2.0)));

    world.queries.push(query(greedy, pinned()));
    world.run(59);
    world.step = 10 * MINUTE;
    world.run(32 * HOUR);
    assert_eq!(world.answers("Daily").split(' ').count(), 12);
    assert_eq!(world.answers("Map"), "1 1");
}

/// A UTC day holds the end of one of the query's days and the start of the next.
#[test]
fn one_payment_can_cover_the_answers_of_two_of_the_querys_days() {
    let most_in_a_utc_day = (0..12).map(|seed| {
        let mut world = by_the_hour(seed, "daily_epsilon = 1", [promised("Map", 1)]);
        world.run(40 * HOUR);
        assert_eq!(world.status().epsilon_spent, Some(1.0));
        true_epochs(&world).into_iter().filter(|epoch| (4..10).contains(epoch)).count()
    });
    assert!(most_in_a_utc_day.into_iter().any(|answers| answers == 2));
}

#[test]
fn daily_answers_together_stay_within_the_cap_even_if_queries_are_swapped() {
    let mut world = by_the_hour(0, "greatest_repeats = 5", [promised("First", 3)]);
    world
        .queries
        .extend([promised("Fits", 2), promised("Too many", 3)].map(|it| query(it, pinned())));
    world.run(6 * HOUR);
    assert_eq!(
        Vec::from_iter(states(&world).into_values()),
        ["answering", "answering", "declined"]
    );

    world.queries.remove(0);
    world.attempts.clear();
    world.restart();
    world.run(20 * HOUR);
    assert_eq!(states(&world)["Too many"], "declined");
    let is_named = |it: &QueryStatus| it.detail.starts_with("greatest_repeats = 5 is less than");
    assert!(world.status().queries.iter().any(is_named));
    world.run(8 * HOUR);
    assert_eq!(states(&world)["Too many"], "answering");
}

fn lasting(name: &str, expires: &str, start: u64) -> Query {
    let mut spec = promised(name, 8);
    (spec["epoch"], spec["expires"]) = (json!("1h"), json!(expires));
    let question = Question::from_terms(serde_json::from_value(spec).unwrap()).unwrap();
    Query::new(&question, pinned(), time(start)).unwrap()
}

#[test]
fn a_successor_is_answered_from_its_first_epoch_whether_or_not_it_was_published_ahead() {
    for is_ahead in [false, true] {
        let mut world = by_the_hour(0, "", []);
        let [first, next] =
            [("First", 0), ("Next", 2)].map(|(name, day)| lasting(name, "2d", START + day * DAY));
        let mut unlisted = vec![next];
        world.queries.push(first);
        world.queries.extend(unlisted.drain(..usize::from(is_ahead)));
        world.run(2 * DAY - HOUR);
        world.restart();
        world.run(HOUR);
        world.queries.remove(0);
        world.queries.append(&mut unlisted);
        world.step = 10;
        world.run(MINUTE);
        assert_eq!(states(&world)["Next"], "answering");
    }
}

#[test]
fn short_or_back_dated_queries_in_a_row_get_no_more_answers_than_one_long_one() {
    for (expires, age) in [("2h", 0), ("1d", 22 * HOUR)] {
        let mut world = by_the_hour(0, "", []);
        world.step = 10 * MINUTE;
        let mut taken = 0;
        for turn in 0..24 {
            world.queries = vec![lasting("Brief", expires, world.real - age + turn)];
            world.run(2 * HOUR);
            taken += usize::from(states(&world)["Brief"] == "answering");
        }
        assert_eq!(taken, 2, "{expires}");
    }
}

#[test]
fn a_query_that_is_back_dated_into_its_predecessors_last_day_waits_for_its_own_next_day() {
    let mut world = by_the_hour(0, "", []);
    world.step = 10 * MINUTE;
    world.queries.push(lasting("First", "1d", START));
    world.run(DAY);
    world.queries = vec![lasting("Next", "2d", START + 2 * HOUR)];
    world.attempts.clear();
    world.run(2 * HOUR - 10 * MINUTE);
    assert_eq!(states(&world)["Next"], "declined");
    world.run(HOUR);
    assert_eq!(states(&world)["Next"], "answering");
}

#[test]
fn an_owner_can_refuse_schemes_dear_days_and_all_that_has_no_daily_promise() {
    let mut plain = promised("Tree", 1);
    plain.as_object_mut().unwrap().remove("daily_answers");
    for (policy, spec, key) in [
        ("schemes = [\"prio3\"]", promised("Map", 1), "scheme"),
        ("daily_epsilon = 3", promised("Map", 4), "daily_epsilon = 3 is less than its day costs"),
        ("repeat_window = \"7d\"", promised("Map", 2), "greatest_repeats = 12 is less than"),
        ("only_daily_promises = true", map(), "only_daily_promises"),
        ("only_daily_promises = true", plain, "only_daily_promises"),
    ] {
        let status = World::new(policy, [spec]).status();
        assert!(status.queries[0].detail.starts_with(key), "{}", status.queries[0].detail);
    }
    let strict = World::new("only_daily_promises = true", [promised("Map", 1)]);
    assert_eq!(states(&strict)["Map"], "answering");
}

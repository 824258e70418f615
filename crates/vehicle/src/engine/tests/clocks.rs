//! Clocks that are wrong, by accident or not.

use super::budget::THREE_REPORTS;
use super::*;

#[test]
fn a_wrong_clock_is_reported_with_the_servers_time_and_answers_nothing_until_it_is_set() {
    for skew in [-3600, 3600] {
        let mut world = World::new("daily_epsilon = \"none\"", [map()]);
        world.switch_off_for(120 * MINUTE);
        world.skew = skew;
        world.run(2 * MINUTE);
        assert_eq!(world.status().reports.made, 0);
        let problem = &world.status().problems[0];
        assert!(
            problem.contains("clock is wrong")
                && problem.contains("server's time is 2030-01-01T10:0"),
            "{problem}"
        );
        world.skew = 0;
        world.run(MINUTE);
        assert_eq!((world.epochs(), world.status().problems.len()), (vec![122], 0));
    }
}

#[test]
fn a_clock_set_back_out_of_reach_rolls_no_epoch_again() {
    for minutes in [1, 4] {
        let mut world = World::new("", [map()]);
        world.run(5 * MINUTE);
        (world.online, world.skew) = (false, -60 * minutes);
        world.restart();
        world.run(MINUTE);
        assert_eq!(world.status().reports.made, 5);
    }
}

#[test]
fn a_clock_set_forwards_renews_neither_the_budget_nor_the_repeats() {
    let mut world = World::new(&format!("{THREE_REPORTS}\ngreatest_repeats = 1"), [map()]);
    world.run(MINUTE);
    (world.online, world.leaks) = (false, true);
    for _ in 0..4 {
        world.skew += 2 * DAY as i64;
        world.restart();
        world.run(MINUTE);
    }
    assert_eq!(world.answers("Map"), "1 - -");
}

#[test]
fn a_clock_that_ran_ahead_costs_only_the_epochs_that_it_visited() {
    let mut world = World::new("greatest_repeats = 1\nrepeat_window = \"2m\"", [map()]);
    (world.online, world.skew) = (false, DAY as i64);
    world.run(MINUTE);
    (world.online, world.skew, world.refusal) = (true, 0, Some(Reason::EpochNotStarted));
    world.line = WORK;
    world.run(MINUTE);
    world.refusal = None;
    world.run(2 * MINUTE);
    world.line = HOME;
    world.run(MINUTE);
    assert_eq!(open_report(&world.queries[0], &world.attempts.last().unwrap().report), "1");
    world.switch_off_for(DAY - 5 * MINUTE);
    world.run(2 * MINUTE);
    assert_eq!(world.epochs(), [1, 2, 3, 4, 1440, 1441]);
}

#[test]
fn one_aggregator_cannot_hurry_the_day_even_if_the_clock_agrees_with_it() {
    let mut world = World::new(THREE_REPORTS, [map()]);
    world.run(3 * MINUTE);
    (world.skew, world.server_skews[0]) = (DAY as i64, DAY as i64);
    world.run(2 * MINUTE);
    assert_eq!(world.epochs(), [0, 1, 2]);
}

#[test]
fn one_aggregator_cannot_save_up_days_to_spend_them_at_once() {
    let mut world = World::new(THREE_REPORTS, [map()]);
    world.run(3 * MINUTE);
    world.real += 3 * DAY;
    for days_behind in [2, 1, 0] {
        world.server_skews[0] = -days_behind * DAY as i64;
        world.restart();
        world.run(4 * MINUTE);
    }
    assert_eq!(world.epochs().len(), 6);
}

#[test]
fn aggregators_that_are_all_fast_for_a_moment_cost_only_that_moment() {
    for (ahead, restarts) in [(HOUR, false), (2 * DAY, true)] {
        let mut world = World::new("greatest_repeats = 1\ndaily_epsilon = \"none\"", [map()]);
        world.run(MINUTE);
        world.server_skews = [ahead as i64; 2];
        world.restart();
        world.run(10);
        world.server_skews = [0; 2];
        if restarts {
            world.restart();
        }
        world.run(2 * MINUTE);
        assert_eq!(world.status().problems, [""; 0]);
        assert!(world.answers("Map").starts_with("1 - -"), "{}", world.answers("Map"));
    }
}

#[test]
fn a_time_that_every_clock_once_agreed_on_can_be_taken_back() {
    let mut spec = map();
    spec["epoch"] = json!("10m");
    let mut world = World::new("", [spec]);
    world.run(8 * MINUTE + 5);
    (world.skew, world.server_skews) = (400 * DAY as i64, [400 * DAY as i64; 2]);
    world.run(3);
    (world.skew, world.server_skews) = (0, [0; 2]);
    world.restart();
    world.run(12 * MINUTE);
    assert_eq!((world.epochs()[..2].to_vec(), world.status().problems), (vec![0, 1], vec![]));
    assert_eq!(world.status().day.as_deref(), Some("2030-01-01"));
}

#[test]
fn a_clock_set_back_with_one_aggregator_agreeing_keeps_the_repeats() {
    let back = -2 * DAY as i64;
    let mut world = World::new("greatest_repeats = 1", [map()]);
    world.run(MINUTE);
    (world.skew, world.server_skews[0]) = (back, back);
    world.run(MINUTE);
    (world.skew, world.server_skews[0]) = (0, 0);
    world.run(MINUTE);
    assert_eq!(world.answers("Map"), "1 -");
}

#[test]
fn an_answer_given_under_a_slow_clock_is_not_taken_for_an_old_one() {
    let back = -2 * DAY as i64;
    let mut world = World::new("greatest_repeats = 1", [map()]);
    world.switch_off_for(2 * DAY);
    (world.skew, world.server_skews[0]) = (back, back);
    world.run(MINUTE);
    (world.skew, world.server_skews[0]) = (0, 0);
    world.run(MINUTE);
    assert_eq!(world.answers("Map"), "1 -");
}

#[test]
fn an_aggregator_far_in_the_future_cannot_make_a_repeat_last() {
    let mut world = World::new("greatest_repeats = 1\nrepeat_window = \"2m\"", [map()]);
    world.server_skews[1] = 999 * DAY as i64;
    world.restart();
    world.run(4 * MINUTE);
    assert_eq!(world.answers("Map").matches('1').count(), 2);
}

#[test]
fn times_that_a_carrier_held_up_take_nothing_back() {
    let mut world = World::new("", [map()]);
    world.run(MINUTE);
    world.restart();
    let (mut agent, then) = (world.agent.take().unwrap(), world.now().wall);
    assert!(matches!(agent.errands(world.now()).unwrap()[0], Errand::Time));
    (world.real, world.skew) = (world.real + HOUR, -(HOUR as i64));
    agent.take_reply(Reply::Time(vec![Ok(then); 2]), world.now(), &mut rand::rng()).unwrap();
    assert!(world.status().problems[0].contains("it has gone back"));
}

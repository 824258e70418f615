//! Finding trips, and reporting each once.

use super::readings::{cells, cross, under_every_scheme};
use super::*;

const SHARING: &str = "readings = [\"trip_start\", \"trip_end\"]\ntrip_stop = \"30s\"";
const SHOP: &str = r#"{"lat": 10.05, "lon": 20.25}"#;

pub(super) fn flows() -> Json {
    cross("Flows", [cells("trip_start"), cells("trip_end")])
}

fn stay(world: &mut World, stays: &[(&'static str, u64)]) {
    for &(line, seconds) in stays {
        world.line = line;
        world.run(seconds);
    }
}

pub(super) fn trips(world: &World) -> String {
    let answers = world.answers("Flows");
    answers.split(' ').filter(|answer| *answer != "-").collect::<Vec<_>>().join(" ")
}

fn stored(world: &World) -> Json {
    world.stored()["trips"].take()
}

#[test]
fn every_query_gets_a_trip_once_in_the_epoch_after_it_ends_under_every_scheme() {
    let mut world = World::new(SHARING, under_every_scheme(&flows()));
    // A halt at work is too short to end it. It is known to be over at 65 s.
    stay(&mut world, &[(HOME, 15), (WORK, 20), (SHOP, 208)]);
    for scheme in ["tables", "tree", "prio3"] {
        assert!(world.answers(scheme).starts_with("- - 1/3 -"), "{scheme}");
    }
    assert_eq!(stored(&world)["ended"], json!([]));
}

#[test]
fn trips_that_end_in_one_epoch_take_an_epoch_each_in_order() {
    let mut world = World::new(&SHARING.replace("30s", "10s"), [flows()]);
    stay(&mut world, &[(HOME, 5), (WORK, 15), (SHOP, 15), (HOME, 265)]);
    assert_eq!(world.answers("Flows"), "- 1/2 2/3 3/1 -");
}

#[test]
fn a_power_cut_at_any_moment_neither_repeats_a_trip_nor_loses_it() {
    for cut in (10..170).step_by(20) {
        let mut world = World::new(SHARING, [flows()]);
        world.step = 2;
        stay(&mut world, &[(HOME, 30), (WORK, cut)]);
        world.restart();
        stay(&mut world, &[(WORK, 240 - cut)]);
        assert_eq!(trips(&world), "1/2", "{cut}");
    }
}

#[test]
fn a_trip_that_ends_with_the_ignition_is_reported_at_the_next_start() {
    let mut world = World::new(&SHARING.replace("30s", "5m"), [flows()]);
    stay(&mut world, &[(HOME, 60), (WORK, 31)]);
    world.instruments.lose_source("switched off");
    world.switch_off_for(DAY);
    // It was carried to the shop meanwhile, which is no trip.
    stay(&mut world, &[("", 20), (SHOP, 8 * MINUTE)]);
    assert_eq!(trips(&world), "1/2");
}

#[test]
fn jitter_and_a_stray_fix_are_no_trip_but_a_drive_round_the_block_is() {
    let mut world = World::new(SHARING, [flows()]);
    let near = r#"{"lat": 10.0505, "lon": 20.05}"#;
    stay(&mut world, &[(HOME, 10), (near, 50), (HOME, 50), (WORK, 1), (HOME, 129)]);
    assert_eq!(trips(&world), "");
    let corners = [r#"{"lat": 10.052, "lon": 20.05}"#, r#"{"lat": 10.052, "lon": 20.052}"#];
    stay(&mut world, &[(corners[0], 10), (corners[1], 10), (HOME, 100)]);
    assert_eq!(trips(&world), "1/1");
}

#[test]
fn the_ends_of_trips_count_toward_the_cap_on_their_places() {
    let mut world = World::new(&format!("{SHARING}\ngreatest_repeats = 2"), [flows()]);
    stay(&mut world, &[(HOME, 10), (WORK, 60), (HOME, 60), (SHOP, 170)]);
    assert_eq!((trips(&world), world.status().reports.held_back), ("1/2 2/1".into(), 1));
}

#[test]
fn a_trip_waits_for_the_budget() {
    let policy = format!("{SHARING}\ndaily_epsilon = 4");
    let spec = json!({"name": "Flows", "scheme": "tree", "epoch": "1m", "epsilon": 1, "domain": flows()["domain"]});
    let mut world = World::new(&policy, [spec]);
    stay(&mut world, &[(HOME, 5 * MINUTE), (WORK, 3 * MINUTE)]);
    assert!(trips(&world).is_empty() && world.attempts.len() < 5);
    world.switch_off_for(DAY);
    world.run(2 * MINUTE);
    assert_eq!(trips(&world), "1/2");
}

#[test]
fn under_a_daily_promise_a_trip_does_not_wait_for_a_chosen_epoch() {
    let spec = json!({"name": "Flows", "scheme": "tree", "epoch": "1m", "daily_answers": 1, "domain": flows()["domain"]});
    let mut world = World::new(SHARING, [spec]);
    stay(&mut world, &[(HOME, 10), (WORK, 45)]);
    world.reopen();
    assert_eq!(stored(&world)["ended"].as_array().unwrap().len(), 1);
    world.run(65);
    assert_eq!((world.answers("Flows"), &stored(&world)["ended"]), ("- -".into(), &json!([])));
}

#[test]
fn no_place_is_kept_once_no_query_wants_trips() {
    let mut world = World::new(SHARING, [flows()]);
    stay(&mut world, &[(HOME, 10), (WORK, 32)]);
    assert!(stored(&world).to_string().contains("20.15"));
    world.withdraw();
    assert_eq!(stored(&world), json!({"track": null, "ended": []}));
}

#[test]
fn stale_lists_cost_no_trip_even_across_a_start() {
    let mut world = World::new(SHARING, [flows()]);
    stay(&mut world, &[(HOME, 30)]);
    for place in [WORK, SHOP, HOME] {
        stay(&mut world, &[(place, 20)]);
        world.listed = false;
        stay(&mut world, &[(place, 20)]);
        let made = world.status().reports.made;
        world.restart();
        stay(&mut world, &[(place, 100)]);
        assert!(world.status().queries.is_empty() && world.status().reports.made == made);
        world.listed = true;
        stay(&mut world, &[(place, 140)]);
    }
    assert_eq!(trips(&world), "1/2 2/3 3/1");
}

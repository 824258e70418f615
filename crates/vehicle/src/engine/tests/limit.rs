//! `daily_limit`: true answers while driving, up to so many a day.

use rand::RngExt;

use super::journals::driving;
use super::*;

fn limited(limit: u32) -> Json {
    let domain = map()["domain"].take();
    json!({"name": "Live", "scheme": "tree", "epoch": "15m", "epsilon": 0.5, "daily_limit": limit, "domain": domain})
}

/// A car with a fix every twenty seconds.
fn car(seed: u64, policy: &str, spec: Json) -> World {
    let mut world = World::seeded(seed, policy, [spec]);
    world.step = 20;
    world
}

/// The epoch of each distinct report that holds a true answer.
fn true_epochs(world: &World) -> Vec<u32> {
    let reports: BTreeMap<_, _> =
        world.attempts.iter().map(|it| (it.report.shares.last(), &it.report)).collect();
    let is_true = |report: &&ReportShares| open_report(&world.queries[0], report) != "-";
    let mut epochs = Vec::from_iter(reports.into_values().filter(is_true).map(|it| it.epoch.0));
    epochs.sort();
    epochs
}

#[test]
fn a_car_answers_while_it_drives_until_the_limit_and_again_the_next_day() {
    let mut world = car(0, "", limited(3));
    world.run(HOUR - 2 * MINUTE);
    world.route = Some(driving);
    world.run(32 * MINUTE + 20);
    world.restart();
    world.run(HOUR);
    assert_eq!(true_epochs(&world).len(), 3);
    assert!(true_epochs(&world).starts_with(&[4, 5]) && world.epochs().len() >= 9);
    assert_eq!(world.status().epsilon_spent, Some(3.0));

    world.switch_off_for(START + DAY - 2 * MINUTE - world.real);
    world.run(2 * HOUR);
    assert_eq!(true_epochs(&world)[3..], [96, 97, 98]);
}

#[test]
fn driving_outside_the_domain_and_answers_that_are_not_sampled_use_none_of_the_limit() {
    let mut spec = limited(4);
    spec["mechanism"] = json!({"kind": "xyz", "sampling": 0.25});
    let mut world = car(0, "", spec);
    world.route = Some(|real| driving(real).replace("10.05", "11.05"));
    world.run(5 * HOUR);
    world.route = Some(driving);
    world.run(15 * HOUR);
    let epochs = true_epochs(&world);
    assert!(epochs.len() == 4 && epochs[0] >= 20 && epochs[3] > 23, "{epochs:?}");
}

#[test]
fn what_leaves_the_vehicle_and_its_status_do_not_depend_on_whether_it_drove() {
    let [driven, parked] = [Some(driving as fn(u64) -> String), None].map(|route| {
        let mut world = car(0, "", limited(2));
        world.route = route;
        world.run(3 * HOUR);
        (true_epochs(&world).len(), world.calls.clone(), json!(world.status()))
    });
    assert_eq!((driven.0, parked.0), (2, 0));
    assert_eq!((driven.1, driven.2), (parked.1, parked.2));
}

#[test]
fn no_day_gets_more_than_the_limit_whatever_kills_clocks_and_replies_do() {
    for seed in 0..3 {
        let mut spec = limited(2);
        spec["expires"] = json!("5d");
        let (mut world, mut dice) = (car(seed, "", spec), StdRng::seed_from_u64(seed));
        world.route = Some(driving);
        for _ in 0..40 {
            let lie = (START + dice.random_range(0..5 * DAY)) as i64 - world.real as i64;
            match dice.random_range(0..6) {
                0 => world.restart(),
                1 => world.skew = lie,
                2..4 => (world.skew, world.server_skews) = (lie, [lie; 2]),
                4 => world.listed = dice.random_bool(0.7),
                _ => world.refusal = dice.random_bool(0.5).then_some(Reason::EpochClosed),
            }
            world.run(45 * MINUTE);
        }
        let mut days = [0; 5];
        true_epochs(&world).into_iter().for_each(|epoch| days[epoch as usize / 96] += 1);
        assert_eq!(days.iter().max(), Some(&2), "{days:?}");
    }
}

#[test]
fn a_limit_needs_the_position_to_be_shared_whatever_its_domain() {
    let mut spec = limited(2);
    spec["domain"] = json!({"kind": "binary", "reading": "wipers"});
    let detail = |policy| car(0, policy, spec.clone()).status().queries.remove(0).detail;
    assert!(
        detail("any_map = false\nreadings = [\"wipers\"]").contains("a daily_limit depends on")
    );
    assert_eq!(detail("readings = [\"wipers\"]"), "the field \"wipers\"");
}

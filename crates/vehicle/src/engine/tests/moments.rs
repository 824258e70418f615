//! When snapshots are taken by a car that is often off or asleep.

use super::*;

const CONSTANT: &str = "query = [{name = \"Fuel\", constant = \"diesel\"}]";

fn tree(name: &str, epoch: &str, domain: Json) -> Json {
    json!({"name": name, "scheme": "tree", "epoch": epoch, "expires": "100d", "epsilon": 0.1, "domain": domain})
}

fn places(epoch: &str) -> Json {
    tree("Map", epoch, map()["domain"].take())
}

fn fuel(epoch: &str) -> Json {
    tree("Fuel", epoch, json!({"kind": "categories", "values": ["petrol", "diesel"]}))
}

/// Twenty minutes from half past, in each of so many hours. It gives each upload's second in its drive.
fn drives(world: &mut World, hours: std::ops::Range<u64>, is_asleep: bool) -> Vec<u64> {
    world.step = MINUTE;
    for hour in hours {
        world.real = START + hour * HOUR + 30 * MINUTE;
        match is_asleep {
            true => world.booted += 40 * MINUTE,
            false => world.restart(),
        }
        world.run(20 * MINUTE);
    }
    world.attempts.iter().map(|it| (it.at - START - 30 * MINUTE) % HOUR).collect()
}

#[test]
fn the_answers_of_a_car_that_is_mostly_off_or_asleep_are_spread_evenly_over_its_drives() {
    for is_asleep in [false, true] {
        let mut world = World::new("greatest_repeats = \"none\"", [places("1h")]);
        let seconds = drives(&mut world, 1..601, is_asleep);
        // A third of 600 moments fall in a drive, give or take 12, and a fifth of those in each fifth.
        assert!((165..235).contains(&seconds.len()), "{}", seconds.len());
        let fifths = [0, 1, 2, 3, 4].map(|at| seconds.iter().filter(|&it| it / 240 == at).count());
        assert!(fifths.iter().all(|it| (22..60).contains(it)), "{fifths:?}");
        assert!(!world.answers("Map").contains('-'));
    }
}

#[test]
fn the_moments_fill_the_whole_epoch_and_owe_nothing_to_restarts() {
    let times = |seed, restarts: bool| {
        let mut world = World::seeded(seed, "", [places("10m")]);
        world.step = MINUTE;
        for _ in 0..600 {
            if restarts && world.status().waiting == 0 {
                world.restart();
            }
            world.run(MINUTE);
        }
        Vec::from_iter(
            world.attempts.iter().map(|it| it.at - START - 600 * u64::from(it.report.epoch.0)),
        )
    };
    let steady = times(1, false);
    assert!(
        steady.len() >= 59 && steady.iter().any(|&it| it < 60) && steady.iter().any(|&it| it > 540)
    );
    assert_eq!(steady, times(1, true));
    assert_ne!(steady, times(2, false));
}

#[test]
fn a_constant_is_answered_late_once_the_receiver_has_had_a_minute() {
    for is_asleep in [false, true] {
        let mut world = World::new(CONSTANT, [fuel("1h")]);
        let seconds = drives(&mut world, 1..61, is_asleep);
        // Only the moments of the last ten minutes are missed.
        assert!((42..58).contains(&seconds.len()), "{}", seconds.len());
        assert!(seconds.iter().all(|&it| it >= MINUTE), "{seconds:?}");
        assert!(seconds.iter().filter(|&&it| it <= 125).count() > 20);
    }
}

#[test]
fn a_car_that_runs_twenty_minutes_a_day_answers_every_day_long_epoch() {
    let mut world = World::new(CONSTANT, [fuel("1d"), places("1d")]);
    (1..11).for_each(|day| drop(drives(&mut world, 24 * day..24 * day + 1, false)));
    assert_eq!(world.answers("Fuel"), ["diesel"; 10].join(" "));
    assert_eq!(world.answers("Map"), ["1"; 10].join(" "));
}

#[test]
fn only_the_motion_of_a_long_epoch_without_a_limit_is_read_at_starts() {
    let mut limited = places("4h");
    limited["daily_limit"] = json!(2);
    let speeds = tree("Speed", "2h", json!({"kind": "buckets", "edges": [0, 50]}));
    let is_biased = [places("1h"), places("2h"), speeds, fuel("1d"), limited]
        .map(|spec| crate::is_read_at_starts(query(spec, pinned()).question()));
    assert_eq!(is_biased, [false, true, true, false, false]);
}

#[test]
fn the_status_gives_the_last_contact_the_next_poll_and_the_next_report() {
    let second = |text: Option<String>| {
        (START - HOUR..START + HOUR).find(|&it| Some(time(it).to_string()) == text).unwrap()
    };
    let mut idle = World::new("", []);
    idle.run(MINUTE);
    let status = idle.status();
    let (last, next) = (second(status.last_contact), second(status.next_poll));
    assert!(last + 15 >= idle.real && (idle.real - 1..last + 15).contains(&next), "{last} {next}");
    assert_eq!((status.poll_seconds, status.next_report), (Some(10), None));

    let mut world = World::new("", [places("5m")]);
    world.run(5 * MINUTE);
    let (announced, made) = (second(world.status().next_report), world.attempts.len());
    world.run(5 * MINUTE + 5);
    assert!((announced..announced + 5).contains(&world.attempts[made].at));
}

#[test]
fn a_new_agent_answers_a_long_epoch_at_once_and_then_announces_only_the_next() {
    let mut world = World::new("", [places("1d")]);
    world.run(3 * MINUTE);
    assert_eq!(world.epochs(), [0]);
    world.switch_off_for(HOUR);
    world.run(5);
    assert!(world.status().next_report > Some(time(START + 24 * HOUR).to_string()));
}

//! A commuter's trips, on a computer whose power comes and goes with the ignition.

use super::journals::journal;
use super::readings::cells;
use super::trips::{flows, trips};
use super::*;

const SHARING: &str = "readings = [\"trip_start\", \"trip_end\"]\ngreatest_repeats = \"none\"";
/// The drive to work starts this long into each of the query's days, and the drive home 9 hours later.
const LEAVES: u64 = 10 * MINUTE;
const DRIVE: u64 = 15 * MINUTE;

/// At 12 m/s from cell 1, to 55 m inside cell 2.
fn commute(real: u64) -> String {
    let second = (real - START) % DAY;
    let gone = |since| second.saturating_sub(since).min(DRIVE) as f64 / DRIVE as f64;
    let (out, back) = (gone(LEAVES), gone(LEAVES + 9 * HOUR));
    let speed = if out.fract() + back.fract() > 0.0 { 12 } else { 0 };
    let (east, time) = (20.0005 + 0.1 * (out - back), time(real));
    format!(r#"{{"time": "{time}", "lat": 10.05, "lon": {east}, "speed": {speed}}}"#)
}

fn commuter(policy: &str) -> World {
    let spec =
        json!({"name": "Flows", "scheme": "tree", "epoch": "1h", "domain": flows()["domain"]});
    let mut world = World::new(policy, [spec]);
    world.step = 5;
    world.route = Some(commute);
    world
}

impl World {
    /// Starts the computer for the drive of this number, 20 s before the car moves.
    fn start_for(&mut self, drive: u64) {
        self.real = START + drive / 2 * DAY + drive % 2 * 9 * HOUR + LEAVES - 20;
        self.instruments = Instruments::new(Duration::from_secs(10), &self.policy);
        self.restart();
    }

    /// The power is cut as the car stops, with the last seconds unsaved.
    fn finish_drive(&mut self) {
        let arrives = LEAVES + DRIVE + 9 * HOUR * u64::from((self.real - START) % DAY > 8 * HOUR);
        self.run(arrives - (self.real - START) % DAY);
    }
}

fn to_and_fro(days: usize) -> String {
    vec!["1/2 2/1"; days].join(" ")
}

#[test]
fn each_trip_of_a_week_is_reported_at_the_next_start_with_its_true_end() {
    let mut world = commuter(SHARING);
    for drive in 0..11 {
        world.start_for(drive);
        world.finish_drive();
    }
    assert_eq!(trips(&world), to_and_fro(5));
}

#[test]
fn a_trip_whose_report_never_left_is_reported_later_and_one_that_may_have_left_is_not() {
    for (leaks, delivered) in [(false, "1/2 2/1"), (true, "2/1 1/2")] {
        let mut world = commuter(SHARING);
        for drive in 0..4 {
            (world.online, world.leaks) = (drive != 1, leaks);
            world.start_for(drive);
            world.finish_drive();
            if drive == 1 {
                assert_eq!(world.status().waiting, 1);
                world.attempts.clear();
            }
        }
        assert_eq!(trips(&world), delivered);
    }
}

#[test]
fn a_power_cut_during_an_attempt_gives_no_trip_back() {
    let mut world = commuter(SHARING);
    world.start_for(0);
    world.finish_drive();
    world.online = false;
    world.start_for(1);
    world.run(5 * MINUTE);
    assert!(world.stored()["outbox"][0]["at_rest"]["trip"].is_object());

    // The network is back, and the shares leave just as the power goes.
    let mut agent = world.agent.take().unwrap();
    agent
        .take_reply(Reply::Time(vec![Ok(time(world.real)); 2]), world.now(), &mut world.rng)
        .unwrap();
    let errands = agent.errands(world.now()).unwrap();
    assert!(errands.iter().any(|it| matches!(it, Errand::Upload(_))));
    assert!(world.stored()["outbox"][0]["at_rest"].is_null());
}

/// The clock is set five minutes into each drive.
fn drive_with_no_clock(world: &mut World, drives: std::ops::Range<u64>, keeps_shutdown_time: bool) {
    for drive in drives {
        let shutdown = if keeps_shutdown_time { world.real } else { 0 };
        let starts = START + drive / 2 * DAY + drive % 2 * 9 * HOUR + LEAVES - 20;
        world.skew = shutdown as i64 - starts as i64;
        world.start_for(drive);
        world.run(5 * MINUTE);
        world.skew = 0;
        world.finish_drive();
    }
}

#[test]
fn a_computer_with_no_clock_dates_its_trips_by_the_receiver() {
    for keeps_shutdown_time in [false, true] {
        let mut world = commuter(SHARING);
        drive_with_no_clock(&mut world, 0..7, keeps_shutdown_time);
        assert_eq!(trips(&world), to_and_fro(3));
    }
}

#[test]
fn a_computer_with_no_clock_dates_its_marks_by_the_receiver() {
    for keeps_shutdown_time in [false, true] {
        let keys = json!({"epoch": "1d", "journal": {"every": "0.2km", "entries": 256}, "domain": cells("position")});
        let mut world = commuter("");
        world.queries = vec![journal("Days", keys, START)];
        world.run(MINUTE);
        drive_with_no_clock(&mut world, 0..5, keeps_shutdown_time);
        world.real += 5 * HOUR;
        world.run(MINUTE);
        // Two drives of 11 km make 110 marks, give or take 10. A third of them come before the clock is set.
        let reports =
            world.reports().into_values().map(|it| opening::counts(&world.queries[0], it));
        let marks = Vec::from_iter(reports.map(|counts| counts.iter().sum::<u128>()));
        assert!(marks.len() == 2 && (185..255).contains(&(marks[0] + marks[1])), "{marks:?}");
    }
}

#[test]
fn a_receiver_that_is_ahead_is_not_believed_over_a_clock_that_is_confirmed_or_kept_running() {
    for drive in [None, Some(1)] {
        let keys =
            json!({"epoch": "1d", "expires": "1d", "journal": {"every": "0.2km", "entries": 256}});
        let mut world = commuter("");
        world.queries = vec![journal("Day", keys, START)];
        world.route = Some(|real| commute(real).replace("2030", "2031"));
        world.run(MINUTE);
        drive.into_iter().for_each(|drive| world.start_for(drive));
        world.finish_drive();
        assert!(world.stored()["journals"].to_string().contains("kept"));
    }
}

#[test]
fn following_a_trip_writes_only_checkpoints_and_a_torn_one_loses_only_its_own_beat() {
    let mut world = commuter(SHARING);
    world.start_for(0);
    world.run(5 * MINUTE);
    world.storage.records().writes.clear();
    world.run(2 * MINUTE);
    let mut writes = world.storage.records().writes.clone();
    assert!(
        writes.len() == 4 && writes.iter().all(|name| name.starts_with("driving-")),
        "{writes:?}"
    );

    let seen = |world: &World| world.stored()["trips"]["track"]["latest"][1].as_u64().unwrap();
    let (latest, torn) = (seen(&world), writes.pop().unwrap());
    world.storage.records().contents.get_mut(&torn).unwrap()[200] ^= 1;
    assert_eq!(latest - seen(&world), 30_000);
    world.restart();
    assert_eq!(latest - seen(&world), 30_000);
    assert!(!world.files().keys().any(|name| name.starts_with("driving-")));
}

#[test]
fn a_checkpoint_from_before_a_report_cannot_bring_its_trip_back() {
    let mut world = commuter(SHARING);
    world.start_for(0);
    world.finish_drive();
    world.start_for(1);
    while world.status().reports.made == 1 {
        world.run(5);
    }
    assert!(world.files().values().any(|it| String::from_utf8_lossy(it).contains("\"ended\":[{")));
    assert_eq!(world.stored()["trips"]["ended"], json!([]));
}

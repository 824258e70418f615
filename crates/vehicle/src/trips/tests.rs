//! The detector alone, on ways that run east from one place.

use super::*;
use crate::fix::Fix;
use crate::place::{METRES_PER_DEGREE, Place};

const STOP: Duration = Duration::from_secs(300);

/// A receiver that gives a fix every `pace` seconds.
struct Receiver {
    detector: TripDetector,
    pace: u64,
    has_speed: bool,
    seconds: u64,
    started: u64,
    /// Where the vehicle truly is, in metres east.
    east: f64,
    /// Each trip's two ends, likewise.
    trips: Vec<[f64; 2]>,
}

impl Receiver {
    /// Every kind that a test should hold for.
    fn each() -> impl Iterator<Item = Self> {
        [(1, true), (1, false), (10, true), (10, false)].into_iter().map(|(pace, has_speed)| Self {
            detector: TripDetector::default(),
            pace,
            has_speed,
            seconds: 0,
            started: 0,
            east: 0.0,
            trips: Vec::new(),
        })
    }

    fn turn(&mut self, fix: Option<(f64, f64)>) {
        self.seconds += self.pace;
        let now = Timestamp::from_millis(self.seconds * 1000);
        let fix = fix.map(|(east, speed)| Fix {
            time: now,
            place: Place { latitude: 0.0, longitude: east / METRES_PER_DEGREE },
            speed: self.has_speed.then_some(speed),
            fields: None,
        });
        let running_for = Duration::from_secs(self.seconds - self.started);
        let found =
            self.detector.follow(Sighting { fix: fix.as_ref(), now, running_for, stop: STOP });
        let ends = |trip: Trip| {
            [trip.start, trip.end].map(|it| (it.longitude * METRES_PER_DEGREE).round())
        };
        self.trips.extend(found.into_iter().map(ends));
    }

    fn drive(&mut self, speed: f64, seconds: u64, has_fix: bool) {
        for _ in 0..seconds / self.pace {
            self.east += speed * self.pace as f64;
            self.turn(has_fix.then_some((self.east, speed.abs())));
        }
    }

    fn stand(&mut self, seconds: u64) {
        self.drive(0.0, seconds, true);
    }

    fn stray(&mut self, offsets: &[f64]) {
        offsets.iter().for_each(|offset| self.turn(Some((self.east + offset, 0.0))));
    }

    /// The last `unsaved` seconds at 10 m/s are lost with the power.
    fn cut_power(&mut self, unsaved: u64, off: u64) {
        self.detector = serde_json::from_value(serde_json::json!(self.detector)).unwrap();
        self.east += 10.0 * unsaved as f64;
        self.seconds += unsaved + off;
        self.started = self.seconds;
    }
}

#[test]
fn stray_fixes_of_a_parked_car_are_no_trip() {
    let bursts: [&[f64]; 5] =
        [&[400.0], &[250.0, -300.0], &[3000.0, 6000.0], &[450.0; 8], &[900.0; 4]];
    for mut car in Receiver::each() {
        car.stand(60);
        for burst in bursts {
            for _ in 0..3 {
                car.stray(burst);
                car.stand(40);
            }
        }
        car.stand(2000);
        assert!(car.trips.is_empty(), "{:?}", car.trips);
    }
}

#[test]
fn a_bad_first_fix_is_no_trip_at_the_first_start_or_any_other() {
    for offset in [300.0, 1500.0, 50_000.0] {
        for mut car in Receiver::each() {
            for bad in [1, 1, 2] {
                car.stray(&vec![offset; bad]);
                car.stand(600);
                car.cut_power(0, 36_000);
            }
            car.drive(10.0, 300, true);
            car.stand(600);
            assert_eq!(car.trips, [[0.0, 3000.0]]);
        }
    }
}

#[test]
fn a_trip_that_a_power_cut_ends_short_is_one_trip_to_where_the_car_next_stands() {
    for mut car in Receiver::each() {
        car.stand(60);
        car.drive(10.0, 300, true);
        car.cut_power(30, 36_000);
        car.drive(0.0, 30, false);
        car.stand(600);
        car.drive(-10.0, 330, true);
        car.stand(600);
        assert_eq!(car.trips, [[0.0, 3300.0], [3300.0, 0.0]]);
    }
}

#[test]
fn a_start_with_no_fix_ends_the_last_trip_where_it_was_stored_and_adds_none() {
    for mut car in Receiver::each() {
        car.stand(60);
        car.drive(10.0, 300, true);
        car.cut_power(30, 36_000);
        car.drive(0.0, 70, false);
        assert_eq!(car.trips, [[0.0, 3000.0]]);
        car.stand(2000);
        assert_eq!(car.trips.len(), 1);
    }
}

#[test]
fn a_gap_is_a_stop_unless_the_car_turns_up_where_its_speed_would_put_it() {
    for (speed_in_gap, trips) in [
        (20.0, &[[0.0, 20_000.0]][..]),
        (12.0, &[[0.0, 15_200.0]]),
        (0.0, &[[0.0, 4000.0], [4000.0, 8000.0]]),
    ] {
        for mut car in Receiver::each() {
            car.stand(60);
            car.drive(20.0, 200, true);
            car.drive(speed_in_gap, 600, false);
            car.drive(20.0, 200, true);
            car.stand(600);
            let is_near = |(found, due): (&f64, &f64)| (found - due).abs() <= 200.0;
            assert_eq!(car.trips.len(), trips.len());
            assert!(car.trips.concat().iter().zip(&trips.concat()).all(is_near), "{:?}", car.trips);
        }
    }
}

#[test]
fn two_fixes_that_are_two_minutes_apart_make_a_trip() {
    for mut car in Receiver::each() {
        car.pace = 120;
        car.stand(360);
        car.drive(10.0, 120, true);
        assert!(car.detector.is_on_trip());
        car.drive(10.0, 120, true);
        car.cut_power(0, 36_000);
        car.stand(600);
        assert_eq!(car.trips, [[0.0, 2400.0]]);
    }
}

#[test]
fn a_source_that_speaks_only_of_changes_makes_a_trip_with_two_lines() {
    for first_lasts in [100, 310, 5000] {
        let (mut detector, mut trips) = (TripDetector::default(), 0);
        for second in (0..first_lasts + 320).step_by(20) {
            let (said, longitude) =
                if second < first_lasts { (0, 0.0) } else { (first_lasts, 1.0) };
            let [time, now] = [said, second].map(|it| Timestamp::from_millis(it * 1000));
            let place = Place { latitude: 0.0, longitude };
            let fix = Some(&Fix { time, place, speed: Some(15.0), fields: None });
            trips += detector
                .follow(Sighting { fix, now, running_for: Duration::MAX, stop: STOP })
                .len();
        }
        assert_eq!(trips, 1, "{first_lasts}");
    }
}

#[test]
fn a_car_is_on_a_trip_from_its_first_hundred_metres_until_it_is_parked() {
    for mut car in Receiver::each() {
        car.stand(60);
        car.stray(&[300.0]);
        assert!(!car.detector.is_on_trip());
        car.stand(60);
        car.drive(10.0, 40, true);
        car.stand(200);
        assert!(car.detector.is_on_trip());
        car.stand(110);
        assert!(!car.detector.is_on_trip());
    }
}

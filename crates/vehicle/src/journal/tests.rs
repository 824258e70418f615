use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};
use xyz_core::domain::Position;
use xyz_core::estimate::{RollUp, Tally};
use xyz_core::noise::NoiseSeed;
use xyz_core::query::Question;

use super::*;
use crate::OwnerPolicy;
use crate::place::METRES_PER_DEGREE;

const START: Timestamp = Timestamp::from_millis(1_893_456_000_000);
/// How far east a vehicle is, in metres, at some seconds. It goes evenly in between: 4.8 km at 20 m/s,
/// two minutes at the lights, and 7.2 km at 10 m/s.
const COMMUTE: [(f64, f64); 4] = [(0.0, 0.0), (240.0, 4800.0), (360.0, 4800.0), (1080.0, 12_000.0)];

/// Cells along the equator, each 3 km wide, from 1 km west of where vehicles start.
fn cells(name: &str, reading: &str) -> Json {
    let [west, east] = [-1000.0, 14_000.0].map(|metres| metres / METRES_PER_DEGREE);
    json!({
        "name": name, "kind": "grid", "reading": reading,
        "south": -1, "north": 1, "west": west, "east": east, "rows": 1, "columns": 5,
    })
}

fn marker(keys: Json) -> Marker {
    let mut map = cells("", "position");
    map.as_object_mut().unwrap().remove("name");
    let mut terms =
        json!({"name": "Test", "scheme": "tree", "epoch": "1d", "epsilon": "none", "domain": map});
    terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    let names = ["a", "b"].map(|name| name.parse().unwrap()).into();
    Marker::new(Arc::new(Query::new(&question, names, START).unwrap())).unwrap()
}

fn every(gap: &str, entries: u32) -> Marker {
    marker(json!({"journal": {"every": gap, "entries": entries}}))
}

fn fix(seconds: f64, [east, north]: [f64; 2]) -> (Timestamp, Readings) {
    let position = Position::new(north / METRES_PER_DEGREE, east / METRES_PER_DEGREE).unwrap();
    (START + Duration::from_secs_f64(3600.0 + seconds), Readings::new().position(position))
}

fn driving(fixes: impl IntoIterator<Item = (Timestamp, Readings)>) -> Driving {
    Driving::of(fixes, &OwnerPolicy::default())
}

/// The commute, with twenty minutes parked on either side, and fixes that are off by up to `jitter`.
fn commute(step: usize, jitter: f64) -> Driving {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    driving((-1200..2280).step_by(step).map(f64::from).map(|seconds| {
        let along = |ends: &[(f64, f64)]| {
            let share = ((seconds - ends[0].0) / (ends[1].0 - ends[0].0)).clamp(0.0, 1.0);
            share * (ends[1].1 - ends[0].1)
        };
        let east: f64 = COMMUTE.windows(2).map(along).sum();
        fix(seconds, [east, 0.0].map(|it| it + jitter * rng.random_range(-1.0..1.0)))
    }))
}

fn truth(marker: &Marker, driving: &Driving) -> Vec<f64> {
    let mut truth = vec![0.0; marker.query().question().domain().size().get()];
    marker.measure(driving, |_, value, amount| truth[value.index()] += amount);
    truth
}

/// What a fleet releases, if each vehicle does the same driving.
fn fleet(marker: &Marker, driving: &Driving, vehicles: u32, rng: &mut ChaCha8Rng) -> RollUp {
    let question = marker.query().question();
    let mut tally = Tally::new(question.counts());
    for _ in 0..vehicles {
        let entries = marker.mark(driving, rng).take(marker.journal(), Epoch(0), rng);
        assert!(entries.marks.len() + entries.left_out <= marker.journal().entries() as usize);
        tally.add_journal(&entries);
    }
    let mut sum = RollUp::new(question.estimator());
    sum.add(&question.estimator().release(&tally, &NoiseSeed(rng.random()))).unwrap();
    sum
}

#[track_caller]
fn assert_near(found: impl IntoIterator<Item = f64>, expected: &[f64], share: f64) {
    let found = Vec::from_iter(found);
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= share * expected;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[test]
fn marks_are_unbiased_with_a_fix_every_second_and_every_two_minutes() {
    let hours = [100.0, 280.0, 300.0, 300.0, 100.0].map(|seconds| seconds / 3600.0);
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for (step, jitter) in [(1, 0.0), (1, 3.0), (120, 0.0), (120, 3.0)] {
        for (gap, expected) in [("0.1km", [2.0, 3.0, 3.0, 3.0, 1.0]), ("9s", hours)] {
            let (marker, driving) = (every(gap, 256), commute(step, jitter));
            let all = truth(&marker, &driving).into_iter().sum();
            assert_near([all], &[expected.iter().sum()], 0.01);
            let sum = fleet(&marker, &driving, 600, &mut rng);
            assert_near((0..5).map(|at| sum.total(Value(at)).estimate / 600.0), &expected, 0.06);
        }
    }
}

#[test]
fn a_parked_vehicle_adds_nothing_however_its_fix_wanders() {
    let (marker, mut rng) = (every("1s", 32), ChaCha8Rng::seed_from_u64(3));
    for step in [1, 10, 120] {
        let mut drift = [0.0; 2];
        type Wander<'a> = Box<dyn FnMut(usize, [f64; 2]) -> [f64; 2] + 'a>;
        let mut wanders: [Wander; 4] = [
            Box::new(|_, dice| dice.map(|it| 60.0 * it)),
            Box::new(|_, dice| {
                drift = [0, 1].map(|axis| 0.99 * drift[axis] + 4.0 * dice[axis]);
                drift
            }),
            Box::new(|at, _| [if at % 7 == 3 { 900.0 } else { 0.0 }, 0.0]),
            Box::new(|at, _| [if at % 50 < 25 { 0.0 } else { 110.0 * step as f64 + 40.0 }, 0.0]),
        ];
        for (case, wander) in wanders.iter_mut().enumerate() {
            let fixes = (0..3000).map(|at| {
                let dice = [(); 2].map(|()| rng.random_range(-1.0..1.0));
                fix((at * step % 80_000) as f64, wander(at, dice))
            });
            assert_eq!(truth(&marker, &driving(fixes)), [0.0; 5], "case {case}, every {step} s");
        }
    }
    // A receiver at rest is believed over its own positions.
    let drifting = (0..600).map(f64::from).map(|at| fix(at, [at * 4.0, 0.0]));
    let at_rest = drifting.clone().map(|(time, readings)| (time, readings.speed_mps(0.1)));
    assert_eq!(truth(&marker, &driving(at_rest)), [0.0; 5]);
    assert!(truth(&marker, &driving(drifting))[0] > 0.1);
}

#[test]
fn a_jump_a_long_gap_and_a_long_stop_are_not_driving() {
    let steady =
        |from: u32, east: f64| (0..=100).map(move |at| (from + at, east + 10.0 * f64::from(at)));
    let stop = (0..400).map(|at| (701 + at, 8000.0));
    let fixes = steady(0, 0.0).chain(steady(101, 4000.0)).chain(steady(600, 7000.0)).chain(stop);
    let fixes = fixes.chain(steady(1101, 8000.0)).map(|(at, east)| fix(at.into(), [east, 0.0]));
    let driving = driving(fixes);
    assert_near([truth(&every("1km", 32), &driving).iter().sum()], &[4.0], 0.03);
    assert_near([truth(&every("1s", 32), &driving).iter().sum()], &[400.0 / 3600.0], 0.03);
}

#[test]
fn a_mark_has_the_speed_and_the_time_of_its_place_on_the_way() {
    let speed = json!({"name": "speed", "kind": "buckets", "reading": "speed_kmh", "edges": [0, 5, 50, 100]});
    let when = json!({
        "name": "when", "kind": "times", "time_zone": "UTC", "offsets": [{"from": 0, "seconds": 0}],
        "periods": ["01:00-01:09", "tue"],
    });
    let domain = json!({"kind": "cross", "axes": [speed, when]});
    let marker = marker(json!({"journal": {"every": "1s"}, "domain": domain}));
    let seconds = truth(&marker, &commute(120, 0.0)).into_iter().map(|hours| hours * 3600.0);
    assert_near(seconds, &[120.0, 0.0, 180.0, 540.0, 240.0, 0.0], 0.03);
}

#[test]
fn each_trip_is_marked_with_the_chance_of_sampling() {
    let marker = marker(json!({
        "journal": {"every": "trip"}, "mechanism": {"kind": "xyz", "sampling": 0.25},
        "domain": {"kind": "cross", "axes": [cells("from", "trip_start"), cells("to", "trip_end")]},
    }));
    let (driving, mut expected) = (commute(10, 3.0), [0.0; 25]);
    expected[4] = 1.0;
    assert_eq!(truth(&marker, &driving), expected);
    let sum = fleet(&marker, &driving, 4000, &mut ChaCha8Rng::seed_from_u64(4));
    assert_near((0..25).map(|at| sum.total(Value(at)).estimate / 4000.0), &expected, 0.08);
}

#[test]
fn what_is_counted_and_what_is_left_out_add_up_to_the_driving() {
    let (driving, mut rng) = (commute(120, 0.0), ChaCha8Rng::seed_from_u64(5));
    for (gap, least_left_out) in [("0.75km", 0.05), ("0.2km", 0.7)] {
        let sum = fleet(&every(gap, 16), &driving, 4000, &mut rng);
        let counted = Vec::from_iter((0..5).map(|at| sum.total(Value(at)).estimate / 4000.0));
        let (all, left_out) =
            (counted.iter().sum::<f64>(), sum.left_out().unwrap().estimate / 4000.0);
        assert_near([all + left_out], &[12.0], 0.02);
        assert!(left_out > 12.0 * least_left_out, "{left_out}");
        // The first marks and the last are as likely to be kept.
        assert_near(counted.iter().map(|it| it * 12.0 / all), &[2.0, 3.0, 3.0, 3.0, 1.0], 0.06);
    }
    let mut flooded = every("0.01km", 16).mark(&driving, &mut rng);
    let entries = flooded.take(every("1km", 16).journal(), Epoch(0), &mut rng);
    assert_eq!((entries.marks.len(), entries.left_out), (8, 8));
}

#[test]
fn intervals_hold_the_truth_when_nothing_is_left_out() {
    let (driving, mut rng) = (commute(120, 0.0), ChaCha8Rng::seed_from_u64(6));
    for (epsilon, vehicles) in
        [(json!(2), 20), (json!(20), 60), (json!("none"), 3), (json!("none"), 60)]
    {
        let marker =
            marker(json!({"epsilon": epsilon, "journal": {"every": "1km", "entries": 40}}));
        let (truth, mut held) = (truth(&marker, &driving), 0);
        for _ in 0..200 {
            let sum = fleet(&marker, &driving, vehicles, &mut rng);
            let covers =
                |at: &u32| sum.total(Value(*at)).covers(truth[*at as usize] * f64::from(vehicles));
            held +=
                (0..5).filter(covers).count() + usize::from(sum.left_out().unwrap().covers(0.0));
        }
        assert!(held * 100 >= 93 * 1200, "{held} of 1200 at ε = {epsilon}");
    }
}

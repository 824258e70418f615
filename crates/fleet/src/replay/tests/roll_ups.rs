//! Replays under a daily promise, with the real choice of epochs, noise and roll-ups.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;
use xyz_client::Query;
use xyz_core::estimate::{RollUp, Tally};
use xyz_core::noise::NoiseSeed;
use xyz_core::query::DailySecret;
use xyz_input::{Dialect, Selection, query_file, truth};

use super::*;

const DAILY: &str =
    "name = 'Test'\nscheme = 'tree'\nepoch = '1h'\ndaily_answers = 4\nepsilon = 0.5";

/// Rolls up each hour of the day, each day and the whole, over `runs` replays.
fn assert_sound(domain: &str, csv: &[u8], runs: u64) {
    let question =
        query_file::parse(&format!("{DAILY}\n[domain]\n{domain}"), Path::new("")).unwrap();
    let trace = Trace::parse(csv, &Dialect::default(), &Selection::default(), question.domain());
    let replay = Replay::new(trace.unwrap(), question.spec().epoch);
    let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
    let query = Query::new(&question, names, replay.origin).unwrap();
    let (size, estimator) = (question.domain().size(), query.question().estimator());
    let answers = Vec::from_iter((0..replay.spans()).map(|span| replay.answers(span)));
    let truths = Vec::from_iter(answers.iter().map(|answers| truth(answers, size)));

    let periods: [fn(usize) -> usize; 3] = [|epoch| epoch % 24, |epoch| epoch / 24, |_| 0];
    let (mut held, mut tried, mut errors) = ([0; 3], [0; 3], Vec::new());
    for run in 0..runs {
        let mut rng = ChaCha12Rng::seed_from_u64(run);
        let secrets =
            Vec::from_iter((0..replay.vehicles()).map(|_| DailySecret::from_bytes(rng.random())));
        let release = |(answers, epoch): (&Vec<_>, u32)| {
            let mut tally = Tally::new(size);
            for (&answer, secret) in answers.iter().zip(&secrets) {
                tally.add_response(&query.respond(Epoch(epoch), answer, secret, &mut rng));
            }
            estimator.release(&tally, &NoiseSeed(rng.random()))
        };
        let releases = Vec::from_iter(answers.iter().zip(0..).map(release));
        let mut error = 0.0;
        for (kind, period_of) in periods.iter().enumerate() {
            for period in 0..=(0..releases.len()).map(period_of).max().unwrap() {
                let epochs = (0..releases.len()).filter(|&epoch| period_of(epoch) == period);
                let mut sum = RollUp::new(estimator);
                epochs.clone().for_each(|epoch| sum.add(&releases[epoch]).unwrap());
                for value in size.values() {
                    let due = epochs.clone().map(|epoch| truths[epoch][value.index()] as f64).sum();
                    // Empty values would only flatter the coverage, and drown the bias.
                    if due > 0.0 {
                        tried[kind] += 1;
                        held[kind] += u32::from(sum.total(value).covers(due));
                        error += if kind == 2 { sum.total(value).estimate - due } else { 0.0 };
                    }
                }
            }
        }
        errors.push(error / truths.iter().flatten().sum::<u64>() as f64);
    }
    let bias = errors.iter().sum::<f64>() / runs as f64;
    let doubt = errors.iter().map(|error| (error - bias).powi(2)).sum::<f64>().sqrt() / runs as f64;
    let coverage = [0, 1, 2].map(|kind| f64::from(held[kind]) / f64::from(tried[kind]));
    println!("bias {bias:.4} ± {doubt:.4}; coverage by hour of day, day and in all {coverage:.3?}");
    assert!(bias.abs() < 3.0 * doubt && doubt < 0.01);
    assert!(coverage.iter().all(|&share| share >= 0.93));
}

#[test]
fn a_synthetic_replay_under_a_daily_promise_is_unbiased_and_its_roll_ups_hold() {
    // A third stay parked all day, and the rest drive in the morning only.
    let mut csv = "vehicle,time,answer\n".to_owned();
    for (hour, vehicle) in (0..48).flat_map(|hour| (0..150).map(move |vehicle| (hour, vehicle))) {
        let time = format!("2024-05-0{}T{:02}:10:00Z", 1 + hour / 24, hour % 24);
        match (vehicle % 3, hour % 24) {
            (0, _) => csv += &format!("{vehicle},{time},0.5\n"),
            (_, 0..12) => csv += &format!("{vehicle},{time},{}.5\n", 1 + (vehicle + hour) % 3),
            _ => {}
        }
    }
    assert_sound("kind = 'buckets'\nedges = [0, 1, 2, 3, 4]", csv.as_bytes(), 60);
}

/// `.ci/steps/daily` names the file.
#[test]
fn slow_a_replay_of_austins_buses_under_a_daily_promise_is_unbiased_and_its_roll_ups_hold() {
    let Some(path) = std::env::var_os("XYZ_TEST_BUSES") else { return };
    let grid = "kind = 'grid'\ncentre = [30.37, -97.75]\ncell_miles = 4\nside = 8";
    assert_sound(grid, &xyz_input::read_bytes(Path::new(&path)).unwrap(), 400);
}

mod sums;

use rand::{SeedableRng, rngs::StdRng};

use super::*;
use crate::{
    DomainSize, ValueSet,
    mechanism::{
        MechanismSpec,
        tests::{calibrated, mechanism, randomized, xyz},
    },
};

const YES: Value = Value(0);
const SEED: NoiseSeed = NoiseSeed([1; 32]);
const NOISY: Epsilon = Epsilon::Finite(1.0);
const SPECS: [MechanismSpec; 6] = [
    xyz(0.45, 0.5),
    xyz(0.1, 0.5),
    randomized(0.8, 0.2),
    randomized(0.5, 0.9),
    calibrated(0.45, 0.40, 0.01),
    calibrated(0.49, 0.05, 0.001),
];

fn estimator(spec: &MechanismSpec, values: usize, epsilon: Epsilon) -> Estimator {
    Estimator::new(&mechanism(spec, values), epsilon, 0.1).unwrap()
}

fn trials(estimator: &Estimator, truth: u64, population: u64, trials: u64) -> Vec<Estimate> {
    let census = Census { counts: vec![truth], outside: population - truth };
    (0..trials).map(|n| estimator.estimate(&estimator.simulate(&census, truth, n), YES)).collect()
}

fn mean(estimates: &[Estimate], of: impl Fn(&Estimate) -> f64) -> f64 {
    estimates.iter().map(of).sum::<f64>() / estimates.len() as f64
}

fn rmse(estimates: &[Estimate], truth: f64) -> f64 {
    mean(estimates, |e| (e.estimate - truth).powi(2)).sqrt()
}

fn coverage(estimates: &[Estimate], truth: f64) -> f64 {
    mean(estimates, |e| e.covers(truth).into())
}

/// A tally over `values` values, from one group that wrote "yes" `count` times in round 1.
fn tally(values: usize, count: usize, reports: u64, leftover: [u64; 2]) -> Tally {
    let size = DomainSize::new(values).unwrap();
    let mut yes = ValueSet::empty(size);
    yes.insert(YES);
    let mut tally = Tally::new(size);
    let first = DecodedRound { sets: vec![yes; count + 2], leftover_cells: leftover[0] };
    let second = DecodedRound { sets: vec![yes; 2], leftover_cells: leftover[1] };
    tally.add_group(reports, [first, second]);
    tally
}

#[test]
fn the_error_of_xyz_stays_near_11_while_randomized_response_grows_from_25_to_245() {
    for (spec, population, count, expected, tolerance) in [
        (xyz(0.45, 0.5), 10_000, 2000, 11.2, 0.05),
        (xyz(0.45, 0.5), 1_000_000, 2000, 11.2, 0.05),
        (randomized(0.8, 0.2), 10_000, 1000, 25.0, 0.07),
        (randomized(0.8, 0.2), 1_000_000, 60, 245.0, 0.25),
    ] {
        let estimator = estimator(&spec, 1, NOISY);
        let measured = rmse(&trials(&estimator, 100, population, count), 100.0);
        let predicted = estimator.standard_error(100.0, population as f64);
        assert!((measured / expected - 1.0).abs() < tolerance, "{spec:?}: {measured}");
        assert!((predicted / expected - 1.0).abs() < 0.01, "{spec:?}: {predicted}");
    }
}

#[test]
fn estimates_are_unbiased_and_intervals_hold_the_truth_93_percent_of_the_time() {
    const TRIALS: u64 = 2000;
    for spec in &SPECS {
        for epsilon in [Epsilon::None, NOISY, Epsilon::Finite(0.1)] {
            let estimator = estimator(spec, 1, epsilon);
            for truth in [0, 1, 5, 100, 300] {
                let estimates = trials(&estimator, truth, 300, TRIALS);
                let (truth, what) = (truth as f64, format!("{truth} by {spec:?}, ε = {epsilon}"));
                let error = estimator.standard_error(truth, 300.0);
                let bias = mean(&estimates, |e| e.estimate) - truth;
                assert!(bias.abs() <= 4.0 * error / (TRIALS as f64).sqrt(), "{what}: bias {bias}");
                assert!((rmse(&estimates, truth) - error).abs() <= 0.1 * error, "{what}");
                let coverage = coverage(&estimates, truth);
                assert!(coverage >= 0.93, "{what}: coverage {coverage}");
            }
        }
    }
}

#[test]
fn intervals_allow_for_a_draw_from_each_aggregator() {
    const TRIALS: u64 = 2000;
    let epsilons = [0.1, 1.0, 2.0, 4.0].map(Epsilon::Finite);
    for (parties, sampling) in [(2, 1.0), (2, 0.1), (3, 0.9), (5, 1.0), (8, 1.0)] {
        let spec = MechanismSpec::Xyz { sampling, chaff: None };
        let mechanism = Mechanism::without_chaff(&spec, DomainSize::new(1).unwrap()).unwrap();
        for epsilon in epsilons.into_iter().chain([Epsilon::None]) {
            let alone = Estimator::new(&mechanism, epsilon, 0.1).unwrap();
            let estimator = alone.clone().with_noise_from_each(Parties::new(parties).unwrap());
            let variances = [&estimator, &alone].map(|it| it.standard_error(0.0, 300.0).powi(2));
            assert!((variances[0] - parties as f64 * variances[1]).abs() < 1e-6);
            for truth in [0, 1, 5, 100, 300] {
                let estimates = trials(&estimator, truth, 300, TRIALS);
                let what = format!("{truth} of {sampling} among {parties}, ε = {epsilon}");
                let (truth, error) = (truth as f64, estimator.standard_error(truth as f64, 300.0));
                let bias = mean(&estimates, |e| e.estimate) - truth;
                assert!(bias.abs() <= 4.0 * error / (TRIALS as f64).sqrt(), "{what}: bias {bias}");
                assert!((rmse(&estimates, truth) - error).abs() <= 0.25 * error, "{what}");
                let coverage = coverage(&estimates, truth);
                assert!(coverage >= 0.93, "{what}: coverage {coverage}");
            }

            let census = Census { counts: vec![5], outside: 0 };
            let day = |day: u64| {
                let mut sum = RollUp::new(&estimator);
                (0..12)
                    .for_each(|epoch| sum.add(&estimator.simulate(&census, day, epoch)).unwrap());
                sum.mean(YES)
            };
            let coverage = coverage(&(0..1000).map(day).collect::<Vec<_>>(), 5.0);
            assert!(coverage >= 0.93, "{parties}, {sampling}, ε = {epsilon}: roll-ups {coverage}");
        }
    }
}

#[test]
fn intervals_of_busy_values_are_no_wider_than_they_need_be() {
    for spec in &SPECS {
        let estimates = trials(&estimator(spec, 1, NOISY), 1000, 2000, 3000);
        let coverage = coverage(&estimates, 1000.0);
        assert!((0.938..0.968).contains(&coverage), "{spec:?}: {coverage}");
    }
}

#[test]
fn intervals_allow_for_a_population_that_is_mostly_noise() {
    for spec in [randomized(0.8, 0.2), calibrated(0.45, 0.05, 0.1)] {
        let estimator = Estimator::new(&mechanism(&spec, 1), NOISY, 0.001).unwrap();
        let coverage = coverage(&trials(&estimator, 5, 300, 3000), 5.0);
        assert!(coverage >= 0.93, "{spec:?}: {coverage}");
    }
}

#[test]
fn empty_values_get_small_signed_estimates() {
    let estimator = estimator(&xyz(0.45, 0.0), 50_000, NOISY);
    let release = estimator.release(&tally(50_000, 0, 100, [0, 0]), &SEED);
    let estimates: Vec<_> = (0..50_000).map(|v| estimator.estimate(&release, Value(v))).collect();
    assert!(mean(&estimates, |e| e.estimate).abs() < 0.03);
    assert!((rmse(&estimates, 0.0) - 1.81).abs() < 0.04);
    assert!(mean(&estimates, |e| (e.estimate < 0.0).into()) > 0.15);
    assert!(estimates.iter().all(|e| e.estimate.abs() < 25.0 && e.covers(e.estimate)));
}

#[test]
fn without_noise_the_count_is_exact_and_the_population_is_still_noisy() {
    let estimator = estimator(&xyz(0.45, 0.5), 1, Epsilon::None);
    let release = estimator.release(&tally(1, 9, 303, [0, 0]), &SEED);
    assert_eq!(estimator.estimate(&release, YES).estimate, 9.0 / 0.45);
    let errors = (0..=255).map(|byte| {
        let release = estimator.release(&tally(1, 9, 303, [0, 0]), &NoiseSeed([byte; 32]));
        (release.population as f64 - 303.0).powi(2)
    });
    assert!(
        ((errors.sum::<f64>() / 256.0).sqrt() / estimator.population_error() - 1.0).abs() < 0.2
    );
    assert!((estimator.population_error() - 14.1).abs() < 0.1);
}

#[test]
fn different_tallies_with_the_same_noisy_values_have_the_same_intervals() {
    for spec in &SPECS {
        let estimator = estimator(spec, 1, NOISY);
        let first = estimator.release(&tally(1, 9, 303, [0, 0]), &SEED);
        let other = tally(1, 10, 310, [3, 0]);
        let twin = (0..100_000u32)
            .map(|n| estimator.release(&other, &NoiseSeed(blake3::hash(&n.to_le_bytes()).into())))
            .find(|twin| (twin.counts[0], twin.population) == (first.counts[0], first.population))
            .expect("some noise makes the two look alike");
        assert_eq!(estimator.estimate(&twin, YES), estimator.estimate(&first, YES));
    }
}

/// Aggregators of different versions, on different CPUs, must agree on these numbers.
#[test]
fn the_release_of_a_seed_never_changes() {
    let pinned: [(_, u64, [i64; 12]); 3] = [
        (xyz(0.45, 0.5), 2_101_510_631, [39, 2, 3, 6, 2, 5, 1, 2, 1, -6, 2, 0]),
        (randomized(0.8, 0.2), 1_250_994_055, [38, 3, -1, 6, 11, -1, 4, 9, 2, 3, 2, -10]),
        (calibrated(0.45, 0.40, 0.01), 2_578_848_126, [39, 1, 2, 5, 2, 4, 0, 1, 1, -5, 1, 0]),
    ];
    for (spec, decay, counts) in pinned {
        let estimator = estimator(&spec, 12, Epsilon::Finite(0.25));
        let release = estimator.release(&tally(12, 40, 1000, [0, 0]), &SEED);
        assert_eq!(estimator.count_noise, Some(Laplace { decay }));
        assert_eq!(release, Release { counts: counts.to_vec(), population: 1004, widening: 0 });
    }
}

#[test]
fn a_jammed_table_widens_the_intervals_by_a_power_of_two() {
    let estimator = estimator(&xyz(0.25, 0.5), 1, NOISY);
    let release = |leftover| estimator.release(&tally(1, 50, 300, leftover), &SEED);
    assert_eq!(release([16, 16]), release([0, 0]));
    assert_eq!(release([0, 17]).widening, 32);
    assert!(release([17, 0]).is_degraded() && !release([16, 16]).is_degraded());

    let clean = estimator.estimate(&release([0, 0]), YES);
    let jammed = estimator.estimate(&release([60, 9]), YES);
    assert_eq!(jammed.estimate, clean.estimate);
    assert!((clean.low - jammed.low - 128.0 / 0.25).abs() < 1e-9);
    assert!((jammed.high - clean.high - 128.0 / 0.25).abs() < 1e-9);
}

#[test]
fn a_roll_up_holds_the_total_and_the_mean_95_percent_of_the_time() {
    for spec in [xyz(0.45, 0.5), randomized(0.8, 0.2), calibrated(0.45, 0.05, 0.01)] {
        let estimator = estimator(&spec, 2, Epsilon::Finite(0.5));
        let (mut busy, mut empty) = (vec![], vec![]);
        for trial in 0..2000 {
            let mut roll_up = RollUp::new(&estimator);
            for epoch in 0..12 {
                let census = Census { counts: vec![5 * epoch, 0], outside: 100 };
                roll_up.add(&estimator.simulate(&census, epoch, trial)).unwrap();
            }
            assert_eq!(roll_up.mean(YES).high, roll_up.total(YES).high / 12.0);
            busy.push(roll_up.mean(YES));
            empty.push(roll_up.total(Value(1)));
        }
        for coverage in [coverage(&busy, 27.5), coverage(&empty, 0.0)] {
            assert!((0.935..0.98).contains(&coverage), "{spec:?}: {coverage}");
        }
    }
}

#[test]
fn a_roll_up_of_one_epoch_is_that_epoch_and_refuses_other_domains() {
    let estimator = estimator(&randomized(0.8, 0.2), 2, NOISY);
    let release = estimator.release(&tally(2, 50, 300, [20, 0]), &SEED);
    let mut roll_up = RollUp::new(&estimator);
    roll_up.add(&release).unwrap();
    assert!(roll_up.add(&Release { counts: vec![1], ..release }).is_err());
    assert_eq!(roll_up.total(YES), estimator.estimate(&release, YES));
    assert_eq!((roll_up.epochs(), roll_up.is_degraded()), (1, true));
}

#[test]
fn extreme_releases_give_finite_intervals() {
    for spec in &SPECS {
        let estimator = estimator(spec, 1, NOISY);
        for (count, population) in [(i64::MIN, i64::MAX), (i64::MAX, i64::MIN), (-500, -500)] {
            let release = Release { counts: vec![count], population, widening: 0 };
            let e = estimator.estimate(&release, YES);
            assert!(e.covers(e.estimate) && (e.high - e.low).is_finite(), "{spec:?}");
        }
    }
}

/// Under `xyz` a simulation rolls no dice for the vehicles that answer "none".
#[test]
fn a_simulated_tally_equals_that_of_every_vehicle_responding() {
    let cases = SPECS.iter().map(|spec| (spec.clone(), 3)).chain([(xyz(0.45, 0.02), 100)]);
    for (spec, values) in cases {
        let mechanism = mechanism(&spec, values);
        let mut rng = StdRng::seed_from_u64(5);
        let mut expected = Tally::new(mechanism.size());
        for answer in mechanism.size().values().map(Some).chain([None]) {
            (0..500).for_each(|_| expected.add_response(&mechanism.respond(answer, &mut rng)));
        }
        let census = Census { counts: vec![500; values], outside: 500 };
        assert_eq!(trial::tally(&mechanism, &census, &mut StdRng::seed_from_u64(5)), expected);
    }
}

use std::collections::BTreeMap;

use super::*;
use crate::{
    estimate::Estimator,
    mechanism::{
        MechanismSpec,
        tests::{calibrated, exact_responses, mechanism, randomized, xyz},
    },
    noise::Laplace,
};

const SPECS: [MechanismSpec; 8] = [
    xyz(0.45, 0.5),
    xyz(0.05, 0.0),
    randomized(0.8, 0.2),
    randomized(0.5, 0.9),
    calibrated(0.45, 0.40, 0.01),
    calibrated(0.49, 0.48, 0.001),
    calibrated(0.9, 0.1, 0.5),
    calibrated(0.02, 0.01, 0.5),
];

type Answer = Option<usize>;
type Distribution = BTreeMap<[i32; 2], f64>;

fn estimator(spec: &MechanismSpec, values: usize, epsilon: Epsilon) -> Estimator {
    Estimator::new(&mechanism(spec, values), epsilon, 0.1).unwrap()
}

fn answers(values: usize) -> impl Iterator<Item = Answer> + Clone {
    (0..values).map(Some).chain([None])
}

/// The exact distribution of a fleet's round 1 minus round 2, over one or two values.
fn exact_counts(spec: &MechanismSpec, values: usize, fleet: &[Answer]) -> Distribution {
    fleet.iter().fold(BTreeMap::from([([0, 0], 1.0)]), |before, &answer| {
        let mut after = BTreeMap::new();
        for ([first, second], chance) in exact_responses(spec, values, answer) {
            for (counts, so_far) in &before {
                let next =
                    [0, 1].map(|v| counts[v] + (first >> v & 1) as i32 - (second >> v & 1) as i32);
                *after.entry(next).or_default() += chance * so_far;
            }
        }
        after
    })
}

/// The same with noise of rate ε₀, up to a constant factor. Fleets have at most three vehicles, so
/// the ratios outside the window are those at its edge.
fn with_noise(counts: &Distribution, rate: f64) -> Distribution {
    let window = (-4..=4).flat_map(|first| (-4..=4).map(move |second| [first, second]));
    window
        .map(|seen: [i32; 2]| {
            let weight = |(exact, chance): (&[i32; 2], &f64)| {
                let distance = (seen[0] - exact[0]).abs() + (seen[1] - exact[1]).abs();
                chance * (-rate * f64::from(distance)).exp()
            };
            (seen, counts.iter().map(weight).sum())
        })
        .collect()
}

/// The greatest log ratio, in either direction.
fn loss<K: Ord>(a: &BTreeMap<K, f64>, b: &BTreeMap<K, f64>) -> f64 {
    let chance = |of: &BTreeMap<K, f64>, key| of.get(key).copied().unwrap_or(0.0);
    let ratios = a.keys().chain(b.keys()).map(|key| chance(a, key) / chance(b, key));
    ratios.map(|ratio| ratio.ln().abs()).fold(0.0, f64::max)
}

/// The true losses for one value against none, any two answers, and taking part, over every fleet
/// of up to two other vehicles.
fn enumerated_losses(spec: &MechanismSpec, values: usize, rate: f64) -> [f64; 3] {
    let mut crowds = vec![vec![]];
    for first in answers(values) {
        crowds.push(vec![first]);
        crowds.extend(answers(values).map(|second| vec![first, second]));
    }
    let mut worst = [0.0f64; 3];
    for crowd in crowds {
        let release = |target: &[Answer]| {
            with_noise(&exact_counts(spec, values, &[&crowd, target].concat()), rate)
        };
        let absent = release(&[]);
        let present: Vec<_> = answers(values).map(|answer| release(&[answer])).collect();
        for one in &present {
            worst[0] = worst[0].max(loss(one, &present[values]));
            worst[1] = present.iter().map(|other| loss(one, other)).fold(worst[1], f64::max);
            worst[2] = worst[2].max(loss(one, &absent));
        }
    }
    worst
}

#[track_caller]
fn assert_tight_bound(stated: Option<f64>, truth: f64, what: &str) {
    let stated = stated.unwrap();
    assert!(truth <= stated + 1e-12, "{what}: states {stated}, and loses {truth}");
    assert!(stated <= truth * 1.002, "{what}: states {stated}, and loses only {truth}");
}

fn rate(noise: Option<Laplace>) -> f64 {
    noise.unwrap().decay as f64 / 2f64.powi(32)
}

#[test]
fn the_stated_epsilons_bound_the_enumerated_releases_of_neighbouring_fleets() {
    for spec in &SPECS {
        for (values, epsilon) in [(1, 0.1), (1, 1.0), (2, 0.1), (2, 1.0), (2, 5.0)] {
            let estimator = estimator(spec, values, Epsilon::Finite(epsilon));
            let stated = Guarantee::new(&estimator);
            let [value, answer, presence] =
                enumerated_losses(spec, values, rate(estimator.count_noise));
            let population = rate(Some(estimator.population_noise));
            let what = format!("{spec:?} over {values} values at ε = {epsilon}");
            assert!(value <= epsilon && answer <= 2.0 * epsilon && population <= 0.1, "{what}");
            assert_tight_bound(stated.value_epsilon, value, &what);
            assert_tight_bound(stated.answer_epsilon, answer, &what);
            assert_tight_bound(stated.participation_epsilon, presence + population, &what);
            assert_tight_bound(stated.epoch_epsilon, answer.max(presence) + population, &what);
            if values == 1 {
                assert!(value.max(presence) > epsilon * 0.9999, "{what}: more noise than needed");
            }
        }
    }
}

#[test]
fn the_sampling_formula_holds_for_xyz_and_fails_for_calibrated() {
    let formula = |sampling: f64| (1.0 + (1f64.exp() - 1.0) / sampling).ln();
    let used = rate(estimator(&xyz(0.45, 0.5), 1, Epsilon::default()).count_noise);
    assert!(used <= formula(0.45) && used > formula(0.45) - 1e-9);
    for (first, second, no) in [(0.45, 0.40, 0.01), (0.49, 0.48, 0.001)] {
        let spec = calibrated(first, second, no);
        assert!(enumerated_losses(&spec, 1, formula(first - second))[0] > 2.0);
    }
}

#[test]
fn without_noise_true_counts_of_0_and_1_can_be_told_apart() {
    let spec = xyz(0.45, 0.5);
    let nobody = exact_counts(&spec, 1, &[None, None, None]);
    let one = exact_counts(&spec, 1, &[None, None, Some(0)]);
    assert!((one[&[1, 0]] - 0.45).abs() < 1e-12);
    assert_eq!(loss(&nobody, &one), f64::INFINITY);

    let stated = Guarantee::new(&estimator(&spec, 1, Epsilon::None));
    assert_eq!((stated.value_epsilon, stated.epoch_epsilon), (None, None));
    assert!(stated.paper_epsilon.is_some(), "though the paper's figure is finite");
}

#[test]
fn the_local_epsilon_bounds_the_enumerated_responses() {
    for spec in &SPECS {
        for values in [1, 2, 3] {
            let all: Vec<_> = answers(values).map(|a| exact_responses(spec, values, a)).collect();
            let losses = all.iter().flat_map(|a| all.iter().map(move |b| loss(a, b)));
            let stated = Guarantee::new(&estimator(spec, values, Epsilon::None)).local_epsilon;
            match losses.fold(0.0, f64::max) {
                f64::INFINITY => assert_eq!(stated, None, "{spec:?}"),
                truth => assert_tight_bound(stated, truth, &format!("{spec:?} over {values}")),
            }
        }
    }
}

#[test]
fn the_papers_epsilon_is_given_only_where_its_formula_is_defined() {
    let paper =
        |spec, values| Guarantee::new(&estimator(&spec, values, Epsilon::None)).paper_epsilon;
    assert_tight_bound(paper(xyz(0.45, 0.5), 1), 1.9f64.ln(), "binary");
    assert_tight_bound(paper(xyz(0.45, 0.5), 8), 10f64.ln(), "round 2 of several values");
    assert_tight_bound(paper(randomized(0.8, 0.2), 8), 21f64.ln(), "randomized response");
    assert_tight_bound(paper(xyz(0.01, 0.5), 100), 1.5f64.ln(), "chaff capped at 3 of 100");
    for (spec, values) in [(xyz(0.45, 0.0), 1), (xyz(0.45, 0.45), 8), (xyz(0.45, 0.5), 100)] {
        assert_eq!(paper(spec, values), None);
    }
    assert_eq!(paper(calibrated(0.45, 0.4, 0.01), 1), None);
}

#[test]
fn extreme_parameters_still_give_finite_figures_within_epsilon() {
    let extremes = [
        xyz(1e-6, 0.0),
        randomized(1e-6, 0.5),
        randomized(0.999_999, 0.5),
        calibrated(1.0 - 1e-9, 1e-9, 1e-9),
        calibrated(2e-6, 1e-9, 1.0 - 1e-9),
    ];
    for spec in &extremes {
        for epsilon in [Epsilon::MIN, Epsilon::MAX] {
            let estimator = estimator(spec, 64, Epsilon::Finite(epsilon));
            let stated = Guarantee::new(&estimator);
            assert!(stated.value_epsilon.unwrap() <= epsilon, "{spec:?}");
            assert!(stated.epoch_epsilon.unwrap().is_finite(), "{spec:?}");
            let typical = estimator.typical_estimate(5.0, 100.0);
            assert!(typical.covers(5.0) && (typical.high - typical.low).is_finite(), "{spec:?}");
        }
    }
}

#[test]
fn unusable_epsilons_are_refused_by_key() {
    let mechanism = mechanism(&xyz(0.45, 0.5), 1);
    for bad in [f64::NAN, f64::INFINITY, -1.0, 0.0, 1e-9, 101.0] {
        let key = |epsilon, population| {
            Estimator::new(&mechanism, epsilon, population).unwrap_err().key().to_owned()
        };
        assert_eq!(key(Epsilon::Finite(bad), 0.1), "epsilon");
        assert_eq!(key(Epsilon::None, bad), "population_epsilon");
    }
}

#[test]
fn epsilon_is_written_as_a_number_or_none() {
    for (json, epsilon) in [("0.5", Epsilon::Finite(0.5)), ("\"none\"", Epsilon::None)] {
        assert_eq!(serde_json::to_string(&epsilon).unwrap(), json);
        assert_eq!(serde_json::from_str::<Epsilon>(json).unwrap(), epsilon);
    }
    assert_eq!(serde_json::from_str::<Epsilon>("2").unwrap(), Epsilon::Finite(2.0));
    for json in ["null", "\"off\"", "\"NaN\"", "true"] {
        assert!(serde_json::from_str::<Epsilon>(json).unwrap_err().to_string().contains("epsilon"));
    }
    assert!(Epsilon::None > Epsilon::Finite(Epsilon::MAX));
}

/// Two places and three epochs, of which a vehicle answers in two. Noisy counts beyond 0 and 1 fall
/// off alike whatever it does, so the 64 outcomes made of those two stand for all.
#[test]
fn the_days_epsilon_bounds_the_exact_distributions_of_a_small_case() {
    let terms = serde_json::json!({
        "name": "Test", "scheme": "tree", "epoch": "8h", "epsilon": 0.7, "daily_answers": 2,
        "domain": {"kind": "categories", "values": ["home", "work"]},
    });
    let question =
        crate::query::Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    let stated = Statement::new(&question, crate::Parties::TWO).day_epsilon.unwrap();
    // One honest aggregator's draw is all that there is.
    let ratio = (-loss::decay_rate(question.estimator().count_noise.unwrap())).exp();

    // A day is a place for each epoch in base 3, where 2 is "none". An outcome is a bit a count.
    let chance = |day: u32, outcome: u32| -> f64 {
        let with_silent = |silent: u32| {
            let count = |epoch: u32| match day / 3u32.pow(epoch) % 3 {
                place @ 0..2 if epoch != silent => 1 << (2 * epoch + place),
                _ => 0,
            };
            ratio.powi(((0..3).map(count).sum::<u32>() ^ outcome).count_ones() as i32)
        };
        (0..3).map(with_silent).sum()
    };
    let loss =
        |a, b| (0..64).map(|it| (chance(a, it) / chance(b, it)).ln().abs()).fold(0.0, f64::max);
    let against_none = (0..27).map(|day| loss(day, 26)).fold(0.0, f64::max);
    let between_days = (0..27 * 27).map(|days| loss(days / 27, days % 27)).fold(0.0, f64::max);
    assert_eq!(stated, 1.4);
    assert!((stated - 1e-6..=stated).contains(&against_none), "{against_none}");
    assert!((2.0 * stated - 1e-6..=2.0 * stated).contains(&between_days), "{between_days}");
}

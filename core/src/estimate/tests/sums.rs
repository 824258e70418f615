//! The coverage of sums, means and percentiles.

use serde_json::{Value as Json, json};

use super::*;
use crate::query::Question;

const EDGES: [f64; 6] = [0.0, 2.0, 6.0, 10.0, 15.0, 35.0];
const TRIALS: u64 = 300;
/// Three standard errors under 95 % for this many trials.
const MIN_COVERAGE: f64 = 0.912;

/// Four places by five buckets of speed.
fn estimators() -> Vec<Estimator> {
    let schemes = [
        (json!({}), 3),
        (
            json!({"mechanism": {"kind": "randomized-response", "truthful": 0.9, "random_yes": 0.2}}),
            2,
        ),
        (json!({"scheme": "tree"}), 2),
        (json!({"scheme": "tree", "epoch": "6h", "daily_answers": 2}), 2),
        (json!({"scheme": "prio3"}), 5),
    ];
    let estimator = |(mut terms, parties): (Json, usize)| {
        terms["name"] = json!("Test");
        terms["domain"] = json!({"kind": "buckets", "edges": Vec::from_iter(0..=20)});
        let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
        question.among(Parties::new(parties).unwrap()).unwrap().estimator().clone()
    };
    schemes.map(estimator).into()
}

/// A busy place, a quiet one, one with every vehicle in the first bucket, and an empty one.
fn census() -> Census {
    let counts = [[90, 60, 150, 200, 100], [20, 10, 30, 25, 15], [150, 0, 0, 0, 0], [0; 5]];
    Census { counts: counts.concat(), outside: 50 }
}

fn roll_ups(estimator: &Estimator, epochs: u64) -> Vec<RollUp> {
    let roll_up = |trial| {
        let mut sum = RollUp::new(estimator);
        (0..epochs)
            .for_each(|epoch| sum.add(&estimator.simulate(&census(), epoch, trial)).unwrap());
        sum
    };
    (0..TRIALS).map(roll_up).collect()
}

fn place(index: u32) -> impl Iterator<Item = Value> {
    (5 * index..5 * index + 5).map(Value)
}

fn share(trials: &[RollUp], holds: impl Fn(&RollUp) -> bool) -> f64 {
    trials.iter().filter(|sum| holds(sum)).count() as f64 / trials.len() as f64
}

#[test]
fn sums_means_and_percentiles_cover_the_truth_under_every_scheme() {
    let means = [6530.0 / 600.0, 987.5 / 100.0, 1.0];
    let medians = [10.0, 6.0 + 4.0 * 20.0 / 30.0, 1.0];
    let fast = [17.0, 15.0, 1.7];
    let summaries = [
        (Summary::Mean, means),
        (Summary::Percentile(50.0), medians),
        (Summary::Percentile(85.0), fast),
    ];
    for (index, estimator) in estimators().iter().enumerate() {
        for epochs in [1, 4] {
            let trials = roll_ups(estimator, epochs);
            let by_place: Vec<_> =
                trials.iter().map(|sum| sum.regrouped(4, |it| Some(Value(it.0 / 5)))).collect();
            for (place, truth) in (0..).zip([600.0, 100.0, 150.0, 0.0]) {
                let covered = share(&by_place, |sum| sum.mean(Value(place)).covers(truth));
                assert!(covered >= MIN_COVERAGE, "{index}, {epochs}, {place}: {covered}");
                assert!(place > 0 || covered < 0.995, "{index}, {epochs}: too wide");
            }
            for (summary, truths) in summaries {
                for (at, truth) in (0..).zip(truths) {
                    let of = |sum: &RollUp| sum.summary(summary, &EDGES, place(at));
                    let right = share(&trials, |sum| of(sum).is_none_or(|it| it.covers(truth)));
                    let given = share(&trials, |sum| of(sum).is_some());
                    let case = format!("{index}, {epochs}, {summary:?}, {at}: {right}, {given}");
                    assert!(right >= MIN_COVERAGE, "{case}");
                    assert!(at > 0 || (given > 0.99 && right < 1.0), "{case}");
                }
                let given = share(&trials, |sum| sum.summary(summary, &EDGES, place(3)).is_some());
                assert!(given < 0.05, "{index}, {epochs}, {summary:?}: {given} of nothing");
            }
        }
    }
}

#[test]
fn a_mean_along_a_sum_covers_the_truth() {
    let truth = (6530.0 + 987.5 + 150.0) / 850.0;
    for (index, estimator) in estimators().iter().enumerate() {
        let covered = share(&roll_ups(estimator, 1), |sum| {
            let speeds = sum.regrouped(5, |value| Some(Value(value.0 % 5)));
            speeds.summary(Summary::Mean, &EDGES, place(0)).is_some_and(|it| it.covers(truth))
        });
        assert!(covered >= MIN_COVERAGE, "{index}: {covered}");
    }
}

#[test]
fn without_noise_a_summary_is_exact_and_a_jam_widens_it() {
    let terms = json!({"name": "Test", "scheme": "tree", "epsilon": "none",
        "domain": {"kind": "buckets", "edges": EDGES}});
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    let summary = |summary, widening| {
        let mut sum = RollUp::new(question.estimator());
        sum.add(&Release { counts: vec![0, 100, 0, 300, 0], population: 400, widening }).unwrap();
        let Estimate { estimate, low, high } = sum.summary(summary, &EDGES, place(0)).unwrap();
        [estimate, low, high].map(|figure| (figure * 1e3).round() / 1e3)
    };
    assert_eq!(summary(Summary::Mean, 0), [10.375; 3]);
    assert_eq!(summary(Summary::Percentile(62.5), 0), [12.5; 3]);
    let [_, low, high] = summary(Summary::Mean, 8);
    assert!(low < 10.1 && high > 10.65, "{low} to {high}");
}

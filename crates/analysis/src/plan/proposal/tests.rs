use xyz_core::query::QuerySpec;

use super::{super::Kind, *};

const KINDS: [Kind; 3] = [Kind::Xyz, Kind::Calibrated, Kind::RandomizedResponse];

/// The error, the total ε and the local ε of the proposal for a count of 100.
fn propose(kind: Kind, population: u64, targets: Targets) -> Outcome<(f64, f64, Option<f64>)> {
    let spec = QuerySpec::new("test", DomainSpec::Buckets { edges: vec![0.0, 1.0, 2.0] });
    let (given, rates) = (Question::new(spec)?, kind.starting_rates());
    let fleet = Fleet { population, count: 100 };
    let question = Question::from_terms(tune(&given, &rates, Parties::new(2)?, fleet, targets)?)?;
    let guarantee = Guarantee::new(question.estimator());
    let error = question.estimator().standard_error(100.0, population as f64);
    Ok((error, guarantee.epoch_epsilon.unwrap(), guarantee.local_epsilon))
}

fn targets(error: Option<f64>, epsilon: Option<f64>) -> Targets {
    Targets { error, epsilon, calibrate: false }
}

#[test]
fn a_target_epsilon_is_spent_but_not_passed() {
    for kind in KINDS {
        for target in [0.01, 0.5, 3.0] {
            let (_, total, _) = propose(kind, 10_000, targets(None, Some(target))).unwrap();
            assert!(total <= target && total > 0.9 * target, "{total} for {target}");
        }
    }
}

#[test]
fn a_target_error_is_met_without_waste() {
    for kind in KINDS {
        for target in [16.0, 40.0] {
            let (error, ..) = propose(kind, 1_000_000, targets(Some(target), None)).unwrap();
            assert!(error <= target && error > 0.9 * target, "{error} for {target}");
        }
    }
}

#[test]
fn sampling_rises_when_noise_is_not_what_misses_the_target() {
    let (error, total, _) = propose(Kind::Xyz, 10_000, targets(Some(10.8), Some(1.5))).unwrap();
    assert!(error <= 10.8 && total <= 1.5);
}

#[test]
fn targets_out_of_reach_are_bad_input_and_name_the_limit() {
    for (targets, words) in [
        (targets(Some(5.0), None), "least error of \"xyz\" is 10.3"),
        (targets(Some(11.0), Some(0.05)), "within ε = 0.05"),
        (targets(None, Some(0.0001)), "--target-epsilon is too small"),
    ] {
        let Err(Failure::Input(error)) = propose(Kind::Xyz, 10_000, targets) else {
            panic!("{targets:?} is accepted");
        };
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn calibration_holds_the_error_as_the_fleet_grows_and_pays_in_local_epsilon() {
    let calibrate = Targets { calibrate: true, ..Targets::default() };
    for kind in [Kind::Calibrated, Kind::RandomizedResponse] {
        let small = propose(kind, 10_000, calibrate).unwrap();
        let large = propose(kind, 1_000_000, calibrate).unwrap();
        assert!((large.0 / small.0 - 1.0).abs() < 0.15, "{small:?} and {large:?}");
        assert!(large.2 > small.2);
    }
}

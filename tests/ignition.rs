//! Live counts of synthetic cars that are switched off between their trips.

use serde_json::Value;
use xyz_client::{Approved, Epsilon, Policy, Query, Question, Timestamp};

use crate::harness::{Ran, folder, xyz};

const CARS: u32 = 60;
const DOMAIN: &str =
    "{ kind = 'grid', south = -1, north = 1, west = 0, east = 0.4, rows = 1, columns = 2 }";

fn query(keys: &str) -> String {
    format!(
        "name = 'Live'\nscheme = 'tree'\nepoch = '15m'\nmin_participants = 2\ndomain = {DOMAIN}\n{keys}"
    )
}

/// Each drives east for an hour, half of it in each cell. They leave within five minutes from 08:00.
fn trace() -> String {
    let mut csv = "vehicle,time,lat,lon\n".to_owned();
    for (car, fix) in (0..CARS).flat_map(|car| (0..=120).map(move |fix| (car, fix))) {
        let time = 1_893_484_800 + car * 300 / CARS + 30 * fix;
        csv += &format!("car{car},{time},0.5,{}\n", f64::from(fix) / 300.0);
    }
    csv
}

fn run(query: &str, command: &str) -> Vec<Value> {
    let place = folder();
    std::fs::write(place.path().join("query.toml"), query).unwrap();
    std::fs::write(place.path().join("cars.csv"), trace()).unwrap();
    let flags = format!("{command} --query query.toml --input cars.csv --format json");
    let printed = Ran::of(&mut xyz(place.path(), &flags)).ok();
    serde_json::Deserializer::from_str(&printed).into_iter().map(Result::unwrap).collect()
}

/// The sum over the epochs, for each cell.
fn totals(epochs: &[Value], key: &str) -> [f64; 2] {
    [0, 1].map(|cell| epochs.iter().filter_map(|it| it["estimates"][cell][key].as_f64()).sum())
}

#[test]
fn estimates_add_up_to_the_time_driven_less_what_the_limit_takes() {
    let driven = 2.0 * f64::from(CARS);
    let replay = |keys| {
        let keys = format!("epsilon = 'none'\n{keys}");
        let epochs = run(&query(&keys), "demo --replay --power ignition --seed 1");
        assert_eq!(totals(&epochs, "estimate"), totals(&epochs, "sampled"));
        assert!(totals(&epochs, "truth").iter().all(|it| (it / driven - 1.0).abs() < 0.02));
        totals(&epochs, "estimate")
    };
    // Only the epochs in which a car enters or leaves a cell are left to chance.
    let estimates = replay("");
    assert!(estimates.iter().all(|it| (it / driven - 1.0).abs() < 0.08), "{estimates:?}");
    let [west, east] = replay("daily_limit = 2");
    assert!(west + east == driven && west > 0.8 * driven, "{west} {east}");
}

#[test]
fn a_replay_of_vehicles_that_are_always_on_keeps_the_limit_too() {
    let epochs = run(&query("epsilon = 'none'\ndaily_limit = 3"), "demo --replay");
    assert_eq!(totals(&epochs, "estimate").iter().sum::<f64>(), f64::from(3 * CARS));
}

#[test]
fn a_plan_fits_the_limit_to_the_driving_and_to_the_size_of_the_fleet() {
    let plan = |population| {
        run(&query("epsilon = 2\ndaily_limit = 1"), &format!("plan --population {population}"))
            .remove(0)
    };
    let [small, large] = [5, 100_000].map(plan);
    assert_eq!((&small["daily_limit"], &large["daily_limit"]), (&2.into(), &5.into()));
    assert_eq!(
        (&large["limit_effect"]["lost_share"], &large["privacy"]["day_epsilon"]),
        (&0.0.into(), &2.0.into())
    );
    assert!(large["caveat"].as_str().unwrap().contains("too low"));
}

#[test]
fn the_library_declines_a_limit_that_it_could_not_keep() {
    let question =
        Question::from_terms(toml::from_str(&query("daily_limit = 3")).unwrap()).unwrap();
    let names = ["a", "b"].map(|name| name.parse().unwrap());
    let query = Query::new(&question, names.to_vec(), Timestamp::from_millis(0)).unwrap();
    let refusal =
        Approved::new(query, &Policy::new(2, Epsilon::None).unwrap(), &names).unwrap_err();
    assert_eq!(refusal.key(), "daily_limit");
}

//! `xyz demo`, through its own child processes.

use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Ran, exact_query, fleet_csv, folder, slow_tests, xyz};

/// A folder with a query and a fleet, and the command that runs them with JSON output.
pub(crate) fn demo(query: &str, fleet: &str, flags: &str) -> (TempDir, std::process::Command) {
    let folder = folder();
    std::fs::write(folder.path().join("query.toml"), query).unwrap();
    std::fs::write(folder.path().join("fleet.csv"), fleet).unwrap();
    std::fs::create_dir(folder.path().join("tmp")).unwrap();
    let mut command = xyz(
        folder.path(),
        &format!("demo --query query.toml --input fleet.csv --seed 1 --format json {flags}"),
    );
    command.env("TMPDIR", folder.path().join("tmp"));
    (folder, command)
}

pub(crate) fn run(query: &str, fleet: &str, flags: &str) -> Value {
    let (_folder, mut command) = demo(query, fleet, flags);
    Ran::of(&mut command).json()
}

#[track_caller]
pub(crate) fn assert_exact(result: &Value, vehicles: u64, sampling: f64) {
    assert_eq!(result["status"], "released");
    assert_eq!([&result["accepted"], &result["rejected"]], [vehicles, 0]);
    // Two writes can share all three cells. That is rare, and costs the exactness of only those.
    let undecoded = result["undecoded_cells"].as_f64().unwrap();
    assert!(undecoded <= 6.0, "{undecoded} undecoded cells");
    let mut sampled_in_all = 0.0;
    for entry in result["estimates"].as_array().unwrap() {
        let (estimate, sampled) =
            (entry["estimate"].as_f64().unwrap(), entry["sampled"].as_f64().unwrap());
        assert!((estimate * sampling - sampled).abs() < undecoded + 1e-6, "{entry}");
        sampled_in_all += sampled;
    }
    assert!(sampled_in_all > 0.0);
}

/// A fleet's size, and the key that lets it be released.
fn crowd(full: usize) -> (usize, &'static str) {
    if slow_tests() { (full, "") } else { (30, "min_participants = 20\n") }
}

#[test]
fn estimates_equal_the_sampled_counts_for_two_three_and_five_aggregators_over_several_cohorts() {
    // Three full cohorts, and a fourth too short to open alone.
    let (k, vehicles) = if slow_tests() { (100, 630) } else { (10, 63) };
    let query = exact_query(7, &format!("min_participants = {k}\ncohort_size = {}", 2 * k));
    for aggregators in [2, 3, 5] {
        let result = run(&query, &fleet_csv(vehicles, 7), &format!("--aggregators {aggregators}"));
        assert_exact(&result, vehicles as u64, 0.45);
        assert_eq!(result["estimates"].as_array().unwrap().len(), 7);
    }
}

#[test]
fn every_kernel_and_every_check_gives_exact_estimates() {
    let (kernels, (vehicles, k)) = (xyz_core::dpf::Kernel::available(), crowd(150));
    for (check, kernel) in ["product", "square", "inverse"].into_iter().zip(kernels.iter().cycle())
    {
        let query = exact_query(100, &format!("{k}cohort_size = 200\ncheck = \"{check}\""));
        let result =
            run(&query, &fleet_csv(vehicles, 100), &format!("--kernel {kernel} --aggregators 2"));
        assert_exact(&result, vehicles as u64, 0.45);
        assert_eq!(result["kernel"], kernel.to_string());
    }
}

#[test]
fn the_calibrated_mechanism_is_exact_through_the_daemons() {
    let mechanism =
        "[mechanism]\nkind = \"calibrated\"\nyes_round1 = 0.45\nyes_round2 = 0.05\nno = 0.01";
    let (vehicles, k) = crowd(300);
    let query = exact_query(3, &format!("{k}cohort_size = 400")) + mechanism;
    assert_exact(&run(&query, &fleet_csv(vehicles, 3), ""), vehicles as u64, 0.4);
}

#[test]
fn randomized_response_subtracts_the_noisy_population_and_not_the_exact_one() {
    let mechanism = "[mechanism]\nkind = \"randomized-response\"\ntruthful = 0.8\nrandom_yes = 0.2";
    let (vehicles, k) = crowd(300);
    let query = exact_query(3, &format!("{k}cohort_size = 400\npopulation_epsilon = 0.0001"));
    let result = run(&(query + mechanism), &fleet_csv(vehicles, 3), "");
    let population = result["population"].as_f64().unwrap();
    assert_ne!(population, vehicles as f64);
    for entry in result["estimates"].as_array().unwrap() {
        let expected = (entry["sampled"].as_f64().unwrap() - 0.2 * 0.2 * population) / 0.8;
        let slack = result["undecoded_cells"].as_f64().unwrap() + 1e-6;
        assert!((entry["estimate"].as_f64().unwrap() - expected).abs() < slack, "{entry}");
    }
}

#[test]
fn one_vehicle_short_of_k_is_withheld() {
    let result = run(&exact_query(3, ""), &(fleet_csv(99, 3) + "?\n"), "");
    assert_eq!(result["status"], "withheld");
    assert_eq!([&result["accepted"], &result["skipped_rows"]], [99, 1]);
    assert_eq!(result["estimates"], Value::Array(Vec::new()));
}

#[test]
fn the_built_in_fleet_is_called_synthetic_and_drawn_as_bars() {
    let (folder, vehicles) = (folder(), if slow_tests() { 2000 } else { 1000 });
    let table = Ran::of(&mut xyz(folder.path(), &format!("demo --population {vehicles}"))).ok();
    assert!(
        table.contains("(synthetic fleet)")
            && table.contains('█')
            && table.contains(&format!("{vehicles} accepted")),
        "{table}"
    );
    let ending: Vec<_> = table.rsplit("\n\n").take(2).collect();
    assert!(ending[0].starts_with("Try next: xyz demo --scheme tree"), "{table}");
    assert_eq!(ending[1].lines().count(), 3);
    assert!(
        ending[1].contains("from the public, at ε = 1.442")
            && ending[1].contains("trace a vehicle")
    );
}

#[test]
fn bad_input_exits_with_2_and_names_the_cause() {
    let (_folder, mut command) = demo(
        &(exact_query(3, "") + "[mechanism]\nkind = \"xyz\"\nsampling = 0.6"),
        &fleet_csv(9, 3),
        "",
    );
    Ran::of(&mut command).fails(2, "sampling = 0.6");
    let (_folder, mut command) = demo(&exact_query(3, ""), &fleet_csv(9, 3), "--aggregators 9");
    Ran::of(&mut command).fails(2, "--aggregators must number 2 to 8");
}

#[test]
fn every_way_of_connecting_gives_exact_estimates() {
    let (vehicles, k) = crowd(110);
    let query = exact_query(5, &format!("{k}cohort_size = 200"));
    for connections in ["pooled", "own"] {
        let flags = format!("--aggregators 2 --connections {connections}");
        assert_exact(&run(&query, &fleet_csv(vehicles, 5), &flags), vehicles as u64, 0.45);
    }
}

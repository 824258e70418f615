//! `tree`, `prio3` and daily promises, across real processes. All fleets are synthetic.

use serde_json::Value as Json;
use tempfile::TempDir;

use crate::demo::{demo, run};
use crate::harness::{Cluster, Ran, Scene, exact_query, fleet_csv, slow_tests, xyz};

fn numbers(entries: &Json, key: &str) -> Vec<f64> {
    entries.as_array().unwrap().iter().map(|entry| entry[key].as_f64().unwrap()).collect()
}

/// Publishes a query for each size of domain. Vehicles write the first value, the last, those
/// between in turn, and "none".
fn assert_exact_at(scheme: &str, aggregators: usize, sizes: &[(usize, usize)]) {
    const VEHICLES: usize = 40;
    let mut cluster = Cluster::start(aggregators);
    cluster.enroll(VEHICLES);
    for (rows, columns) in sizes {
        let id = cluster.publish(&format!(
            "name = 'Test'\nscheme = '{scheme}'\nepsilon = 'none'\nmin_participants = 20\n[domain]\n\
             kind = 'grid'\nsouth = 0\nwest = 0\nnorth = 1\neast = 1\nrows = {rows}\ncolumns = {columns}"
        ));
        let (scene, size) = (Scene::published(cluster, id), rows * columns);
        let answers = (0..VEHICLES).map(|vehicle| match vehicle {
            0..3 => None,
            3..5 => Some(size - 1),
            _ => Some((vehicle - 5) * size.div_ceil(VEHICLES) % size),
        });
        let mut truth = vec![0; size];
        answers.clone().flatten().for_each(|value| truth[value] += 1);
        scene.begin(answers.map(|answer| scene.answer(0, answer)).enumerate(), false).finish();
        scene.cluster.close(&scene.id, 0);
        let counts = scene.cluster.release(&scene.id, 0).unwrap().counts;
        assert!(counts == truth, "{scheme} is wrong at {size} values");
        assert_eq!(scene.detail("b", 0)["accepted"], VEHICLES);
        cluster = scene.cluster;
    }
}

#[test]
fn tree_counts_equal_the_truth_at_one_value_and_each_side_of_a_rows_edge() {
    // With "none", 15 values fill a row, and 255 fill the last domain whose rows are 16 wide.
    let sizes = [(1, 1), (1, 15), (1, 16), (1, 17), (1, 255), (1, 256)];
    assert_exact_at("tree", 2, if slow_tests() { &sizes } else { &sizes[..3] });
}

#[test]
fn slow_tree_counts_equal_the_truth_in_the_largest_domain() {
    if slow_tests() {
        assert_exact_at("tree", 2, &[(1024, 1024)]);
    }
}

#[test]
fn prio3_counts_equal_the_truth_for_several_aggregators() {
    for aggregators in [2, 3, 5].into_iter().filter(|&it| it == 3 || slow_tests()) {
        assert_exact_at("prio3", aggregators, &[(1, 37)]);
    }
}

#[test]
fn slow_prio3_counts_equal_the_truth_in_the_smallest_and_the_largest_domain() {
    if slow_tests() {
        assert_exact_at("prio3", 3, &[(1, 1), (128, 128)]);
    }
}

#[test]
fn the_demos_errors_are_those_of_one_independent_draw_from_each_aggregator() {
    for (scheme, flags, aggregators, values) in
        [("tree", "", 2, 4000), ("prio3", "--aggregators 3", 3, 3000)]
    {
        let query = exact_query(values, "min_participants = 10").replace("\"none\"", "1.0");
        let result = run(&query, &fleet_csv(12, 3), &format!("--scheme {scheme} {flags}"));
        assert_eq!([&result["aggregators"], &result["undecoded_cells"]], [aggregators, 0]);
        let [estimate, truth, low, high] =
            ["estimate", "truth", "low", "high"].map(|key| numbers(&result["estimates"], key));
        let squares: f64 = estimate.iter().zip(&truth).map(|(a, b)| (a - b).powi(2)).sum();
        // One draw at ε = 1 has a variance of 1.841. The bounds are seven standard errors out, and
        // still exclude a draw too few, a draw too many, or two that are the same.
        let draws = squares / values as f64 / 1.841;
        assert!((draws / f64::from(aggregators) - 1.0).abs() < 0.23, "{scheme}: {draws} draws");
        let held = (0..values).filter(|&at| (low[at]..=high[at]).contains(&truth[at])).count();
        assert!(held * 100 >= values * 93, "{scheme}: {held} intervals hold");
    }
}

#[test]
fn the_built_in_fleet_runs_under_tree_with_two_aggregators_and_no_more() {
    let folder = TempDir::new().unwrap();
    let table = Ran::of(&mut xyz(folder.path(), "demo --scheme tree --population 300")).ok();
    assert!(
        table.contains("300 accepted") && table.contains("2 aggregators under tree"),
        "{table}"
    );
    Ran::of(&mut xyz(folder.path(), "demo --scheme tree --aggregators 3"))
        .fails(2, "2 aggregators at most");
}

#[test]
fn a_scheme_outside_an_aggregators_policy_is_refused_and_one_within_it_is_shown() {
    let mut cluster = Cluster::init(2);
    cluster.start_daemon("a");
    cluster.start_daemon("coordinator");
    cluster.env.insert("XYZ_AGGREGATOR_POLICY__SCHEMES".into(), "prio3".into());
    cluster.start_daemon("b");
    cluster.write("query.toml", exact_query(3, ""));
    let refused = cluster.run("query publish query.toml");
    assert_ne!(refused.code, Some(0));
    for words in ["is not allowed, only \"prio3\"", "scheme = \"tree\" fits this query"] {
        assert!(refused.stderr.contains(words), "{}", refused.stderr);
    }

    let id = cluster.publish(&exact_query(3, "scheme = 'prio3'"));
    let shown = cluster.run(&format!("query show {id} --format json")).json();
    assert_eq!(shown["question"]["scheme"], "prio3");
    assert!(shown["question"]["cohort_size"].is_null());
    assert!(shown["report_bytes_per_aggregator"].as_u64().unwrap() < 1000);
    assert!(cluster.run(&format!("query show {id}")).ok().contains("bytes for the leader"));
    assert_eq!(cluster.status("b")["queries"][0]["scheme"], "prio3");
}

#[test]
fn a_replayed_vehicle_answers_in_just_daily_answers_epochs_of_each_day() {
    const VEHICLES: usize = 30;
    let keys = "scheme = 'tree'\nepoch = '6h'\ndaily_answers = 1\nmin_participants = 20";
    let mut trace = "vehicle,time,answer\n".to_owned();
    for (epoch, vehicle) in (0..8).flat_map(|epoch| (0..VEHICLES).map(move |it| (epoch, it))) {
        trace += &format!(
            "{vehicle},2024-05-0{}T{:02}:30:00Z,v{vehicle}\n",
            1 + epoch / 4,
            epoch % 4 * 6
        );
    }
    let (_folder, mut command) =
        demo(&exact_query(VEHICLES, keys), &trace, "--replay --column answer");
    let lines = Ran::of(&mut command).ok();
    let epochs =
        lines.lines().map(|line| numbers(&line.parse::<Json>().unwrap()["estimates"], "estimate"));
    let epochs = Vec::from_iter(epochs);
    assert_eq!(epochs.len(), 8);
    for day in epochs.chunks(4) {
        for vehicle in 0..VEHICLES {
            assert_eq!(day.iter().map(|epoch| epoch[vehicle]).sum::<f64>(), 4.0);
        }
        assert!(day.iter().all(|epoch| epoch.contains(&0.0)), "the vehicles share a secret");
    }
}

#[test]
fn a_replay_under_an_owners_policy_shows_the_bias_of_its_cap_and_its_budget() {
    // Vehicle 0 drives on, and the others stay where they are.
    let mut trace = "vehicle,time,lat,lon\n".to_owned();
    for (hour, vehicle) in (0..4).flat_map(|hour| (0..3).map(move |vehicle| (hour, vehicle))) {
        let column = if vehicle == 0 { hour } else { 0 };
        trace += &format!("{vehicle},2024-05-01T0{hour}:30:00Z,1.5,{column}.5\n");
    }
    let query = "name = 'Map'\nscheme = 'tree'\nepoch = '1h'\nepsilon = 50\nmin_participants = 2\n[domain]\n\
                 kind = 'grid'\nsouth = 1\nwest = 0\nnorth = 2\neast = 4\nrows = 1\ncolumns = 4";
    let (folder, mut command) = demo(query, &trace, "--replay --policy owner.toml");
    let write = |policy: &str| std::fs::write(folder.path().join("owner.toml"), policy).unwrap();
    write("");
    Ran::of(&mut command).fails(2, "would decline the query: min_participants");

    // A report costs a little over 100.
    write(
        "[policy]\nleast_participants = 2\ngreatest_epsilon = 50\ngreatest_repeats = 2\ndaily_epsilon = 350",
    );
    let ran = Ran::of(&mut command);
    assert!(
        ran.stderr.contains("holds back 2 of 12 answers, and the budget leaves 3"),
        "{}",
        ran.stderr
    );
    let epochs = Vec::from_iter(ran.ok().lines().map(|line| line.parse::<Json>().unwrap()));
    assert_eq!(numbers(&epochs[1]["estimates"], "estimate"), [2.0, 1.0, 0.0, 0.0]);
    assert_eq!(numbers(&epochs[2]["estimates"], "estimate"), [0.0, 0.0, 1.0, 0.0]);
    assert_eq!(numbers(&epochs[2]["estimates"], "truth"), [2.0, 0.0, 1.0, 0.0]);
    assert_eq!(epochs[3]["status"], "withheld");
}

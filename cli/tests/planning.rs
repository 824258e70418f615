//! `xyz plan`, `xyz simulate` and `xyz evaluate`, as an analyst runs them. All data is synthetic.

use std::{fs, process::Command};

use serde_json::Value as Json;
use tempfile::TempDir;

const COLOURS: &str =
    "name = \"Colour\"\n[domain]\nkind = \"categories\"\nvalues = [\"red\", \"blue\"]\n";

struct Workspace(TempDir);

impl Workspace {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("colours.toml", COLOURS);
        desk
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Standard output if the status is 0, and standard error otherwise.
    #[track_caller]
    fn run(&self, arguments: &str, status: i32) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xyz"));
        let done = command.args(arguments.split(' ')).current_dir(&self.0).output().unwrap();
        let errors = String::from_utf8(done.stderr).unwrap();
        assert_eq!(done.status.code(), Some(status), "{arguments}: {errors}");
        if status == 0 { String::from_utf8(done.stdout).unwrap() } else { errors }
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Json {
        serde_json::from_str(&self.run(&format!("{arguments} --format json"), 0)).unwrap()
    }
}

fn number(json: &Json) -> f64 {
    json.as_f64().unwrap()
}

#[test]
fn a_plan_shows_error_cost_and_three_lines_of_privacy() {
    let plan =
        Workspace::new().run("plan --query colours.toml --population 1000000 --count 100", 0);
    for part in
        ["RMSE 11.2", "kB to each aggregator", "AES blocks", "Promised against", "Repeats add up"]
    {
        assert!(plan.contains(part), "no {part:?} in {plan}");
    }
    // A vehicle has no colour until its owner gives it one.
    assert_eq!(plan.matches("Warning").count(), 1);
    assert!(plan.contains("Warning: Vehicles with the default policy decline it"), "{plan}");
}

#[test]
fn a_plan_for_a_map_says_that_a_count_is_a_snapshot_and_has_no_warning() {
    let desk = Workspace::new();
    let grid = "kind = \"grid\", south = 0, west = 0, north = 1, east = 1, rows = 2, columns = 2";
    desk.write("map.toml", &format!("name = \"Map\"\ndomain = {{ {grid} }}"));
    let plan = desk.run("plan --query map.toml", 0);
    assert!(plan.contains("A count is a snapshot") && !plan.contains("Warning"), "{plan}");
}

#[test]
fn a_plan_warns_of_no_noise_and_of_too_few_vehicles() {
    let desk = Workspace::new();
    desk.write("bare.toml", &format!("epsilon = \"none\"\n{COLOURS}"));
    let plan = desk.json("plan --query bare.toml --population 99");
    assert!(plan["privacy"]["epoch_epsilon"].is_null());
    for part in ["without noise", "withheld", "default policy"] {
        assert!(plan["warnings"].to_string().contains(part), "{part}");
    }
}

#[test]
fn a_proposal_meets_its_target_when_it_is_read_back_and_simulated() {
    let desk = Workspace::new();
    let proposal = desk.json("plan --query colours.toml --target-error 15 --output tuned.toml");
    assert_eq!(desk.json("plan --query tuned.toml")["privacy"], proposal["privacy"]);
    let simulated = desk.json("simulate --query tuned.toml --trials 2000 --seed 1");
    assert!((14.0..15.6).contains(&number(&simulated["estimates"][0]["rmse"])));
}

#[test]
fn a_written_query_keeps_every_kind_of_domain() {
    let desk = Workspace::new();
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/queries");
    for file in fs::read_dir(examples).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), desk.0.path().join(file.file_name())).unwrap();
    }
    for name in [
        "austin_daily",
        "austin_live",
        "austin_tree",
        "speed_prio3",
        "austin_grid",
        "austin_h3",
        "la_flows",
        "streets",
        "powertrain",
        "speed_kmh",
        "wipers",
        "zones",
    ] {
        desk.run(&format!("plan --query {name}.toml --output copy-{name}.toml"), 0);
        let simulate = |query| desk.json(&format!("simulate --query {query} --trials 1 --seed 1"));
        assert_eq!(simulate(format!("copy-{name}.toml")), simulate(format!("{name}.toml")));
    }
}

#[test]
fn a_plan_compares_the_schemes_that_fit_and_recommends_the_most_private() {
    let desk = Workspace::new();
    desk.write(
        "map.toml",
        "name = 'Map'\n[domain]\nkind = 'grid'\ncentre = [9, 9]\ncell_km = 1\nside = 129",
    );
    for (flags, fitting) in [
        ("--aggregators 2", &["tree", "prio3", "tables"][..]),
        ("--aggregators 3", &["prio3", "tables"]),
        ("--query map.toml --aggregators 2", &["tree", "tables"]),
        ("--query map.toml", &["tables"]),
    ] {
        let plan = desk.json(&format!("plan {flags}"));
        let schemes = plan["schemes"].as_array().unwrap();
        assert_eq!(
            Vec::from_iter(schemes.iter().map(|it| it["scheme"].as_str().unwrap())),
            fitting
        );
        assert_eq!(plan["recommended_scheme"], fitting[0]);
        assert!(
            schemes
                .iter()
                .all(|it| it["aggregator_epsilon"].is_null() == (it["scheme"] == "tables"))
        );
    }
    let table = desk.run("plan --scheme tree", 0);
    for part in [
        "with 2 aggregators",
        "the noisy total",
        "Recommended",
        "Owners may cap",
        "The paper's measure",
    ] {
        assert!(table.contains(part), "no {part:?} in {table}");
    }
}

#[test]
fn plans_proposals_and_simulations_keep_the_scheme_and_allow_for_every_aggregators_noise() {
    let desk = Workspace::new();
    for (scheme, aggregators) in [("tree", 2), ("prio3", 5)] {
        let flags = format!("--query colours.toml --scheme {scheme} --aggregators {aggregators}");
        // One draw at ε = 1 has a variance of 1.841.
        let due = (1.841 * f64::from(aggregators)).sqrt();
        assert!(
            (number(&desk.json(&format!("plan {flags}"))["errors"][0]["rmse"]) - due).abs() < 0.01
        );
        desk.run(&format!("plan {flags} --target-error 6 --output {scheme}.toml"), 0);
        let command = format!(
            "simulate --query {scheme}.toml --aggregators {aggregators} --trials 3000 --seed 1"
        );
        let simulated = desk.json(&command);
        assert_eq!(simulated["privacy"]["scheme"], scheme);
        assert!((5.4..6.3).contains(&number(&simulated["estimates"][0]["rmse"])), "{simulated}");
        assert_eq!(desk.json(&format!("plan {flags} --probe"))["scheme"], scheme);
    }
}

#[test]
fn a_daily_proposal_keeps_its_promise_and_has_the_error_that_it_states() {
    let desk = Workspace::new();
    for (at, (flags, scheme, epoch, max_error)) in [
        ("--count 1000", "tree", 900, 100.0),
        ("--count 100 --aggregators 3", "prio3", 3600, 40.0),
        ("--count 100 --target-error 8", "tree", 10_800, 8.0),
    ]
    .into_iter()
    .enumerate()
    {
        let plan = desk.json(&format!(
            "plan --query colours.toml --target-daily-epsilon 2 -o {at}.toml {flags}"
        ));
        assert_eq!((&plan["scheme"], &plan["epoch_seconds"]), (&scheme.into(), &epoch.into()));
        assert!((1.8..=2.0).contains(&number(&plan["privacy"]["day_epsilon"])), "{plan}");
        let (error, epochs) = (&plan["errors"][0], 14.0 * (3600.0 / f64::from(epoch)).max(1.0));
        let rmse = number(&error["rmse"]);
        assert!(
            rmse <= max_error && number(&error["typical_hour_rmse"]) < 1.001 * rmse / epochs.sqrt()
        );

        let (count, aggregators) = (&error["count"], &plan["aggregators"]);
        let simulated = desk.json(&format!(
            "simulate --query {at}.toml --aggregators {aggregators} --count {count} --trials 1000 --seed 1"
        ));
        assert_eq!(simulated["privacy"], plan["privacy"]);
        assert!(plan["caveat"].is_null());
        assert!(
            (number(&simulated["estimates"][0]["rmse"]) / rmse - 1.0).abs() < 0.1,
            "{simulated}"
        );
        let probe = desk.json(&format!("plan --query {at}.toml --probe"));
        assert_eq!(probe["daily_answers"], 1);
    }
}

#[test]
fn a_daily_plan_answers_in_every_epoch_as_far_as_owners_allow_and_warns_of_long_epochs() {
    let desk = Workspace::new();
    for (epoch, epsilon, answers, is_biased) in
        [("1h", 2, 24, false), ("1h", 6, 12, false), ("2h", 2, 12, true)]
    {
        let domain = "{ kind = 'grid', centre = [9, 9], cell_km = 1, side = 2 }";
        desk.write("map.toml", &format!("name = 'Map'\nepoch = '{epoch}'\ndomain = {domain}"));
        let plan = desk
            .json(&format!("plan --query map.toml --count 1000 --target-daily-epsilon {epsilon}"));
        assert_eq!(plan["daily_answers"], answers);
        assert_eq!(plan["warnings"].to_string().contains("where trips begin"), is_biased);
        assert_eq!(plan["warnings"].as_array().unwrap().len(), usize::from(is_biased));
    }
}

#[test]
fn a_plan_never_replaces_a_file() {
    let desk = Workspace::new();
    let error = desk.run("plan --target-epsilon 0.5 --output colours.toml", 2);
    assert!(error.contains("colours.toml"));
    assert_eq!(desk.read("colours.toml"), COLOURS);
}

#[test]
fn the_rates_are_calibrated_to_the_result_of_a_probe() {
    let desk = Workspace::new();
    desk.run("plan --query colours.toml --probe --output probe.toml", 0);
    assert!(number(&desk.json("plan --query probe.toml")["privacy"]["life_epsilon"]) < 0.31);
    let calibrated_no = |population: u64| {
        desk.write("probe.json", &format!("{{\"population\": {population}}}"));
        let plan = desk.json("plan --mechanism calibrated --probe-result probe.json");
        assert_eq!(plan["population"], population);
        let warned = plan["warnings"].to_string().contains("protects almost nothing");
        assert_eq!(warned, population == 200_000);
        number(&plan["mechanism"]["no"])
    };
    assert!((80.0..125.0).contains(&(calibrated_no(2000) / calibrated_no(200_000))));
}

#[test]
fn a_simulation_of_a_file_reports_every_value_and_repeats_with_its_seed() {
    let desk = Workspace::new();
    desk.write("fleet.csv", "colour,cars\nred,100\ngreen,30\n");
    let command = "simulate --query colours.toml --input fleet.csv --column colour \
                   --count-column cars --population 1000000 --trials 1000";
    let first = desk.json(&format!("{command} --seed 4"));
    let [red, blue] = first["estimates"].as_array().unwrap().as_slice() else { panic!("{first}") };
    assert_eq!((red["value"].as_str(), red["truth"].as_u64()), (Some("red"), Some(100)));
    assert!(
        (number(&red["mean"]) - 100.0).abs() < 1.5 && (number(&red["rmse"]) - 11.2).abs() < 1.0
    );
    assert!(blue["truth"] == 0 && number(&blue["coverage"]) >= 0.93);
    assert_eq!(desk.json(&format!("{command} --seed 4")), first);
    assert_ne!(desk.json(&format!("{command} --seed 5"))["estimates"], first["estimates"]);
}

#[test]
fn bad_input_has_status_2_and_names_its_cause() {
    let desk = Workspace::new();
    desk.write("nan.toml", &format!("{COLOURS}[mechanism]\nkind = \"xyz\"\nsampling = nan\n"));
    desk.write("short.csv", "Flow (Veh/5 Minutes)\n12\n");
    for (arguments, cause) in [
        ("plan --query nan.toml", "sampling"),
        ("simulate --query nan.toml", "sampling"),
        ("plan --population 10 --count 11", "--count"),
        ("plan --aggregators 9", "aggregators"),
        ("plan --scheme tree --aggregators 3", "use \"tables\" or \"prio3\""),
        ("plan --scheme trie", "must be"),
        ("plan --scheme tree --mechanism calibrated", "mechanism"),
        ("plan --scheme tables --target-daily-epsilon 2", "needs scheme"),
        ("plan --target-daily-epsilon 0.00001", "at least"),
        ("plan --target-daily-epsilon 0.1 --target-error 1", "out of reach"),
        ("plan --target-error NaN", "--target-error"),
        ("plan --target-error 1", "out of reach"),
        ("plan --probe-result missing.json", "missing.json"),
        ("simulate --trials 0", "--trials"),
        ("simulate --count 11 --population 10", "--population"),
        ("evaluate --output plots --station short.csv", "288 rows"),
        ("evaluate --output plots --heart short.csv", "Sex"),
        ("evaluate --output plots --positions short.csv", "short.csv"),
        ("evaluate --output plots --speeds missing.csv", "missing.csv"),
    ] {
        let error = desk.run(arguments, 2);
        assert!(error.contains(cause), "{arguments}: {error}");
    }
}

#[test]
fn an_evaluation_draws_plots_and_fills_the_tables_of_a_page() {
    let desk = Workspace::new();
    desk.write("speeds.csv", &format!("Lane 1 Speed (mph)\n{}", "12.5\n64\n".repeat(60)));
    desk.write("heart.data", &"50.0,1.0,4.0\n61.0,0.0,2.0\n".repeat(70));
    desk.write("city.csv", &format!("lat,lon\n{}", "40.75,-73.98\n40.7,-74.0\n".repeat(60)));
    let names = ["error", "speed", "heart", "tracing", "leakage", "key-size"];
    let marks = names.map(|name| format!("Prose.\n<!-- {name} -->\n<!-- /{name} -->\n"));
    desk.write("page.md", &marks.concat());
    desk.run(
        "evaluate --speeds speeds.csv --heart heart.data --positions city.csv -o plots --page page.md --trials 4",
        0,
    );
    for name in names {
        let plot = desk.read(&format!("plots/{name}.svg"));
        assert!(plot.contains("<polyline") && !plot.contains("NaN") && !plot.contains("inf"));
    }
    let page = desk.read("page.md");
    assert_eq!(page.matches("Prose.").count(), names.len());
    assert!(page.contains("RMSE of 120") && page.contains("RMSE of 140"));
}

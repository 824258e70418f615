//! Crosses and roads, from a query file to the terminal and the web, and an analyst's first steps.

use std::path::Path;

use serde_json::{Value, json};
use xyz_client::{Approved, Credentials, Error, Observation, Policy, Position, Timestamp, Vehicle};

use crate::analysts::{Reply, get, web_address};
use crate::harness::{Cluster, Ran, block_on, xyz};

const DAY_MS: u64 = 86_400_000;

/// Half-hour epochs with no noise, so that every figure can be checked.
const SPEEDS: &str = r#"
name = "Test"
scheme = "tree"
epoch = "30m"
epsilon = "none"
min_participants = 2
[domain]
kind = "cross"
axes = [
    { name = "street", kind = "roads", roads_file = "streets.geojson", directed = true },
    { name = "speed", kind = "buckets", reading = "speed_kmh", edges = [0, 20, 40, 80] },
]
"#;
const EAST: &str = "First Street, eastbound";

fn examples() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/queries")
}

/// Two eastbound vehicles at these speeds, and one westbound at 10 km/h.
fn fleet([one, other]: [u32; 2]) -> String {
    let row = |course, speed| format!("59.00001,18.001,{course},{speed}\n");
    ["lat,lon,course,speed\n".into(), row(88, one), row(95, other), row(270, 10)].concat()
}

#[test]
fn speeds_by_street_are_the_same_in_the_terminal_and_at_a_url() {
    let mut cluster = Cluster::init(2);
    cluster.env.insert("XYZ_AGGREGATOR_GRACE".into(), "4d".into());
    cluster.start_all();
    cluster.enroll(3);
    cluster.write("query.toml", SPEEDS);
    cluster.write("streets.geojson", std::fs::read(examples().join("streets.geojson")).unwrap());
    let midnight = Timestamp::from_millis((xyz_net::now().millis() / DAY_MS - 2) * DAY_MS);
    let id = cluster.run(&format!("query publish query.toml --start {midnight}")).ok();
    let id = id.trim();
    cluster.run("estimate Test").fails(1, "it ended at");
    // The first hour of two days, and one epoch of the second hour.
    for (epoch, speeds) in [(0, [10, 30]), (2, [50, 50]), (49, [30, 50])] {
        Ran::of(cluster.fleet(id, epoch, &fleet(speeds)).args(["--heading-column", "course"])).ok();
        cluster.close(id, epoch);
        cluster.release(id, epoch);
    }
    let web = web_address(&cluster);
    let at = |route: &str| -> Reply { get(&web, &format!("/api/v1/queries/{id}/{route}")) };
    let estimate = |flags: &str| cluster.run(&format!("estimate Test {flags}")).ok();
    let first = |period: &Value, keys: &[&str]| -> Value {
        keys.iter().map(|key| period["estimates"][0][key].clone()).collect()
    };

    let flags = "--hours 00:00-02:00 --by hour-of-day --mean speed --percentile speed=75 --top 1";
    let parameters = "hours=00:00-02:00&by=hour-of-day&mean=speed&percentile=speed=75&top=1";
    for format in ["csv", "json", "geojson"] {
        let printed = estimate(&format!("{flags} --format {format}"));
        assert_eq!(at(&format!("estimates.{format}?{parameters}")).body, printed);
    }
    let hours = at(&format!("estimates.json?{parameters}")).json(200)["periods"].take();
    let keys = ["street", "estimate", "mean", "percentile"];
    assert_eq!(first(&hours[0], &keys), json!([EAST, 2.0, 32.5, 40.0]));
    assert_eq!(first(&hours[1], &keys), json!([EAST, 2.0, 60.0, 70.0]));
    assert_eq!((&hours[1]["hour_of_day"], &hours[0]["epochs"]["released"]), (&json!(1), &json!(2)));
    let table = estimate("--epoch 0 --mean speed");
    assert!(table.contains("too few vehicles to tell") && table.contains("in km/h"), "{table}");

    let day = jiff::Timestamp::from_millisecond(midnight.millis() as i64).unwrap().strftime("%a");
    let flags = format!("--days {day} --hours 0-2 --by all --total --sum --where speed=0-20");
    let slow: Value = estimate(&format!("{flags} --format json")).parse().unwrap();
    assert_eq!(first(&slow, &["value", "estimate"]), json!(["sum", 3.0]));

    let street =
        at("epochs/latest/estimates.geojson?sum_over=speed").json(200)["features"][0].take();
    assert_eq!(street["geometry"]["type"], "MultiLineString");
    assert_eq!(
        (&street["properties"]["lanes"], &street["properties"]["epoch"]),
        (&json!(1), &json!(49))
    );
    assert_eq!(at("latest/estimates.csv").body, estimate("--format csv"));
    let summary = at("epochs/0-0,49-49?mean=speed").json(200);
    assert_eq!(
        (&summary["counts"][0], &summary["summaries"]["0"]["estimate"]),
        (&json!(4), &json!(32.5))
    );
    let point = at("values/0/series?first=2&last=2&mean=speed").json(200)["points"][0].take();
    assert_eq!(
        (&point["summary"]["estimate"], &point["start"]),
        (&json!(60.0), &hours[1]["start"])
    );

    for (route, status) in [
        ("estimates.csv?dayz=mon", 400),
        ("estimates.csv?days=someday", 400),
        ("estimates.csv?mean=street", 400),
        ("estimates.csv?epoch=5,1", 400),
        ("estimates.csv?from=9999-01-01", 404),
        ("estimates.geojson?sum_over=street", 404),
        ("epochs/soon", 400),
        ("values?axis=2", 400),
        ("values?colour=red", 400),
        ("values/x/series", 400),
        ("values/0/series", 400),
        ("epochs/%ff", 400),
    ] {
        assert!(at(route).json(status)["message"].is_string(), "{route}");
    }
    cluster.run("estimate Test --sum-over place").fails(2, "--sum-over \"place\" is no axis");
}

#[test]
fn every_example_publishes_on_default_aggregators_and_a_second_time_gets_a_warning() {
    let mut cluster = Cluster::init(2);
    cluster.env.retain(|key, _| !key.starts_with("XYZ_AGGREGATOR_POLICY"));
    cluster.start_all();
    let publish = |path: &Path, flags: &str| {
        Ran::of(cluster.command(&format!("query publish --format json {flags}")).arg(path))
    };
    for path in examples().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "toml") {
            let published = publish(&path, "");
            assert!(!published.stderr.contains("also called"), "{}", published.stderr);
            assert_eq!(published.json()["state"], "active", "{}", path.display());
        }
    }

    let again = publish(
        &examples().join("wipers.toml"),
        &format!("--start {}", xyz_net::now() - std::time::Duration::from_secs(3600)),
    );
    assert!(again.stderr.contains("is also called"), "{}", again.stderr);
    let again = again.json();
    let by_name = |action| Ran::of(cluster.command(action).arg(again["name"].as_str().unwrap()));
    assert_eq!(by_name("query show --format json").json()["id"], again["id"]);
    by_name("query retire").fails(2, "could mean any of");

    // A program that gives one observation is never asked for a trip, and cannot answer for one.
    let deployment = cluster.deployment();
    block_on(async {
        let vehicle = Vehicle::new(&deployment, Credentials::default(), Policy::default());
        let declined = vehicle.queries().await.unwrap().declined;
        let flows = declined.iter().find(|query| query.name.contains("trip")).unwrap();
        let flows = xyz_client::Analyst::new(&deployment).query(flows.id).await.unwrap();
        let flows =
            Approved::new(flows, &Policy::default(), &deployment.aggregator_names()).unwrap();
        let here = Observation::Position(Position::new(34.046, -118.25).unwrap());
        assert!(matches!(vehicle.answer(&flows, Some(&here)).await, Err(Error::Query(_))));
    });
}

#[test]
fn the_demo_fits_a_grid_to_a_file_and_draws_no_bar_for_noise() {
    let folder = tempfile::tempdir().unwrap();
    let crowd = "-33.86,151.20\n".repeat(150) + &"-33.95,151.05\n".repeat(10);
    std::fs::write(folder.path().join("sydney.csv"), format!("lat,lon\n{crowd}")).unwrap();
    let table = Ran::of(&mut xyz(folder.path(), "demo --scheme tree --input sydney.csv")).ok();
    let (noise, others): (Vec<_>, Vec<_>) = table.lines().partition(|line| line.starts_with('~'));
    assert!(others.iter().any(|line| line.contains(" 150 ") && line.contains('█')), "{table}");
    assert!(noise.len() > 1 && noise.iter().all(|line| !line.contains('█')), "{table}");
}

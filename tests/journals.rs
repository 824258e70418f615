//! Journals across real processes: from fleets, agents and the library, to exports and plans.

use std::fmt::Write;
use std::time::Duration;

use serde_json::{Value as Json, json};
use xyz_client::{Epsilon, Journal, Policy, Position, Readings, Vehicle};
use xyz_net::now;

use crate::harness::{Cluster, Databases, Running, block_on, eventually};
use crate::vehicles::{delivered, drive, equip, status};

/// Two streets along the equator, each 2.224 km long.
const STREETS: &str = r#"{"type": "FeatureCollection", "features": [
    {"type": "Feature", "properties": {"name": "West"}, "geometry": {"type": "LineString", "coordinates": [[0, 0], [0.02, 0]]}},
    {"type": "Feature", "properties": {"name": "East"}, "geometry": {"type": "LineString", "coordinates": [[0.02, 0], [0.04, 0]]}}
]}"#;
const VEHICLES: usize = 40;

/// Streets by speed by period, in days.
fn streets(scheme: &str, epsilon: &str) -> String {
    format!(
        r#"name = "Streets"
scheme = "{scheme}"
epoch = "1d"
epsilon = {epsilon}
min_participants = 2
journal = {{ every = "0.5km", entries = 24 }}
domain.kind = "cross"
domain.axes = [
    {{ name = "street", kind = "roads", roads_file = "streets.geojson" }},
    {{ name = "speed", kind = "buckets", reading = "speed_kmh", edges = [0, 60, 100] }},
    {{ name = "when", kind = "times", time_zone = "America/Detroit", periods = ["07:00-09:00", "sat-sun"] }},
]"#
    )
}

/// At 07:30 by Detroit's clocks, on the days before and of their change, each synthetic vehicle drives the
/// first street at 40 km/h and the second at 80.
fn trace() -> String {
    let mut csv = "vehicle,time,lat,lon\n".to_owned();
    for (day, vehicle) in
        [10, 11].into_iter().flat_map(|day| (0..VEHICLES).map(move |it| (day, it)))
    {
        for (time, east) in [("30:00", 0), ("31:40", 1), ("33:20", 2), ("34:10", 3), ("35:00", 4)] {
            writeln!(csv, "car-{vehicle},2018-03-{day} 07:{time},0,0.0{east}0001").unwrap();
        }
    }
    csv
}

fn with_files(cluster: Cluster) -> Cluster {
    cluster.write("streets.geojson", STREETS);
    cluster.write("trace.csv", trace());
    cluster.write("exact.toml", streets("tree", "\"none\""));
    cluster
}

const TRACE: &str = "--input trace.csv --time-zone America/Detroit";

#[track_caller]
fn assert_near(found: &Json, expected: f64, share: f64) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() <= share, "{found} is not {expected}");
}

#[test]
fn counts_equal_the_fleets_marks_under_kills_and_every_export_has_their_unit() {
    let (mut cluster, mut databases) = (with_files(Cluster::init(2)), Databases::connect());
    databases.iter_mut().for_each(|databases| databases.attach(&cluster));
    cluster.env.insert("XYZ_AGGREGATOR_GRACE".into(), "3d".into());
    cluster.start_all();
    cluster.enroll(VEHICLES);
    let mut id = String::new();
    for (scheme, victim) in [("prio3", "a"), ("tree", "b")] {
        cluster.write("query.toml", streets(scheme, "\"none\""));
        let start = now() - Duration::from_secs(50 * 3600);
        id = cluster
            .run(&format!("query publish query.toml --start {start}"))
            .ok()
            .trim()
            .to_owned();
        let flags =
            format!("--epoch 0 --at-once 2 --format json --tokens {}", cluster.token_files());
        let fleet =
            Running::start(&mut cluster.command(&format!("fleet --query {id} {TRACE} {flags}")));
        eventually("the first epoch is sent", || (!fleet.stdout().is_empty()).then_some(()));
        cluster.restart(victim);
        for (epoch, line) in (0..).zip(fleet.wait().ok().lines()) {
            let sent: Json = serde_json::from_str(line).unwrap();
            cluster.close(&id, epoch);
            cluster.restart(victim);
            let marks = sent["counts"].as_array().unwrap().iter().map(|it| &it["sampled"]);
            let marks: Json = marks.chain([&sent["left_out_entries"]]).cloned().collect();
            assert_eq!(json!(cluster.release(&id, epoch).unwrap().counts), marks);
            assert!(marks[0].as_i64() > Some(100) && marks[1] == 0, "{marks}");
        }
    }

    let estimate = |flags: &str| cluster.run(&format!("estimate {id} {flags}"));
    let both = "--epoch 0-1 --by all --total --sum-over when --mean speed";
    let result = estimate(&format!("{both} --format json")).json();
    assert_eq!((&result["unit"], &result["left_out"]["estimate"]), (&json!("km"), &json!(0.0)));
    for (row, speed) in result["estimates"].as_array().unwrap().iter().zip([30.0, 80.0]) {
        assert_near(&row["passes"], 2.0 * VEHICLES as f64, 0.3);
        assert_near(&row["estimate"], 2.224 * row["passes"].as_f64().unwrap(), 0.001);
        assert_near(&row["mean"], speed, 0.02);
    }
    let csv = estimate("--epoch 0 --format csv").ok();
    assert!(
        csv.contains("above_noise,passes,")
            && csv.contains(",unit,left_out,left_out_low,left_out_high,privacy")
    );
    let place = &estimate("--epoch 0 --format geojson").json()["features"][0]["properties"];
    assert!(place["unit"] == "km" && place["passes"].is_f64() && place["left_out_high"].is_f64());
    let table = estimate("--epoch 0").ok();
    assert!(table.contains("passes") && table.contains("Estimates are in km"), "{table}");
}

#[test]
fn the_demo_and_the_simulation_measure_a_trace_and_the_planner_fits_it() {
    let folder = with_files(Cluster::empty(2));
    let output = folder
        .run(&format!("demo --query exact.toml {TRACE} --connections relay --format json"))
        .ok();
    let days: Vec<Json> = output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((days.len(), &days[0]["trace_time"]), (2, &json!("2018-03-10T05:00:00Z")));
    for day in &days {
        for (at, row) in day["estimates"].as_array().unwrap().iter().enumerate() {
            assert_eq!(row["estimate"], 0.5 * row["sampled"].as_f64().unwrap());
            let truth = if at == 0 || at == 6 { 2.224 * VEHICLES as f64 } else { 0.0 };
            assert!((row["truth"].as_f64().unwrap() - truth).abs() < 1.0, "{row}");
        }
    }

    folder.write("noisy.toml", streets("tree", "2"));
    let simulated =
        folder.run(&format!("simulate --query noisy.toml {TRACE} --seed 1 --format json")).json();
    let west = &simulated["estimates"][0];
    assert_near(&west["mean"], west["truth"].as_f64().unwrap(), 0.03);
    assert!(simulated["unit"] == "km" && west["coverage"].as_f64() > Some(0.9), "{simulated}");

    let plan = |flags: &str| folder.run(&format!("plan --query noisy.toml {flags}"));
    let small = plan(&format!("{TRACE} --output fitted.toml --format json")).json();
    assert_eq!(
        (&small["meets_target"], &small["privacy"]["day_epsilon"]),
        (&json!(false), &json!(2.0))
    );
    assert!(plan(TRACE).ok().contains("This misses the target"));
    let large =
        plan(&format!("{TRACE} --population {} --format json", small["vehicles_needed"])).json();
    assert_near(&large["typical_place"]["percent"], 10.0, 0.02);
    assert!(
        large["meets_target"] == true && large["typical_place"]["mean"]["interval"].is_object()
    );
    // The error that it predicts for one epoch is the one that a simulation of two finds.
    let fitted =
        folder.run(&format!("simulate --query fitted.toml {TRACE} --seed 1 --format json")).json();
    let squares = (0..4).map(|at| fitted["estimates"][at]["rmse"].as_f64().unwrap().powi(2));
    assert_near(&small["typical_place"]["rmse"], (squares.sum::<f64>() / 2.0).sqrt(), 0.3);
    assert_eq!(plan("--weekly-driving 70km --format json").json()["proposed"], true);
    plan("--weekly-driving 4h").fails(2, "the journal counts km");
    folder.run("simulate --query noisy.toml").fails(2, "name a timed trace");
}

#[test]
fn the_built_in_week_has_streets_with_their_passes() {
    let week = Cluster::empty(2).run("demo --journal --population 100 --format json").json();
    let rows = week["estimates"].as_array().unwrap();
    assert!(
        week["status"] == "released"
            && week["left_out"]["high"].is_f64()
            && rows[0]["passes"].is_f64()
    );
    let held = |row: &&Json| {
        row["low"].as_f64() <= row["truth"].as_f64()
            && row["truth"].as_f64() <= row["high"].as_f64()
    };
    assert!(rows.len() == 432 && rows.iter().filter(held).count() > 380);
}

#[test]
fn an_agent_behind_a_relay_and_the_library_send_their_drives_when_the_epoch_is_over() {
    const QUERY: &str = r#"name = "Drives"
scheme = "tree"
epoch = "8s"
epsilon = "none"
min_participants = 2
journal = { every = "0.01km", entries = 128 }
domain = { kind = "grid", south = 10, north = 11, west = 20, east = 22, rows = 1, columns = 2 }"#;
    let mut cluster = Cluster::with_relay(2, 1000);
    equip(&cluster, 2);
    cluster.env.insert("XYZ_VEHICLE_RELAY".into(), "relay/relay.descriptor.toml".into());
    // 88 m/s, for as long as any machine could need.
    let fix = |at: u64| json!({"time": 1_700_000_000 + at, "lat": 10.5, "lon": 20.0 + 0.0008 * at as f64});
    cluster.write("drive.jsonl", (0..600).map(|at| format!("{}\n", fix(at))).collect::<String>());
    let id = cluster.publish(QUERY);
    let agent = drive(&cluster, 0, "drive.jsonl");
    eventually("the agent has paid", || {
        (status(&cluster, 0)["queries"][0]["journal"]["paid"] == true).then_some(())
    });
    assert!(
        cluster
            .run("vehicle status --config car-0.toml")
            .ok()
            .contains("next report: the first time")
    );

    let (deployment, credentials) = (cluster.deployment(), cluster.credentials().remove(1));
    let policy = Policy::new(2, Epsilon::None).unwrap();
    let epoch = block_on(async {
        let vehicle = Vehicle::new(&deployment, credentials, policy);
        assert!(
            vehicle.queries().await.unwrap().declined[0].reason.to_string().contains("position")
        );
        let vehicle = vehicle.with_readings(["position"]).unwrap();
        let offers = vehicle.queries().await.unwrap();
        assert!(
            offers.approved.is_empty() && vehicle.answer(&offers.journals[0], None).await.is_err()
        );
        let (mut journal, schedule) =
            (Journal::new(&offers.journals[0]).unwrap(), offers.journals[0].query().schedule());
        let epoch = schedule.epoch_at(now() + Duration::from_secs(4)).unwrap();
        for at in 0..8u32 {
            let position = Position::new(10.5, 21.5 + 0.0008 * f64::from(at)).unwrap();
            journal.record(
                &Readings::new()
                    .position(position)
                    .at(schedule.start_of(epoch) + Duration::from_secs(at.into())),
            );
        }
        while vehicle.deliver(&mut journal).await.unwrap() < Some(epoch) {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        assert_eq!(vehicle.deliver(&mut journal).await.unwrap(), None);
        epoch.0
    });
    eventually("the agent delivers", || delivered(&agent).contains(&epoch).then_some(()));
    cluster.close(&id, epoch);
    let counts = cluster.release(&id, epoch).unwrap().counts;
    assert!(counts[0] > 0 && (20..128).contains(&counts[1]) && counts[2] == 0, "{counts:?}");
}

#[test]
fn a_program_that_gives_only_observations_answers_a_times_query_from_its_clock() {
    let cluster = Cluster::start(2);
    cluster.enroll(1);
    let keys = "name = 'When?'\nscheme = 'tree'\nepoch = '1d'\nmin_participants = 2\n";
    cluster.publish(&format!(
        "{keys}domain = {{ kind = 'times', time_zone = 'UTC', periods = 'hourly' }}"
    ));
    let (deployment, credentials) = (cluster.deployment(), cluster.credentials().remove(0));
    block_on(async {
        let vehicle =
            Vehicle::new(&deployment, credentials, Policy::new(2, Epsilon::None).unwrap());
        vehicle.answer(&vehicle.queries().await.unwrap().approved[0], None).await.unwrap();
    });
}

//! The agent and the library answer crosses, roads and trips, against real daemons.

use std::io::Write;

use xyz_client::{Credentials, Epoch, Epsilon, Error, Policy, Position, Readings, Vehicle};

use crate::harness::{Cluster, block_on, eventually};
use crate::vehicles::{delivered, drive, equip, status};

const HEAD: &str = "scheme = \"tree\"\nepoch = \"2s\"\nepsilon = \"none\"\nmin_participants = 2";
const CELLS: &str =
    r#"kind = "grid", south = 10, north = 11, west = 20, east = 22, rows = 1, columns = 2"#;
const STREET: &str = r#"kind = "roads", directed = true, roads_file = "street.geojson""#;
const DIRECTIONS: &str = r#"{"type": "FeatureCollection", "features": [
    {"type": "Feature", "properties": {"name": "east"},
     "geometry": {"type": "LineString", "coordinates": [[20, 10.5], [22, 10.5]]}},
    {"type": "Feature", "properties": {"name": "west"},
     "geometry": {"type": "LineString", "coordinates": [[22, 10.5], [20, 10.5]]}}
]}"#;

#[test]
fn an_agent_and_the_library_report_a_trip_once_and_their_speeds_by_street() {
    let cluster = Cluster::start(2);
    equip(&cluster, 2);
    let config = std::fs::read_to_string(cluster.path("car-0.toml")).unwrap();
    let shared = r#"readings = ["trip_start", "trip_end", "speed_kmh", "heading"]"#;
    cluster.write("car-0.toml", format!("{config}{shared}\ntrip_stop = \"1s\""));
    let publish = |name: &str, one: &str, other: &str| {
        let axes = format!("[{{ name = \"one\", {one} }}, {{ name = \"other\", {other} }}]");
        cluster.publish(&format!(
            "name = \"{name}\"\n{HEAD}\n[domain]\nkind = \"cross\"\naxes = {axes}"
        ))
    };
    let end = |reading| format!("reading = \"{reading}\", {CELLS}");
    let flows = publish("Flows", &end("trip_start"), &end("trip_end"));
    let speed = r#"kind = "buckets", reading = "speed_kmh", edges = [0, 30, 90]"#;
    cluster.write("street.geojson", DIRECTIONS);
    let speeds = publish("Speeds", STREET, speed);

    let agent = drive(&cluster, 0, "-");
    let say = |longitude: f64| {
        let line = format!(r#"{{"lat": 10.5, "lon": {longitude}, "speed": 15, "heading": 270}}"#);
        writeln!(agent.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    };
    // The latest epoch that it has delivered for both queries.
    let latest = || {
        let epochs = delivered(&agent);
        epochs
            .iter()
            .copied()
            .filter(|it| epochs.iter().filter(|&other| other == it).count() == 2)
            .max()
    };
    say(21.5);
    let first = eventually("both queries are answered", latest) + 1;
    say(20.5);
    let last = eventually("the trip is over", || latest().filter(|&epoch| epoch >= first + 3));
    assert_eq!(status(&cluster, 0)["reports"]["dropped"], 0);
    drop(agent);

    let place = |longitude| Position::new(10.5, longitude).unwrap();
    let driving = Readings::new().position(place(20.5)).speed_mps(5.0).heading(90.0);
    block_on(async {
        let vehicle = |names: &[&str]| {
            let credentials = Credentials::load(cluster.path("car-1.tokens")).unwrap();
            let policy = Policy::new(2, Epsilon::None).unwrap();
            Vehicle::new(&cluster.deployment(), credentials, policy).with_readings(names).unwrap()
        };
        let (sharing, shy) =
            (vehicle(&["position", "speed_mps", "trip_start", "trip_end"]), vehicle(&["position"]));
        assert!(shy.queries().await.unwrap().approved.is_empty());
        for query in sharing.queries().await.unwrap().approved {
            assert!(matches!(shy.answer_with(&query, &driving).await, Err(Error::Query(_))));
            for epoch in first..=last {
                let arrived = driving.clone().trip(place(20.5), place(21.5));
                let readings = if epoch == first { &arrived } else { &driving };
                let then = query.query().schedule().start_of(Epoch(epoch));
                sharing.answer_with_at(&query, readings, then).await.unwrap();
            }
        }
    });

    let counts = |query: &str, epoch| {
        cluster.close(query, epoch);
        cluster.release(query, epoch).unwrap().counts
    };
    let each: Vec<_> = (first..=last).map(|epoch| counts(&flows, epoch)).collect();
    let trips = [0, 1, 2, 3].map(|value| each.iter().map(|counts| counts[value]).sum::<i64>());
    assert_eq!((trips, counts(&speeds, last)), ([0, 1, 1, 0], vec![1, 0, 0, 1]));
}

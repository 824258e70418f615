//! Data files for crosses, roads and named readings.

use serde_json::{Value as Json, json};
use xyz_core::domain::Domain;

use super::{answers, assert_refused, domain};

fn grid(name: &str) -> Json {
    json!({"name": name, "kind": "grid", "south": 30, "west": -98, "north": 31, "east": -97, "rows": 2, "columns": 2})
}

fn speeds() -> Domain {
    let speed =
        json!({"name": "pace", "kind": "buckets", "reading": "speed_kmh", "edges": [0, 30, 90]});
    domain(json!({"kind": "cross", "axes": [speed, grid("place")]}))
}

#[test]
fn columns_go_in_the_order_of_the_axes_or_by_their_names() {
    let file = "lat,lon,pace\n30.25,-97.75,10\n30.75,-97.25,40\n30.75,-97.25,99\n35,-97.5,10\n35,-97.5,\n0,0,99\n";
    for flags in ["--column pace --column lat --column lon", ""] {
        assert_eq!(answers(file, flags, &speeds()), "0-30/1 30-90/4 - -");
    }
    let wanted = "needs --column 3 times, and has 1 column: one for \"pace\", then latitude and";
    assert_refused(file, "--column pace", &speeds(), wanted);
    assert_refused(file, "--column pace --column lon --column lat", &speeds(), "look swapped");
}

#[test]
fn a_recording_gives_its_speed_in_the_unit_that_is_asked_for() {
    let file = r#"{"latitude": 30.25, "longitude": -97.75, "speed_mph": 25}"#;
    assert_eq!(answers(file, "", &speeds()), "30-90/1");
}

#[test]
fn two_places_are_never_guessed() {
    let flows = domain(json!({"kind": "cross", "axes": [grid("from"), grid("to")]}));
    assert_refused("lat,lon\n30.25,-97.75\n", "", &flows, "needs --column 4 times");
    let file = "a,b,c,d\n30.25,-97.75,30.75,-97.25\n";
    assert_eq!(answers(file, "--column 3 --column 4 --column 1 --column 2", &flows), "4/1");
}

#[test]
fn a_column_of_headings_chooses_the_direction() {
    let roads = json!([
        {"name": "east", "lines": [[[18.0, 60.0], [18.01, 60.0]]]},
        {"name": "west", "lines": [[[18.01, 60.0], [18.0, 60.0]]]},
    ]);
    let street = domain(json!({"kind": "roads", "directed": true, "roads": roads}));
    let file =
        "lat,lon,course\n60,18.005,268\n60,18.005,91\n60,18.005,\n60,18.005,999\n60.1,18,0\n";
    assert_eq!(answers(file, "--heading-column course", &street), "west east east -");
    assert_refused(
        file,
        "--heading-column course --column 3 --column 1 --column 2",
        &speeds(),
        "only",
    );
}

//! Street networks as they are published.

use serde_json::{Value as Json, json};

use super::*;

const ROADS: &str = "kind = 'roads'\nroads_file = 'x'\n";
const EAST: [[f64; 2]; 2] = [[8.10, 50.5], [8.11, 50.5]];
/// It goes on from the first, but is drawn the other way.
const ONWARD: [[f64; 2]; 2] = [[8.12, 50.5], [8.11, 50.5]];
const NORTH: [[f64; 2]; 2] = [[8.2, 50.5], [8.2, 50.51]];

fn line(properties: Json, line: [[f64; 2]; 2]) -> Json {
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "LineString", "coordinates": line}})
}

fn network(features: &[Json]) -> String {
    json!({"type": "FeatureCollection", "features": features}).to_string()
}

#[test]
fn an_export_of_openstreetmap_is_read_as_it_is() {
    let mut joined = line(json!({"name": ["Quay", "Bridge", "Quay"], "maxspeed": "nan"}), ONWARD);
    joined["id"] = json!([12, 13]);
    let signal = json!({"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [8, 50]}});
    let features = [
        line(json!({"name": "Mill Lane\u{202c}"}), EAST),
        line(json!({"name": null}), NORTH),
        signal,
        joined,
        line(json!({"NAME": "mill  lane"}), NORTH),
    ];
    let sequence: String = features.iter().map(|it| format!("\u{1e}{it}\n")).collect();
    for file in [network(&features), sequence] {
        let (labels, notes) = noted(ROADS, &file.replace("\"nan\"", "NaN"));
        assert_eq!(labels, ["Mill Lane", "unnamed 2", "Bridge; Quay"]);
        assert!(notes.contains("feature 3 is a Point") && notes.contains("1 feature with no name"));
    }
    let mut way = json!({"type": "way", "id": 7, "tags": {"name": "Mill Lane"}});
    assert_refused(ROADS, &json!({"elements": [way]}).to_string(), "`out geom;`");
    way["geometry"] = json!([null, {"lat": 50.5, "lon": 8.1}, {"lat": 50.5, "lon": 8.2}]);
    assert_eq!(
        noted(ROADS, &json!({"elements": [{"type": "node"}, way]}).to_string()).0,
        ["Mill Lane"]
    );
    assert_refused(ROADS, "<?xml version='1.0'?><osm/>", "convert it to GeoJSON");
}

#[test]
fn two_way_makes_each_direction_that_may_be_driven_however_the_pieces_are_drawn() {
    let [from, to] = EAST;
    let file = network(&[
        line(json!({"name": "Mill", "oneway": "no"}), EAST),
        line(json!({"name": "Mill", "oneway": false}), [to, from]),
        line(json!({"name": "Mill"}), ONWARD),
        line(json!({"name": "Back", "oneway": -1}), NORTH),
        line(json!({"name": "Ring", "junction": "roundabout"}), [[9.0, 50.0], [9.0, 50.1]]),
    ]);
    let section = format!("{ROADS}directed = true\ntwo_way = true");
    let question = with_file(&section, file.as_bytes()).unwrap();
    let domain = question.domain();
    assert_eq!(labels(domain), ["Mill (east)", "Mill (west)", "Back", "Ring"]);
    let facing = |north, east, heading| {
        let position = Observation::Position(Position::new(north, east).unwrap());
        domain.locate_all(&[position], Some(heading)).map(|value| value.0)
    };
    for east in [8.105, 8.115] {
        assert_eq!([facing(50.5, east, 90.0), facing(50.5, east, 270.0)], [Some(0), Some(1)]);
    }
    assert_eq!([facing(50.505, 8.2, 0.0), facing(50.505, 8.2, 180.0)], [None, Some(2)]);
    let roads = json!(question.spec().domain)["roads"].take();
    assert_eq!(roads[0]["lines"], json!([EAST, [ONWARD[1], ONWARD[0]]]));

    let (labels, notes) = noted(&format!("{ROADS}directed = true"), &file);
    assert!(labels == ["Mill", "Back", "Ring"] && notes.contains("\"oneway\" is not used"));
    assert!(noted(ROADS, &file).1.contains("1 line listed twice"));
    assert_refused(
        &section,
        &file.replace("\"no\"", "\"maybe\""),
        "feature 1 has \"oneway\" = \"maybe\"",
    );
    assert_refused(&format!("{ROADS}two_way = true"), &file, "needs directed = true");
}

#[test]
fn an_analyst_keeps_some_classes_and_joins_pieces_by_a_property() {
    let file = network(&[
        line(json!({"piece": 1, "street": "Mill", "highway": "Primary"}), EAST),
        line(json!({"piece": 2, "street": "Mill", "highway": ["service", "primary"]}), ONWARD),
        line(json!({"piece": 3, "highway": "primary"}), NORTH),
        line(json!({"piece": 4, "street": "Path", "highway": "footway"}), NORTH),
    ]);
    let section = format!(
        "{ROADS}name_property = 'piece'\njoin_by = 'street'\nkeep = {{ highway = ['primary'] }}"
    );
    let (labels, notes) = noted(&section, &file);
    assert!(labels == ["Mill", "3"] && notes.contains("left out 1 line"), "{labels:?} {notes}");
    assert_refused(&section.replace("'primary'", "'trunk'"), &file, "are \"footway\", \"primary\"");
    assert_refused(
        &section.replace("'street'", "'stret'"),
        &file,
        "no line with the property \"stret\"",
    );
}

#[test]
fn a_projected_file_is_refused_with_its_coordinate_system() {
    let crs = r#"{"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}, "#;
    let with_crs = |corners| network(&[line(json!({"name": "A"}), corners)]).replacen('{', crs, 1);
    let metres = with_crs([[436_171.5, 5_594_612.2], [436_880.7, 5_594_603.7]]);
    assert_refused(
        ROADS,
        &metres,
        "is projected (EPSG:32632), so its coordinates are not degrees; export it as EPSG:4326",
    );
    assert_eq!(noted(ROADS, &with_crs(EAST)).0, ["A"]);
}

//! JSON, gpsd, NMEA and GPX.

use super::*;

const FIRST: &str = r#"{"lat": 30.25, "lon": -97.75, "kind": "bus"}"#;
const SECOND: &str = r#"{"Kind": "café", "Latitude": "30.75", "lng": -97.25, "time": "never"}"#;

#[test]
fn json_in_its_usual_shapes_reads_like_a_table() {
    let nested = |at: &str, kind: &str| {
        format!(r#"{{"v": {{"at": {at}, "kind": "{kind}"}}, "stops": [{{"n": 1}}]}}"#)
    };
    let feature = |at: &str, kind: &str| {
        format!(
            r#"{{"type": "Feature", "properties": {{"kind": "{kind}", "lat": 0}}, "geometry": {{"type": "Point", "coordinates": {at}}}}}"#
        )
    };
    let features = [feature("[-97.75, 30.25, 9]", "bus"), feature("[-97.25, 30.75]", "café")];
    let rows = r#"[30.25, -97.75, "bus"], [30.75, -97.25, "café"]"#;
    let files = [
        format!("{FIRST}\n\n{SECOND}"),
        format!("\u{1e}{FIRST}\n\u{1e}{SECOND}\n"),
        format!("[{FIRST},{SECOND}]").replace(',', ",\n  "),
        format!("{FIRST}{SECOND}").replace("\"never\"", "NaN"),
        format!(
            r#"{{"centre": {{"lat": 1, "lon": 2}}, "data": {{"tags": [{{}}], "bikes": [{FIRST}, {SECOND}]}}}}"#
        ),
        format!("{{\"page\": 1, \"items\": [{FIRST}]}}\n{{\"page\": 2, \"items\": [{SECOND}]}}"),
        format!(
            r#"{{"bus-1": {FIRST}, "bus-2": {}}}"#,
            SECOND.replace("Latitude", "lat").replace('K', "k")
        ),
        nested(r#"{"lat": 30.25, "lon": -97.75}"#, "bus")
            + &nested(r#"{"lat": 30.75, "lon": -97.25}"#, "café"),
        nested("[-97.75, 30.25]", "bus")
            + &nested(r#"{"type": "Point", "coordinates": [-97.25, 30.75]}"#, "café"),
        r#"{"lat": [30.25, 30.75], "lon": [-97.75, -97.25], "kind": ["bus", "café"]}"#.to_owned(),
        r#"{"lat": {"0": 30.25, "1": 30.75}, "lon": {"0": -97.75, "1": -97.25}, "kind": {"0": "bus", "1": "café"}}"#.to_owned(),
        features.join("\n"),
        format!(r#"{{"type": "FeatureCollection", "features": [{}]}}"#, features.join(",")),
        format!(r#"[["lat", "lon", "kind"], {rows}]"#),
        format!(r#"{{"columns": ["lat", "lon", "kind"], "data": [{rows}]}}"#),
    ];
    for file in files {
        assert_eq!(answers(&file, "", &grid()), "1 4", "{file}");
        assert_eq!(answers(&file, "--column kind", &kinds()), "bus café", "{file}");
        assert_eq!(fleet(&file, "", &grid()).skipped.rows(), 0, "{file}");
    }
}

#[test]
fn the_usual_columns_of_json_keep_their_names_positions_and_units() {
    let file = "{\"answer\": 417, \"ts\": 1735689600, \"vehicleId\": 1, \"lng\": -97.75, \"lat\": 30.25, \"speed_kmh\": 36, \"to_lat\": 1, \"to_lon\": 1}";
    for flags in ["", "--column latitude --column longitude", "--column 2 --column 3"] {
        assert_eq!(answers(file, flags, &grid()), "1");
    }
    assert_eq!(answers(file, "--column value", &kinds()), "417");
    assert_eq!(answers(file, "--column speed", &speeds()), "2-12.25");
    assert_eq!(trace(file, "--time-column time --vehicle-column vehicle").unwrap().vehicles, 1);
    assert_eq!(
        answers("{\"v\": 1.234}\n{\"v\": 5e1}", "--decimal comma", &speeds()),
        "0-2 12.25-100"
    );
    assert_refused(
        "[{\"a\": {\"v\": 1}, \"b\": {\"v\": 2}}]",
        "--column v",
        &speeds(),
        "any of \"a.v\", \"b.v\"",
    );
}

#[test]
fn records_inherit_the_keys_around_their_list() {
    let point = |time| format!(r#"{{"ts": {time}, "lat": 30.2, "lon": -97.7}}"#);
    let vehicle = |id| {
        format!(
            r#"{{"bus": {id}, "time": 0, "points": [{}, {}]}}"#,
            point(1735689600),
            point(1735689660)
        )
    };
    for flags in ["", "--vehicle-column bus"] {
        let trace = trace(format!("[{}, {}]", vehicle(1), vehicle(2)), flags).unwrap();
        assert_eq!((trace.vehicles, trace.points.len()), (2, 4));
    }
}

#[test]
fn a_damaged_line_is_skipped_and_a_damaged_document_refused() {
    let lines = fleet(format!("7.2}}\n{FIRST}\n{{\"lat\": 3\n{SECOND}\n"), "", &grid());
    assert_says(&lines.summary(), "2 rows with damaged data (lines 1, 3)");
    assert_refused(format!("[\n{FIRST},\n{SECOND}\n"), "", &grid(), "cut short as JSON");
    assert_refused(
        format!("[\n{FIRST},\n{{\"a\": oops}}]"),
        "",
        &grid(),
        "on line 3, near \"{\\\"a\\\": oops",
    );
    assert_refused("[".repeat(100_000), "", &grid(), "cut short");
    assert_refused("[]\n", "", &grid(), "no rows");
    let keys: String = (0..5000).map(|key| format!("{{\"k{key}\": 1}}")).collect();
    assert_refused(keys, "", &grid(), "different keys");
}

#[test]
fn only_what_a_receiver_marks_valid_is_a_fix() {
    let report = |members: &str| format!("{{{members}, \"lat\": 30.2, \"lon\": -97.7}}\n");
    let gpsd = [
        r#""class": "GST""#,
        r#""class": "AIS""#,
        r#""class": "TPV""#,
        r#""class": "TPV", "mode": 1"#,
        r#""class": "TPV", "mode": 3, "status": 8"#,
        r#""class": "TPV", "mode": 2"#,
    ];
    let watched = fleet(gpsd.map(report).concat(), "", &grid());
    assert_eq!((watched.answers.len(), watched.skipped.rows()), (1, 3));
    assert_eq!(answers(report(r#""class": "HGV", "device": "a""#), "", &grid()), "1");

    let piped = "{\"class\":\"VERSION\"}\n$GPGLL,3015.0,N,09745.0,W,080000\n$GPGLL,3045.0,N,09745.0,W,080001,A\n";
    assert_eq!(answers(piped, "", &grid()), "3");
    assert_eq!(answers(report(r#""raw": "$GPRMC,,V""#), "", &grid()), "1");
    let point = |inside| format!("<trkpt lat='30.2' lon='-97.7'>{inside}</trkpt>");
    let points =
        ["<fix>None</fix>", "<fix>3d</fix><time>0001-01-01T00:00:00Z</time><speed>x</speed>"];
    assert_eq!(answers(format!("<gpx>{}</gpx>", points.map(point).concat()), "", &grid()), "1");
}

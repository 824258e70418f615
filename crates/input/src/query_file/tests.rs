mod streets;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xyz_core::domain::{Domain, Observation, Position};

use super::*;

const ZONES: &str = include_str!("../../../../examples/queries/zones.geojson");

fn examples() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/queries")
}

/// A query with this `[domain]` section, in which every file named has this content.
fn with_file(domain: &str, file: &[u8]) -> Result<Question, QueryFileError> {
    from_bytes(format!("name = 'Q'\n[domain]\n{domain}").as_bytes(), &|_| Ok(file.to_vec()))
}

fn labels(domain: &Domain) -> Vec<String> {
    domain.size().values().map(|value| domain.label(value)).collect()
}

fn at(domain: &Domain, latitude: f64, longitude: f64) -> Option<String> {
    let position = Observation::Position(Position::new(latitude, longitude).unwrap());
    domain.locate(&position).map(|value| domain.label(value))
}

#[track_caller]
fn assert_refused(domain: &str, file: &str, expected: &str) {
    let message = with_file(domain, file.as_bytes()).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

#[test]
fn the_examples_load_and_show_every_kind_of_domain() {
    let mut kinds = std::collections::BTreeSet::new();
    for path in examples().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "toml") {
            let spec = serde_json::to_value(&load(&path).unwrap().spec().domain).unwrap();
            kinds.insert(spec["kind"].as_str().unwrap().to_owned());
        }
    }
    assert_eq!(
        Vec::from_iter(kinds),
        ["binary", "buckets", "categories", "cross", "grid", "h3", "roads", "zones"]
    );
}

#[test]
fn every_query_in_the_manual_loads() {
    let blocks: Vec<_> =
        include_str!("../../../../docs/queries.md").split("```toml\n").skip(1).collect();
    assert!(blocks.len() > 5);
    for block in blocks {
        let (text, _) = block.split_once("```").unwrap();
        let name = if text.starts_with("name") { "" } else { "name = 'Q'\n" };
        parse(&format!("{name}{text}"), &examples()).expect(text);
    }
}

#[test]
fn a_byte_order_mark_and_crlf_change_nothing() {
    let clean =
        "name = 'Café'\nepsilon = 2\n[domain]\nkind = 'categories'\nvalues = ['a, b', 417]\n";
    let saved = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = parse(clean, Path::new("")).unwrap();
    for bytes in [saved.as_bytes(), &utf16] {
        assert_eq!(from_bytes(bytes, &|_| unreachable!()).unwrap().spec(), expected.spec());
    }
    let listed =
        with_file("kind = 'categories'\nvalues_file = 'v'", b"\xef\xbb\xbf\"a, b\"\r\n\r\n 417 ");
    assert_eq!(labels(listed.unwrap().domain()), labels(expected.domain()));
}

#[test]
fn errors_name_the_file_the_key_and_the_cause() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("speed.toml");
    let binary = "[domain]\nkind = 'binary'\n";
    let cases = [
        (
            format!("{binary}[mechanism]\nkind = 'xyz'\nsampling = 0.6"),
            "sampling = 0.6 must be below 0.5",
        ),
        (format!("{binary}[mechanism]\nkind = 'xyz'\nsampling = nan"), "sampling = NaN"),
        (format!("{binary}[mechanism]\nkind = 'xyz'\nsamplng = 0.4"), "unknown key `samplng`"),
        (format!("epsilon = inf\n{binary}"), "epsilon = inf"),
        (format!("epoch = 'soon'\n{binary}"), "epoch cannot be read"),
        (format!("min_participants = -1\n{binary}"), "min_participants cannot be read"),
        (format!("\"a\\u001b\" = 1\n{binary}"), "unknown key `a `"),
        (format!("{binary}epsilon = 1"), "domain.epsilon cannot be read: unknown key"),
        (format!("epsilon = 0,5\n{binary}"), "line 2 is not valid TOML"),
        ("[domain]\nkind = 'hex'".to_owned(), "domain.kind = \"hex\" must be"),
        ("[domain]\nkind = 'buckets'\nedges = [1, 'x']".to_owned(), "domain.edges[1]"),
        ("[domain]\nkind = 'zones'\nzones_file = 'lost'".to_owned(), "relative to the query file"),
        (String::new(), "[domain] is missing"),
    ];
    for (text, expected) in cases {
        std::fs::write(&path, format!("name = 'Q'\n{text}")).unwrap();
        let Err(Failure::Input(error)) = load(&path) else { panic!("{text}") };
        let message = error.to_string();
        assert!(message.contains("speed.toml: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_domain_is_given_in_exactly_one_way() {
    assert_refused("kind = 'categories'", "", "exactly one of values or values_file");
    assert_refused("kind = 'categories'\nvalues = ['a']\nvalues_file = 'v'", "b", "exactly one");
    assert_refused(
        "kind = 'categories'\nvalues_file = 'v'",
        "a\nA",
        "\"v\": entry 2, \"A\", repeats",
    );
    assert_refused("kind = 'h3'\nresolution = 5\nsouth = 1", "", "exactly one of a box");
    assert_refused("kind = 'grid'\ncentre = [1, 2]\nside = 2\nrows = 2", "", "unknown key `rows`");
}

#[test]
fn a_centred_grid_has_cells_of_the_size_asked_for() {
    // At latitude 45 a degree is 111.132 km northwards and 78.847 km eastwards.
    for size in ["cell_km = 1.609344", "cell_miles = 1"] {
        let question =
            with_file(&format!("kind = 'grid'\ncentre = [45, 7]\nside = 3\n{size}"), b"").unwrap();
        let bounds = question.domain().bounds().unwrap();
        assert!(((bounds.north - bounds.south) * 111.132 - 4.828).abs() < 0.001);
        assert!(((bounds.east - bounds.west) * 78.847 - 4.828).abs() < 0.001);
        assert_eq!(at(question.domain(), 45.0, 7.0).unwrap(), "5");
    }
    let refused =
        |keys: &str, expected| assert_refused(&format!("kind = 'grid'\n{keys}"), "", expected);
    refused("centre = [-97, 30]\nside = 3\ncell_km = 1", "must be [latitude, longitude]");
    refused("centre = [0, 0]\nside = 3\ncell_km = nan", "domain.cell_km = NaN");
    refused("centre = [0, 0]\nside = 1025\ncell_km = 1", "domain.side = 1025");
    refused("centre = [0, 179.99]\nside = 9\ncell_km = 1", "antimeridian");
}

#[test]
fn zones_come_from_geojson_under_any_name_property() {
    let zones = |keys: &str| {
        with_file(&format!("kind = 'zones'\nzones_file = 'z'\n{keys}"), ZONES.as_bytes())
    };
    let by_name = zones("").unwrap();
    assert_eq!(labels(by_name.domain()), ["Centre", "Ring", "Depots"]);
    assert_eq!(at(by_name.domain(), 30.27, -97.74).unwrap(), "Centre");
    assert_eq!(at(by_name.domain(), 30.41, -97.69).unwrap(), "Depots");
    let by_tariff = zones("name_property = 'TARIFF'").unwrap();
    assert_eq!(labels(by_tariff.domain()), ["1", "2"]);
    assert_eq!(at(by_tariff.domain(), 30.41, -97.69).unwrap(), "2");
    assert!(
        zones("name_property = 'id'")
            .unwrap_err()
            .to_string()
            .contains("one of \"name\", \"tariff\"")
    );
}

#[test]
fn geojson_that_encloses_nothing_on_the_earth_is_refused() {
    let refused = |geometry: &str, expected| {
        let file =
            format!(r#"{{"type":"Feature","properties":{{"name":"A"}},"geometry":{geometry}}}"#);
        assert_refused("kind = 'zones'\nzones_file = 'z'", &file, expected);
    };
    refused("null", "feature 1 has no geometry");
    refused(r#"{"type":"Point","coordinates":[1,2]}"#, "is a Point");
    refused(r#"{"type":"Polygon","coordinates":[[[9e5,2e5],[9e5,3e5],[8e5,2e5]]]}"#, "EPSG:4326");
    refused(r#"{"type":"Polygon","coordinates":[[[200,95],[201,95],[200,96]]]}"#, "WGS 84");
    refused("{", "is not GeoJSON");
}

#[test]
fn an_h3_area_comes_from_a_file_as_well_as_a_box() {
    let question =
        with_file("kind = 'h3'\nresolution = 7\narea_file = 'z'", ZONES.as_bytes()).unwrap();
    assert!(at(question.domain(), 30.41, -97.69).is_some());
    assert_eq!(at(question.domain(), 30.45, -97.85), None);
}

#[test]
fn mangled_queries_and_geojson_give_errors_that_are_safe_to_print() {
    let queries = [
        "name = 'Q'\nepoch = '5m'\n[domain]\nkind = 'zones'\nzones_file = 'z'",
        "name = 'Q'\n[domain]\nkind = 'grid'\ncentre = [1.5, 2]\ncell_km = 1\nside = 4",
        "name = 'Q'\nepsilon = 1\n[domain]\nkind = 'buckets'\nedges = [1, 2]\n[mechanism]\nkind = 'xyz'",
    ];
    let splinters = ["", "-", "9", "e308", "nan", "[", "]", "\"", "\\u001b", "\x1b", "\n", "é"];
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for query in queries.repeat(400) {
        let mut files = [query.as_bytes().to_vec(), ZONES.as_bytes().to_vec()];
        let file = &mut files[usize::from(query.contains("zones") && rng.random())];
        let start = rng.random_range(0..file.len());
        let end = (start + rng.random_range(0..3)).min(file.len());
        file.splice(start..end, splinters[rng.random_range(0..splinters.len())].bytes());
        if let Err(error) = from_bytes(&files[0], &|_| Ok(files[1].clone())) {
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
        }
    }
}

const STREETS: &str = r#"{"type": "FeatureCollection", "features": [
    {"type": "Feature", "properties": {"name": "High", "lanes": 2, "way": 1},
     "geometry": {"type": "LineString", "coordinates": [[18, 60, 5], [18.01, 60, 6]]}},
    {"type": "Feature", "properties": {"name": "Low"},
     "geometry": {"type": "MultiLineString", "coordinates": [[[18, 59], [18.01, 59]]]}},
    {"type": "Feature", "properties": {"name": "High", "lanes": 2, "way": 2},
     "geometry": {"type": "LineString", "coordinates": [[18.01, 60], [18.02, 60]]}}]}"#;

#[test]
fn roads_of_one_name_are_one_value_with_the_properties_that_they_share() {
    let section = "kind = 'roads'\nroads_file = 'x'\nwithin_m = 50";
    let question = with_file(section, STREETS.as_bytes()).unwrap();
    assert_eq!(labels(question.domain()), ["High", "Low"]);
    assert_eq!(at(question.domain(), 60.0004, 18.015).as_deref(), Some("High"));
    assert_eq!(at(question.domain(), 60.0005, 18.015), None);
    let own = question.terms().properties.of(0, xyz_core::Value(0));
    assert_eq!(serde_json::json!(own), serde_json::json!({"name": "High", "lanes": 2}));
    assert_refused(section, ZONES, "feature 1 is a Polygon, and a road is a line");
    assert_refused(&section.replace("50", "0"), STREETS, "domain.within_m = 0 must be");
}

#[test]
fn an_error_in_an_axis_names_the_axis() {
    let cross = |second: &str| {
        format!(
            "kind = 'cross'\n[[domain.axes]]\nname = 'a'\nkind = 'binary'\n[[domain.axes]]\n{second}"
        )
    };
    for (second, expected) in [
        ("kind = 'binary'", "domain.axes[1].name must be given"),
        ("name = 'b'\nkind = 'buckets'\nedges = [2, 1]", "domain.axes[1].edges must rise"),
        ("name = 'b'\nkind = 'binary'\nreading = 7", "domain.axes[1].reading must be a name"),
        (
            "name = 'b'\nkind = 'binary'\nreading = 'trip_end'",
            "domain.axes[1].reading = \"trip_end\" is a",
        ),
        ("name = 'b'\nkind = 'roads'\nroads_file = 'x'", "domain.axes[1].roads_file = \"x\""),
    ] {
        assert_refused(&cross(second), "", expected);
    }
}

#[test]
fn a_fitted_grid_holds_all_but_the_strays_wherever_they_are() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for (north, east, spread) in [(-33.9, 151.2, 0.1), (69.6, 18.9, 2.0), (-90.0, -180.0, 0.0)] {
        let mut near = |degrees: f64| degrees + spread * rng.random_range(-1.0..1.0);
        let mut positions: Vec<_> = (0..999).map(|_| (near(north), near(east))).collect();
        positions.push((1.0, 1.0));
        let positions: Vec<_> = positions.iter().flat_map(|it| Position::new(it.0, it.1)).collect();
        let question = parse(&fitted_grid(&positions, 1000), Path::new("")).unwrap();
        let domain = question.domain();
        let inside = positions.iter().filter_map(|it| domain.locate(&Observation::Position(*it)));
        assert!((20..=30).contains(&domain.size().get()));
        assert_eq!(inside.count(), 999);
    }
}

#[test]
fn a_cross_of_roads_is_written_as_files_that_read_back() {
    let section = "kind = 'cross'\naxes = [{name = 'a', kind = 'binary'}, {name = 'b', \
                   kind = 'roads', reading = 'trip_end', roads_file = 'x', directed = true}]";
    let question = with_file(section, STREETS.as_bytes()).unwrap();
    let files = to_files(Path::new("q.toml"), question.terms(), "").unwrap();
    assert_eq!(files[0].0, Path::new("q.b.roads.geojson"));
    let read = from_bytes(files[1].1.as_bytes(), &|_| Ok(files[0].1.clone().into())).unwrap();
    assert_eq!(read.terms(), question.terms());
}

/// The labels of a query with this `[domain]` section and file, and the notes on it.
fn noted(domain: &str, file: &str) -> (Vec<String>, String) {
    let (query, mut notes) = (format!("name = 'Which power?'\n[domain]\n{domain}"), Vec::new());
    let question = read(query.as_bytes(), &|_| Ok(file.into()), &mut notes).unwrap();
    (labels(question.domain()), notes.join("\n"))
}

fn collection(features: &[(&str, &str)]) -> String {
    let feature = |(members, polygons): &(&str, &str)| {
        format!(
            r#"{{"type":"Feature",{members},"geometry":{{"type":"MultiPolygon","coordinates":[{polygons}]}}}}"#
        )
    };
    let features: Vec<_> = features.iter().map(feature).collect();
    format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(","))
}

const FROM_ZONES: &str = "kind = 'zones'\nzones_file = 'z'";
const WEST: &str = "[[[0,0],[1,0],[1,1],[0,0]]]";
const EAST: &str = "[[[2,0],[3,0],[3,1],[2,0]]]";

#[test]
fn rings_without_area_are_dropped_with_a_note() {
    let file = collection(&[
        (
            r#""properties":{"name":"A"}"#,
            "[[[0,0],[4,0],[4,4],[0,0]],[[2,1],[2,1],[2,1]]],[[[5,5],[6,6],[7,7],[5,5]]]",
        ),
        (r#""properties":{"name":"Gone"}"#, "[[[8,8],[9,8],[8,8]]]"),
        (r#""properties":{"name":"Bow tie"}"#, "[[[0,5],[1,6],[1,5],[0,6],[0,5]]]"),
    ]);
    let (labels, notes) = noted(FROM_ZONES, &file);
    assert_eq!(labels, ["A", "Bow tie"]);
    assert!(notes.contains("z: dropped 3 rings without area, in feature 1 (\"A\"), 2"), "{notes}");
    assert!(notes.contains("left out 1 feature with no area at all: 2 (\"Gone\")"), "{notes}");
    assert!(noted("kind = 'h3'\nresolution = 1\narea_file = 'z'", &file).1.contains("dropped"));
}

#[test]
fn a_zone_may_be_named_by_its_id_and_merged_names_are_noted() {
    let file = collection(&[
        (r#""id":"07","properties":{"name":"Twin","area":1}"#, WEST),
        (r#""id":8,"properties":{"name":"Twin","area":1}"#, EAST),
    ]);
    let (labels, notes) = noted(FROM_ZONES, &file);
    assert_eq!(labels, ["Twin"]);
    assert!(notes.ends_with("2 features became 1 place: \"Twin\"; to keep them apart, set name_property to one of \"id\""), "{notes}");
    let by_id = noted(&format!("{FROM_ZONES}\nname_property = 'id'"), &file);
    assert_eq!(by_id, (vec!["07".into(), "8".into()], String::new()));
    assert_eq!(noted(FROM_ZONES, &file.replace("name", "title")).0, by_id.0);
    let texas = collection(&[(r#""id":1"#, "[[[30,-98],[31,-98],[31,-97],[30,-98]]]")]);
    assert_refused(FROM_ZONES, &texas, "[30, -98], which looks swapped");
}

#[test]
fn a_list_of_values_loses_stray_delimiters_and_warns_of_what_may_be_no_value() {
    let list = |file| noted("kind = 'categories'\nvalues_file = 'v'", file);
    assert_eq!(
        list("gas;;\n\"a, b\",\n,,\nNA\n"),
        (vec!["gas".into(), "a, b".into(), "NA".into()], String::new())
    );
    for header in ["Power\ngas\ncoal\n", "Fuel type\ngas\ncoal\n", "Linie\n7\n8a\n"] {
        assert!(
            list(header).1.contains("line 1") && list(header).1.contains("may be a header"),
            "{header}"
        );
    }
    assert!(list("gas\ncoal\nTotal\n").1.contains("line 3, \"Total\""));
    assert!(list("gas,4\ncoal,5\n").1.contains("values_column"));
    let by_column = "kind = 'categories'\nvalues_file = 'v'\nvalues_column = 'power'";
    assert_eq!(noted(by_column, "n,power\n1,gas\n2,NA\n3,Gas\n6,Total\n").0, ["gas", "NA"]);
}

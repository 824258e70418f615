use serde_json::{Value as Json, json};
use xyz_core::estimate::{Census, Release};
use xyz_core::query::Question;

use super::*;

pub(super) fn query(spec: Json) -> Query {
    query_among(2, spec)
}

fn query_among(aggregators: usize, mut spec: Json) -> Query {
    spec["name"] = json!("Test");
    let question = Question::from_terms(serde_json::from_value(spec).unwrap()).unwrap();
    let names = ('a'..).take(aggregators).map(|name| name.to_string().parse().unwrap()).collect();
    Query::new(&question, names, Timestamp::from_millis(0)).unwrap()
}

fn all_values(query: &Query) -> View<'_> {
    View::all_values(query.question().domain())
}

fn categories(values: &[&str]) -> Query {
    query(json!({"domain": {"kind": "categories", "values": values}}))
}

fn grid(side: u32) -> Json {
    json!({"kind": "grid", "south": 0, "west": 10, "north": 1, "east": 12, "rows": side, "columns": side})
}

pub(super) fn released(counts: &[i64]) -> EpochOutcome {
    EpochOutcome::Released(Release { counts: counts.to_vec(), population: 500, widening: 0 })
}

fn exported(query: &Query, format: Format, readings: &[EpochOutcome]) -> String {
    exported_as(&Request::default(), query, format, readings)
}

pub(super) fn exported_as(
    request: &Request,
    query: &Query,
    format: Format,
    readings: &[EpochOutcome],
) -> String {
    let (mut bytes, view) = (Vec::new(), &View::new(query.question().domain(), request).unwrap());
    let properties = query.question().terms().properties.clone();
    let layout = Layout { query, view, properties, zone: TimeZone::UTC };
    let mut export = Export::begin(&mut bytes, format, layout).unwrap();
    for (epoch, reading) in (0..).map(Epoch).zip(readings) {
        export.write(&Period::of(query, epoch, reading).unwrap()).unwrap();
    }
    export.finish().unwrap();
    String::from_utf8(bytes).unwrap()
}

pub(super) fn simulated<'a>(
    query: &'a Query,
    counts: &[u64],
    epochs: u64,
    seed: u64,
) -> Period<'a> {
    let census = Census { counts: counts.to_vec(), outside: 0 };
    let mut period = Period::new(query, Epoch(0), Statistic::Mean);
    for trial in 0..epochs {
        let release = query.question().estimator().simulate(&census, seed, trial);
        period.add(Epoch(trial as u32), &EpochOutcome::Released(release)).unwrap();
    }
    period
}

#[test]
fn no_csv_cell_starts_a_formula_under_commas_or_semicolons() {
    let labels =
        ["=1+1", " @SUM(A1)", "-2+3", "+cmd|x", "＝a", "a;=2", "b;\"=3", "x,\"y\"", "-4.5"];
    let text = exported(&categories(&labels), Format::Csv, &[released(&[9; 9])]);
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let read: Vec<_> = reader.records().map(|record| record.unwrap()[4].to_owned()).collect();
    let expected =
        ["'=1+1", "' @SUM(A1)", "'-2+3", "'+cmd|x", "'＝a", "a;'=2", "b;'\"=3", "x,\"y\"", "-4.5"];
    assert_eq!(read, expected);
}

#[test]
fn csv_keeps_its_columns_through_a_withheld_epoch_and_states_the_privacy() {
    let query = query(json!({"domain": grid(1)}));
    let text = exported(&query, Format::Csv, &[EpochOutcome::Withheld, released(&[45])]);
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    let cells = |row: usize, titles: [&str; 4]| titles.map(|title| rows[row][title].as_str());
    assert_eq!(
        cells(0, ["status", "estimate", "population", "withheld_epochs"]),
        ["withheld", "", "", "1"]
    );
    assert_eq!(
        cells(1, ["epoch", "latitude", "longitude", "estimate"]),
        ["1", "0.5", "11", "100.000"]
    );
    assert!(rows[0]["privacy"].contains(&format!("ε = {} and", rows[1]["epoch_epsilon"])));
}

#[test]
fn json_has_one_period_at_the_top_or_many_in_a_list() {
    let query = categories(&["\"quoted\"", "b"]);
    let one: Json = exported(&query, Format::Json, &[released(&[45, 0])]).parse().unwrap();
    assert_eq!((&one["population"], &one["end"]), (&json!(500), &json!("1970-01-01T00:05:00Z")));
    assert_eq!(one["estimates"][0]["value"], "\"quoted\"");
    assert_eq!(one["privacy"], json!(Statement::new(query.question(), query.parties())));

    let readings = [released(&[45, 0]), EpochOutcome::Withheld];
    let many: Json = exported(&query, Format::JsonPeriods, &readings).parse().unwrap();
    assert_eq!(many["periods"][0]["estimates"], one["estimates"]);
    assert_eq!(many["periods"][1]["estimates"], json!([]));
    assert!(many["periods"][1]["notes"][0].as_str().unwrap().contains("fewer than 100"));
}

#[test]
fn every_format_says_that_owners_may_cap_repeats_unless_the_query_has_daily_answers() {
    let capped = query(json!({"scheme": "tree", "domain": grid(1)}));
    let daily = query(json!({"scheme": "tree", "daily_answers": 4, "domain": grid(1)}));
    for format in [Format::Csv, Format::Json, Format::JsonPeriods, Format::GeoJson] {
        let says = |query| exported(query, format, &[released(&[45])]).contains("Owners may cap");
        assert!(says(&capped) && !says(&daily), "{format:?}");
    }
}

#[test]
fn geojson_turns_a_clockwise_zone_anticlockwise() {
    let clockwise = json!([[[[0, 0], [0, 1], [2, 0], [0, 0]]]]);
    let query = query(
        json!({"domain": {"kind": "zones", "zones": [{"name": "z", "polygons": clockwise}]}}),
    );
    let map: Json = exported(&query, Format::GeoJson, &[released(&[45]), EpochOutcome::Withheld])
        .parse()
        .unwrap();
    let ring = json!([[0.0, 0.0], [2.0, 0.0], [0.0, 1.0], [0.0, 0.0]]);
    assert_eq!(map["type"], "FeatureCollection");
    assert_eq!(
        map["features"][0]["geometry"],
        json!({"type": "MultiPolygon", "coordinates": [[ring]]})
    );
    assert_eq!(map["features"][0]["properties"]["estimate"], 100.0);
    assert_eq!(map["features"][1]["properties"]["status"], "withheld");
}

#[test]
fn a_mean_is_over_the_released_epochs_only() {
    let query = categories(&["a"]);
    for (statistic, estimate, population) in
        [(Statistic::Mean, 150.0, 500), (Statistic::Total, 300.0, 1000)]
    {
        let mut period = Period::new(&query, Epoch(2), statistic);
        for (epoch, reading) in
            (2..).zip([released(&[45]), EpochOutcome::Withheld, released(&[90])])
        {
            period.add(Epoch(epoch), &reading).unwrap();
        }
        let heading = period.heading(&TimeZone::fixed(jiff::tz::offset(2)));
        assert_eq!(period.rows(&all_values(&query))[0].estimate.estimate, estimate);
        assert_eq!(heading.population, Some(population));
        assert_eq!(heading.end, "1970-01-01T02:25:00+02:00");
        assert!(heading.notes[0].starts_with("Withheld and left out, 1 of 3 epochs"));
    }
}

#[test]
fn a_large_map_shows_its_crowds_and_few_empty_cells() {
    let query = query(json!({"domain": grid(256)}));
    let mut counts = vec![0; 65_536];
    counts[..400].fill(60);
    for epochs in [1, 4] {
        let rows = simulated(&query, &counts, epochs, 1).rows(&all_values(&query));
        let (crowded, empty) = rows.split_at(400);
        assert!(crowded.iter().all(|row| row.above_noise));
        assert!(empty.iter().filter(|row| row.estimate.low > 0.0).count() > 300);
        assert!(empty.iter().filter(|row| row.above_noise).count() <= 20);
    }
}

#[test]
fn noise_from_every_aggregator_lets_few_empty_values_pass_and_most_small_crowds() {
    for (scheme, aggregators, epochs) in
        [("tree", 2, 1), ("tree", 2, 6), ("prio3", 3, 1), ("prio3", 8, 3)]
    {
        let query = query_among(aggregators, json!({"scheme": scheme, "domain": grid(32)}));
        // One draw at ε = 1 has a variance of 1.84. Each crowd is five standard errors.
        let error = (1.84 * aggregators as f64 / epochs as f64).sqrt();
        let mut counts = vec![0; 1024];
        counts[..100].fill((5.0 * error).ceil() as u64);
        let (mut found, mut false_ones, mut covered) = (0, 0, 0);
        for seed in 0..20 {
            let rows = simulated(&query, &counts, epochs, seed).rows(&all_values(&query));
            found += rows[..100].iter().filter(|row| row.above_noise).count();
            false_ones += rows[100..].iter().filter(|row| row.above_noise).count();
            covered +=
                rows.iter().zip(&counts).filter(|(row, n)| row.estimate.covers(**n as f64)).count();
        }
        let seen = format!("{scheme}, {aggregators}, {epochs}: {found}, {false_ones}, {covered}");
        assert!(found >= 1800 && false_ones * 33 <= found, "{seen}");
        assert!((0.94..0.99).contains(&(covered as f64 / 20_480.0)), "{seen}");
    }
}

#[test]
fn empty_values_rarely_pass_under_randomized_response() {
    let mechanism = json!({"kind": "randomized-response", "truthful": 0.8, "random_yes": 0.2});
    let query = query(json!({"domain": grid(8), "mechanism": mechanism}));
    let mut counts = vec![0; 64];
    counts[0] = 300;
    let passing = |seed| {
        let rows = simulated(&query, &counts, 1, seed).rows(&all_values(&query));
        assert!(rows[0].above_noise);
        rows[1..].iter().filter(|row| row.above_noise).count()
    };
    assert!((0..100).map(passing).sum::<usize>() <= 5);
}

#[test]
fn a_jam_hides_what_it_could_have_caused_and_says_so() {
    let query = categories(&["a", "b"]);
    let release = Release { counts: vec![40, 400], population: 900, widening: 64 };
    let period = Period::of(&query, Epoch(0), &EpochOutcome::Released(release)).unwrap();
    let rows = period.rows(&all_values(&query).largest(2));
    assert_eq!(
        rows.iter().map(|row| (row.value.0, row.above_noise)).collect::<Vec<_>>(),
        [(1, true), (0, false)]
    );
    assert!(period.heading(&TimeZone::UTC).notes[0].starts_with("Degraded"));
}

#[test]
fn a_road_has_its_streets_name_beside_its_label_and_it_stays_text() {
    let roads = ["s1", "s2"].map(|name| json!({"name": name, "lines": [[[0, 0], [0, 1]]]}));
    let spec = json!({"name": "Test", "domain": {"kind": "roads", "roads": roads}});
    let mut terms: xyz_core::query::QueryTerms = serde_json::from_value(spec).unwrap();
    terms.properties =
        Properties::new(serde_json::from_value(json!([[{"Street": "=Mill"}, {}]])).unwrap());
    let names = ["a", "b"].map(|name| name.parse().unwrap()).into();
    let query = Query::new(&Question::from_terms(terms).unwrap(), names, Timestamp::from_millis(0))
        .unwrap();
    let csv = exported(&query, Format::Csv, &[released(&[1, 2])]);
    let lines: Vec<_> = csv.lines().collect();
    assert!(
        lines[0].ends_with(",privacy,name")
            && lines[1].ends_with(",'=Mill")
            && lines[2].ends_with(",,"),
        "{csv}"
    );
    let json: Json =
        serde_json::from_str(&exported(&query, Format::Json, &[released(&[1, 2])])).unwrap();
    assert_eq!([&json["estimates"][0]["value"], &json["estimates"][0]["name"]], ["s1", "=Mill"]);
}

//! Crosses, sums and summaries in exports.

use serde_json::{Value as Json, json};
use xyz_core::domain::Properties;
use xyz_core::query::{QueryTerms, Question};

use crate::tests::{exported_as, query, released, simulated};
use crate::*;

fn cells(name: &str) -> Json {
    json!({"name": name, "kind": "grid", "south": 0, "west": 10, "north": 1, "east": 12, "rows": 1, "columns": 2})
}

/// Two places, two fuels and three speeds.
fn speeds(epsilon: Json) -> Query {
    let fuel = json!({"name": "fuel", "kind": "categories", "values": ["a/b", "=c"]});
    let speed = json!({"name": "speed", "kind": "buckets", "reading": "speed_mph", "edges": [0, 10, 20, 40]});
    let domain = json!({"kind": "cross", "axes": [cells("start"), fuel, speed]});
    query(json!({"scheme": "tree", "epsilon": epsilon, "domain": domain}))
}

const COUNTS: [i64; 12] = [10, 0, 30, 20, 40, 0, 0, 0, 0, 0, 8, 0];

fn request(flags: &str) -> Request {
    let mut request = Request::default();
    for (key, text) in flags.split_whitespace().map(|it| it.split_once(':').unwrap_or((it, ""))) {
        match key {
            "value" => request.values.push(text.into()),
            "where" => request.only.push(text.into()),
            "sum-over" => request.sum_over.push(text.into()),
            "mean" => request.mean = Some(text.into()),
            "percentile" => request.percentile = Some(text.into()),
            "top" => request.top = text.parse().ok(),
            _ => request.sum = true,
        }
    }
    request
}

/// Each row's label and one other key, without noise.
fn exact(flags: &str, key: &str) -> Json {
    let query = speeds(json!("none"));
    let text = exported_as(&request(flags), &query, Format::Json, &[released(&COUNTS)]);
    let document: Json = text.parse().unwrap();
    document["estimates"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["value"], it[key]]))
        .collect()
}

#[test]
fn axes_are_summed_restricted_and_chosen_from() {
    for (flags, expected) in [
        ("sum-over:speed sum-over:FUEL", json!([["1", 100.0], ["2", 8.0]])),
        ("sum-over:start top:2", json!([["=c/10-20", 48.0], ["a/b/20-40", 30.0]])),
        ("sum-over:start value:a/b/0-10", json!([["a/b/0-10", 10.0]])),
        ("sum-over:speed where:start=2", json!([["2/a/b", 0.0], ["2/=c", 8.0]])),
        (
            "sum-over:speed sum-over:fuel where:speed=0-10 where:speed=20-40",
            json!([["1", 60.0], ["2", 0.0]]),
        ),
        ("sum value:1/a/b/0-10 value:2/=c/10-20 value:1/a/b/0-10", json!([["sum", 18.0]])),
        ("sum where:fuel==c", json!([["sum", 68.0]])),
        ("sum-over:speed sum-over:fuel sum-over:start", json!([["all", 108.0]])),
    ] {
        assert_eq!(exact(flags, "estimate"), expected, "{flags}");
    }
}

#[test]
fn a_mean_or_a_percentile_is_a_figure_or_else_words() {
    assert_eq!(exact("sum-over:fuel mean:speed", "mean"), json!([["1", 16.5], ["2", 15.0]]));
    assert_eq!(exact("sum percentile:speed=50", "percentile"), json!([["sum", 15.0]]));
    let empty = "mean:speed percentile:speed=85 value:2/a/b";
    assert_eq!(exact(empty, "mean"), json!([["2/a/b", null]]));
    assert_eq!(exact(empty, "note"), json!([["2/a/b", TOO_NOISY]]));
}

#[test]
fn a_noisy_sum_of_nothing_rarely_stands_out_or_gets_a_mean() {
    let query = speeds(json!(1.0));
    let view = View::new(query.question().domain(), &request("sum-over:fuel mean:speed")).unwrap();
    let counts = [100, 0, 300, 200, 400, 0, 0, 0, 0, 0, 0, 0];
    let trials: Vec<_> =
        (0..200).map(|seed| simulated(&query, &counts, 2, seed).rows(&view)).collect();
    assert!(trials.iter().all(|rows| rows[0].summaries[0].is_some()));
    assert!(trials.iter().filter(|rows| rows[1].above_noise).count() <= 12);
    assert!(trials.iter().filter(|rows| rows[1].summaries[0].is_some()).count() <= 2);
}

#[test]
fn a_wrong_view_names_its_flag() {
    let query = speeds(json!(1.0));
    for (flags, expected) in [
        ("sum-over:place", "sum-over \"place\" is no axis of the query, which has \"start\", "),
        ("mean:fuel", "mean \"fuel\" must be an axis of two or more buckets"),
        ("mean:speed sum-over:speed", "is summed over"),
        ("percentile:speed=100", "below 100"),
        ("percentile:speed=NaN", "below 100"),
        ("mean:speed where:speed=0-10", "leaves out buckets"),
        ("where:start=3", "names no label"),
        ("where:start=1 value:2/=c/0-10", "leaves none"),
        ("mean:speed value:1/=c/0-10", "such as \"1/a/b\""),
        ("sum top:3", "top cannot be added up"),
    ] {
        let error = View::new(query.question().domain(), &request(flags)).err().unwrap();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn csv_has_a_column_for_each_axis_and_no_formula() {
    let query = speeds(json!("none"));
    let readings = [released(&COUNTS), EpochOutcome::Withheld];
    let text = exported_as(&request("mean:speed"), &query, Format::Csv, &readings);
    let titles = "epoch,start,end,status,value,axis_start,fuel,latitude,longitude,estimate,low,\
                  high,above_noise,mean,mean_low,mean_high,note,population,";
    assert!(text.starts_with(titles), "{text}");
    let rows: Vec<_> = csv::Reader::from_reader(text.as_bytes()).records().flatten().collect();
    assert_eq!((rows.len(), &rows[1][6], &rows[3][13]), (5, "'=c", "15.000"));
}

#[test]
fn geojson_has_roads_and_flows_as_lines_with_their_own_properties() {
    let road = json!({"name": "High", "lines": [[[0, 0], [0, 2]]]});
    let roads = json!({"name": "to", "kind": "roads", "roads": [road]});
    let terms =
        json!({"name": "Test", "domain": {"kind": "cross", "axes": [cells("from"), roads]}});
    let mut terms: QueryTerms = serde_json::from_value(terms).unwrap();
    let own = json!({"lanes": 2, "Population": 7}).as_object().unwrap().clone();
    terms.properties = Properties::new(vec![Vec::new(), vec![own]]);
    let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
    let question = Question::from_terms(terms).unwrap();
    let query = Query::new(&question, names, Timestamp::from_millis(0)).unwrap();
    let first = |flags| {
        let text = exported_as(&request(flags), &query, Format::GeoJson, &[released(&[45, 9])]);
        text.parse::<Json>().unwrap()["features"][0].take()
    };

    let flow = first("");
    let line = json!({"type": "LineString", "coordinates": [[10.5, 0.5], [0.0, 1.0]]});
    assert_eq!(flow["geometry"], line);
    let of = |feature: &Json, keys: [&str; 3]| json!(keys.map(|key| &feature["properties"][key]));
    assert_eq!(of(&flow, ["to", "to_lanes", "from_longitude"]), json!(["High", 2, 10.5]));
    let street = first("sum-over:from");
    assert_eq!(street["geometry"]["type"], "MultiLineString");
    assert_eq!(of(&street, ["lanes", "own_Population", "population"]), json!([2, 7, 500]));
}

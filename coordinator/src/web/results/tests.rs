use serde_json::json;
use xyz_core::Timestamp;
use xyz_core::query::Question;

use super::*;

fn count_steps(side: u32, last: u32, parameters: &[(&str, &str)]) -> Result<usize, String> {
    let terms = json!({"name": "Test", "epoch": "1m", "expires": "1year", "domain":
        {"kind": "grid", "south": 0, "west": 0, "north": 1, "east": 1, "rows": side, "columns": side}});
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
    let query = Query::new(&question, names, Timestamp::from_millis(0)).unwrap();
    let pairs = parameters.iter().map(|&(key, text)| (key.into(), text.into())).collect();
    let steps = steps(&query, &ResultParams::parse(pairs).unwrap(), vec![0..=last]);
    steps.map(|steps| steps.len()).map_err(|problem| format!("{problem:?}"))
}

#[test]
fn a_request_is_bounded_in_its_span_its_epochs_its_counts_and_its_rows() {
    let mornings = [("days", "mon-fri"), ("hours", "07:00-09:00"), ("by", "all")];
    assert_eq!(count_steps(16, 28 * 1440 - 1, &mornings), Ok(2400));
    assert_eq!(count_steps(1024, 63, &[("top", "10")]), Ok(64));
    for (refused, expected) in [
        (count_steps(1, 200_000, &mornings), "span 200000 epochs"),
        (count_steps(1, 20_000, &[]), "read 20000 epochs"),
        (count_steps(1024, 64, &[("by", "all")]), "read 64 epochs"),
        (count_steps(1024, 2, &[]), "2097152 rows"),
        (count_steps(1, 60, &mornings), "no epoch starts"),
    ] {
        assert!(refused.as_ref().is_err_and(|why| why.contains(expected)), "{refused:?}");
    }
}

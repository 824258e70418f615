use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use super::*;
use crate::Epoch;
use crate::privacy::Epsilon;

/// Version 1 of the document, as every later release must still read it.
const DOCUMENT: &str = r#"{"version":1,"aggregators":["a","b","c"],"start":600000,"end":1500000,"question":{"name":"On the bridge?","epoch":"5m","expires":"17m","min_participants":100,"cohort_size":4096,"epsilon":1.0,"population_epsilon":0.1,"check":"product","mechanism":{"kind":"xyz","sampling":0.45,"chaff":0.25},"domain":{"kind":"binary"}}}"#;

fn with(pointer: &str, value: Json) -> Result<Query, ParameterError> {
    let mut document: Json = serde_json::from_str(DOCUMENT).unwrap();
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    document.pointer_mut(parent).unwrap()[key] = value;
    Query::parse(serde_json::to_vec(&document).unwrap())
}

fn pinned() -> Vec<PartyName> {
    ["a", "b", "c"].map(|name| name.parse().unwrap()).into()
}

#[test]
fn the_document_and_its_id_are_pinned() {
    let query = Query::parse(DOCUMENT.into()).unwrap();
    assert_eq!(
        query.id().to_string(),
        "29e0598a374103ac45abcbb835c7726472b781c6a3d291d60b6f79e28446ce34"
    );
    let again = Query::new(query.question(), pinned(), query.schedule().start()).unwrap();
    assert_eq!(String::from_utf8_lossy(again.document()), DOCUMENT);
}

#[test]
fn bad_parameters_are_refused_by_key() {
    for (pointer, value, key) in [
        ("/version", json!(2), "version"),
        ("/aggregators", json!(["a"]), "aggregators"),
        ("/aggregators", json!(["a", "b", "a"]), "aggregators"),
        ("/end", json!(1_500_001), "end"),
        ("/start", json!(u64::MAX), "end"),
        ("/question/name", json!("\u{1b}[2J"), "name"),
        ("/question/epoch", json!("1500ms"), "epoch"),
        ("/question/epoch", json!("0s"), "epoch"),
        ("/question/expires", json!("1m"), "expires"),
        ("/question/expires", json!("11years"), "expires"),
        ("/question/min_participants", json!(1), "min_participants"),
        ("/question/min_participants", json!(-5), "min_participants"),
        ("/question/cohort_size", json!(199), "cohort_size"),
        ("/question/cohort_size", json!(131_073), "cohort_size"),
        ("/question/epsilon", json!(-1.0), "epsilon"),
        ("/question/population_epsilon", Json::Null, "population_epsilon"),
        ("/question/mechanism/sampling", json!(0.6), "sampling"),
        ("/question/surprise", json!(1), "surprise"),
    ] {
        let error = with(pointer, value).unwrap_err();
        assert!(error.key().ends_with(key), "{pointer}: {error}");
    }
}

#[test]
fn the_policy_refuses_weak_queries_and_other_aggregators() {
    let check = |pointer, value| Policy::default().check(&with(pointer, value).unwrap(), &pinned());
    assert_eq!(check("/aggregators", json!(["c", "a", "b"])), Ok(()));
    for (pointer, value, key) in [
        ("/aggregators", json!(["a", "b"]), "aggregators"),
        ("/aggregators", json!(["a", "b", "c", "d"]), "aggregators"),
        ("/question/min_participants", json!(99), "min_participants"),
        ("/question/epsilon", json!(2.5), "epsilon"),
        ("/question/epsilon", json!("none"), "epsilon"),
        ("/question/population_epsilon", json!(5.0), "population_epsilon"),
    ] {
        assert_eq!(check(pointer, value).unwrap_err().key(), key);
    }
    assert!(Policy::new(100, Epsilon::Finite(f64::NAN)).is_err());
}

#[test]
fn an_epoch_holds_its_start_and_not_its_end() {
    let schedule = Query::parse(DOCUMENT.into()).unwrap().schedule();
    let at = |millis| schedule.epoch_at(Timestamp::from_millis(millis));
    assert_eq!(
        [599_999, 600_000, 899_999, 900_000, 1_499_999, 1_500_000].map(at),
        [None, Some(Epoch(0)), Some(Epoch(0)), Some(Epoch(1)), Some(Epoch(2)), None]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_changed_document_is_refused_or_has_another_id(at in 0..DOCUMENT.len(), flip in 1u8..) {
        let mut bytes = DOCUMENT.as_bytes().to_vec();
        bytes[at] ^= flip;
        let original = Query::parse(DOCUMENT.into()).unwrap().id();
        prop_assert_ne!(Query::parse(bytes).ok().map(|query| query.id()), Some(original));
    }
}

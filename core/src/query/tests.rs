use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use super::*;
use crate::privacy::Epsilon;
use crate::scheme::{Scheme, Schemes};

/// Version 1 of the document, as every later release must still read it.
const DOCUMENT: &str = r#"{"version":1,"aggregators":["a","b","c"],"start":600000,"end":1500000,"question":{"name":"On the bridge?","epoch":"5m","expires":"17m","min_participants":100,"cohort_size":4096,"epsilon":1.0,"population_epsilon":0.1,"check":"product","mechanism":{"kind":"xyz","sampling":0.45,"chaff":0.25},"domain":{"kind":"binary"}}}"#;

/// The same for a scheme with neither cohorts nor chaff.
const TREE_DOCUMENT: &str = r#"{"version":1,"aggregators":["a","b"],"start":600000,"end":1500000,"question":{"name":"On the bridge?","scheme":"tree","epoch":"5m","expires":"17m","min_participants":100,"epsilon":1.0,"population_epsilon":0.1,"check":"product","mechanism":{"kind":"xyz","sampling":1.0},"domain":{"kind":"binary"}}}"#;

fn with(pointer: &str, value: Json) -> Result<Query, ParameterError> {
    changed(DOCUMENT, pointer, value)
}

fn changed(document: &str, pointer: &str, value: Json) -> Result<Query, ParameterError> {
    let mut document: Json = serde_json::from_str(document).unwrap();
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
        ("/question/cohort_size", Json::Null, "cohort_size"),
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
fn a_scheme_is_written_only_when_it_is_not_the_default_and_brings_its_own_defaults() {
    let publish = |keys: Json, parties: usize| {
        let mut terms =
            json!({"name": "On the bridge?", "expires": "17m", "domain": {"kind": "binary"}});
        terms.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
        let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
        let query =
            Query::new(&question, pinned()[..parties].into(), Timestamp::from_millis(600_000));
        String::from_utf8(query.unwrap().document().into()).unwrap()
    };
    let mechanism = json!({"kind": "xyz", "chaff": 0.25});
    assert_eq!(publish(json!({"scheme": "tables", "mechanism": mechanism}), 3), DOCUMENT);
    assert_eq!(publish(json!({"scheme": "tree"}), 2), TREE_DOCUMENT);
    assert_eq!(publish(json!({"scheme": "tree", "mechanism": {"kind": "xyz"}}), 2), TREE_DOCUMENT);

    let [tables, tree] = [DOCUMENT, TREE_DOCUMENT].map(|it| Query::parse(it.into()).unwrap());
    assert_eq!(&tables.question().terms().clone().under(Scheme::Tree), tree.question().terms());
    assert!(Question::from_terms(tree.question().terms().clone().under(Scheme::Tables)).is_ok());
}

#[test]
fn keys_that_a_scheme_has_no_use_for_are_refused() {
    let values = |count: u32| json!({"kind": "buckets", "edges": Vec::from_iter(0..=count)});
    let calibrated = json!({"kind": "calibrated", "yes_round1": 0.4, "yes_round2": 0.1, "no": 0.1});
    for scheme in ["tree", "prio3"] {
        let document = TREE_DOCUMENT.replace("tree", scheme);
        assert!(changed(&document, "/question/min_participants", json!(65_536)).is_ok());
        assert!(changed(&document, "/question/domain", values(16_384)).is_ok());
        for (pointer, value, key) in [
            ("/question/cohort_size", json!(4096), "cohort_size"),
            ("/question/cohort_size", json!(200), "cohort_size"),
            ("/question/mechanism/chaff", json!(0.0), "mechanism.chaff"),
            ("/question/mechanism/sampling", json!(0.0), "mechanism.sampling"),
            ("/question/mechanism/sampling", json!(1.01), "mechanism.sampling"),
            ("/question/mechanism", calibrated.clone(), "mechanism.kind"),
            ("/question/scheme", json!("forest"), "scheme"),
        ] {
            assert_eq!(changed(&document, pointer, value).unwrap_err().key(), key, "{pointer}");
        }
    }
    let error = changed(TREE_DOCUMENT, "/aggregators", json!(["a", "b", "c"])).unwrap_err();
    assert_eq!(
        error.to_string(),
        r#"scheme = "tree" takes 2 aggregators at most, not 3: use "tables" or "prio3""#
    );
    let error =
        changed(&TREE_DOCUMENT.replace("tree", "prio3"), "/question/domain", values(16_385));
    assert!(error.unwrap_err().to_string().ends_with(r#"not 16385: use "tables" or "tree""#));
}

#[test]
fn a_daily_limit_survives_the_document_and_only_a_count_gives_true_answers_under_it() {
    let document = TREE_DOCUMENT.replace(r#""epsilon":1.0"#, r#""daily_limit":3,"epsilon":1.0"#);
    let query = Query::parse(document.clone().into()).unwrap();
    let again = Query::new(query.question(), query.aggregators().into(), query.schedule().start());
    assert_eq!(String::from_utf8_lossy(again.unwrap().document()), document);
    assert_eq!((query.question().daily(), query.question().estimator().rate()), (None, 1.0));

    let (secret, rng) = (DailySecret::from_bytes([1; 32]), &mut rand::rng());
    assert!(
        (0..288)
            .all(|it| query.respond(Epoch(it), Some(Value(0)), &secret, rng).sampled().is_none())
    );
    let mut count = DailyCount::default();
    let is_true = |&epoch: &u32| {
        let answer = (epoch % 100 > 95).then_some(Value(0));
        count.respond(&query, Epoch(epoch), answer, &secret, rng).sampled().is_some()
    };
    assert_eq!(Vec::from_iter((0..576).filter(is_true)), [96, 97, 98, 296, 297, 298]);

    for (pointer, value, key) in [
        ("/question/daily_limit", json!(0), "daily_limit"),
        ("/question/daily_limit", json!(289), "daily_limit"),
        ("/question/daily_answers", json!(3), "daily_limit"),
        ("/question/journal", json!({"every": "1km"}), "daily_limit"),
        ("/question/scheme", json!("tables"), "daily_limit"),
        ("/question/epoch", json!("7m"), "epoch"),
    ] {
        assert_eq!(changed(&document, pointer, value).unwrap_err().key(), key, "{pointer}");
    }
}

#[test]
fn daily_answers_set_the_sampling_and_survive_the_document() {
    let document = TREE_DOCUMENT.replace(r#""mechanism":{"kind":"xyz","sampling":1.0},"#, "");
    let document = document.replace(r#""epsilon":1.0"#, r#""daily_answers":72,"epsilon":1.0"#);
    let query = Query::parse(document.clone().into()).unwrap();
    assert_eq!(query.question().mechanism().sampling_rate(), 0.25);
    let again = Query::new(query.question(), query.aggregators().into(), query.schedule().start());
    assert_eq!(String::from_utf8_lossy(again.unwrap().document()), document);

    let (secret, rng) = (DailySecret::from_bytes([1; 32]), &mut rand::rng());
    let mut answer = |epoch| query.respond(Epoch(epoch), Some(Value(0)), &secret, rng).sampled();
    let answers: Vec<_> = (0..288).map(&mut answer).collect();
    assert_eq!(answers.iter().flatten().count(), 72);
    assert_eq!((0..288).map(answer).collect::<Vec<_>>(), answers);

    for (pointer, value, key) in [
        ("/question/daily_answers", json!(0), "daily_answers"),
        ("/question/daily_answers", json!(289), "daily_answers"),
        ("/question/scheme", json!("tables"), "daily_answers"),
        ("/question/epoch", json!("7m"), "epoch"),
        ("/question/mechanism", json!({"kind": "xyz", "sampling": 1.0}), "mechanism.sampling"),
        ("/question/mechanism", json!({"kind": "xyz", "chaff": 0.1}), "mechanism.chaff"),
    ] {
        assert_eq!(changed(&document, pointer, value).unwrap_err().key(), key, "{pointer}");
    }
}

#[test]
fn a_policy_takes_only_the_schemes_that_it_lists() {
    let [tables, tree] = [DOCUMENT, TREE_DOCUMENT].map(|it| Query::parse(it.into()).unwrap());
    let check = |policy: Policy, query: &Query| policy.check(query, query.aggregators());
    assert_eq!(check(Policy::default(), &tree), Ok(()));
    for listed in [json!(["prio3", "tree"]), json!("tree, prio3")] {
        let schemes: Schemes = serde_json::from_value(listed).unwrap();
        let policy = Policy::default().with_schemes(schemes.iter()).unwrap();
        assert_eq!(check(policy, &tree), Ok(()));
        assert_eq!(
            check(policy, &tables).unwrap_err().to_string(),
            r#"scheme = "tables" is not allowed, only "tree" or "prio3""#
        );
    }
    for wrong in [json!([]), json!(["tress"]), json!(3)] {
        assert!(
            serde_json::from_value::<Schemes>(wrong).unwrap_err().to_string().contains("scheme")
        );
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

use xyz_client::{Query, Refusal};

use super::*;

const DOCUMENT: &str = r#"{"version":1,"aggregators":["a","ab"],"start":0,"end":1209600000,
    "question":{"name":"Yes?","domain":{"kind":"binary"}}}"#;

/// Who is blamed when these parties, innermost first, pass on the refusal of a changed document.
fn blamed(from: &str, to: &str, reason: Reason, parties: &[&str]) -> Option<String> {
    let cause = Query::parse(DOCUMENT.replace(from, to).into()).unwrap_err();
    let refusal = parties.iter().fold(Refusal::new(reason, cause), Refusal::from_party);
    let [hub, aggregators @ ..] = ["hub", "a", "ab"].map(|name| name.parse().unwrap());
    too_old(&refusal.into(), &hub, &aggregators)
}

#[test]
fn the_party_that_lacks_a_key_a_kind_or_a_version_must_upgrade() {
    for (from, to) in [
        ("\"name\"", "\"later\":1,\"name\""),
        ("\"binary\"", "\"later\""),
        ("\"version\":1", "\"version\":999"),
    ] {
        let blamed = |parties| blamed(from, to, Reason::Malformed, parties).unwrap();
        assert_eq!(blamed(&["hub"]), "The coordinator");
        assert_eq!(blamed(&["ab", "hub"]), "Aggregator ab");
    }
}

#[test]
fn nobody_is_told_to_upgrade_for_another_cause() {
    assert_eq!(blamed("Yes?", "", Reason::Malformed, &["a", "hub"]), None);
    assert_eq!(blamed("\"Yes?\"", "7", Reason::Malformed, &["hub"]), None);
    assert_eq!(blamed("\"binary\"", "\"later\"", Reason::Policy, &["a", "hub"]), None);
}

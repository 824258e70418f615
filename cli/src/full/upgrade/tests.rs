use xyz_client::{Query, Reason, Refusal};

use super::*;

const DOCUMENT: &str = r#"{"version":1,"aggregators":["a","ab"],"start":0,"end":1209600000,
    "question":{"name":"Yes?","domain":{"kind":"binary"}}}"#;

/// This release's refusal of a changed document.
fn refusal(from: &str, to: &str) -> Refusal {
    xyz_proto::unreadable_document(Query::parse(DOCUMENT.replace(from, to).into()).unwrap_err())
}

/// Who is blamed when these parties, innermost first, pass a refusal on.
fn blamed(refusal: Refusal, parties: &[&str]) -> Option<String> {
    let refusal = parties.iter().fold(refusal, Refusal::from_party);
    let [hub, aggregators @ ..] = ["hub", "a", "ab"].map(|name| name.parse().unwrap());
    too_old(&refusal.into(), &hub, &aggregators)
}

#[test]
fn the_party_that_lacks_a_key_a_kind_or_a_version_must_upgrade() {
    for (from, to) in [
        ("\"name\"", "\"later\":1,\"name\""),
        ("\"binary\"", "\"later\""),
        ("\"binary\"", "\"binary\",\"directed\":true"),
        ("\"version\":1", "\"version\":999"),
    ] {
        let own = refusal(from, to);
        assert_eq!(own.reason(), Reason::TooNew);
        // The words alone must do for a released party, and the code alone for a later one.
        for refusal in [Refusal::new(Reason::Malformed, own), Refusal::new(Reason::TooNew, "no")] {
            assert_eq!(blamed(refusal.clone(), &["hub"]).unwrap(), "The coordinator");
            assert_eq!(blamed(refusal, &["ab", "hub"]).unwrap(), "Aggregator ab");
        }
    }
}

#[test]
fn nobody_is_told_to_upgrade_for_another_cause() {
    assert_eq!(blamed(refusal("Yes?", ""), &["a", "hub"]), None);
    assert_eq!(blamed(refusal("\"Yes?\"", "7"), &["hub"]), None);
    let policy = Refusal::new(Reason::Policy, refusal("\"binary\"", "\"later\""));
    assert_eq!(blamed(policy, &["a", "hub"]), None);
}

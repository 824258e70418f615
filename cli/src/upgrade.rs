//! Telling which party is too old for a query.

use xyz_client::{Deployment, Error, PartyName, Reason};
use xyz_proto::is_too_new;
use xyz_terminal::failure::Failure;
use xyz_terminal::target::failure;

/// Why a query was not published. This release has read the document, so a party that cannot is older.
pub(crate) fn explain(error: Error, deployment: &Deployment) -> Failure {
    let (coordinator, aggregators) =
        (deployment.coordinator().name(), deployment.aggregator_names());
    match too_old(&error, coordinator, &aggregators) {
        Some(party) => Failure::input(format!(
            "{error}\n{party} runs a release that is too old for this query, and must upgrade. \
             Then publish it again."
        )),
        None => failure(error),
    }
}

/// A refusal starts with the coordinator's name, and then an aggregator's if it was passed on.
fn too_old(error: &Error, coordinator: &PartyName, aggregators: &[PartyName]) -> Option<String> {
    let Error::Refused(refusal) = error else { return None };
    let message = refusal.to_string();
    if refusal.reason() != Reason::Malformed || !is_too_new(&message) {
        return None;
    }
    let cause = message.strip_prefix(&format!("{coordinator}: "))?;
    Some(match aggregators.iter().find(|name| cause.starts_with(&format!("{name}: "))) {
        Some(name) => format!("Aggregator {name}"),
        None => "The coordinator".to_owned(),
    })
}

#[cfg(test)]
mod tests {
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
}

//! Telling which party is too old for a query.

use xyz_analysis::lookup::failure;
use xyz_client::{Deployment, Error, PartyName};
use xyz_proto::is_too_new;
use xyz_terminal::failure::Failure;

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
    let message = is_too_new(refusal).then(|| refusal.to_string())?;
    let cause = message.strip_prefix(&format!("{coordinator}: "))?;
    Some(match aggregators.iter().find(|name| cause.starts_with(&format!("{name}: "))) {
        Some(name) => format!("Aggregator {name}"),
        None => "The coordinator".to_owned(),
    })
}

#[cfg(test)]
mod tests;

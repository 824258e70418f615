//! What an owner's policy keeps out of a replay, by the agent's own rules and on the trace's clock.

use std::collections::BTreeSet;
use std::path::Path;

use xyz_client::{Question, Timestamp};
use xyz_core::Parties;
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::{Decision, OwnerPolicy, Rehearsal};

use super::Replay;

/// The vehicles that do not give their answer in one span.
#[derive(Default)]
pub(super) struct PolicyEffect {
    /// They answer "none" instead.
    pub(super) held_back: Vec<usize>,
    /// They send nothing.
    pub(super) silent: BTreeSet<usize>,
}

/// The policy in an owner's file, if its vehicles would take the question.
pub(super) fn load(
    path: &Path,
    question: &Question,
    parties: Parties,
    start: Timestamp,
) -> Outcome<(OwnerPolicy, Rehearsal)> {
    let policy = xyz_agent::Config::load(Some(path))?.policy;
    let query = xyz_analysis::journals::unpublished(question, parties, start)?;
    let rehearsal = Rehearsal::new(policy.clone(), &query).map_err(|why| {
        Failure::input(format!("{}: its vehicles would decline the query: {why}", path.display()))
    })?;
    Ok((policy, rehearsal))
}

/// One effect for each span. It tells standard error what they come to.
pub(super) fn rehearse(
    path: &Path,
    replay: &Replay,
    question: &Question,
    parties: Parties,
) -> Outcome<Vec<PolicyEffect>> {
    let (_, mut rehearsal) = load(path, question, parties, replay.origin)?;

    let (mut restraints, mut answers) = (Vec::new(), 0);
    for span in 0..replay.spans {
        let mut restraint = PolicyEffect::default();
        for (vehicle, point) in replay.last_points(span).into_iter().enumerate() {
            let (answer, position) = point.map_or((None, None), |it| (it.answer, it.position));
            answers += usize::from(answer.is_some());
            match rehearsal.decide(vehicle, replay.time_of(span), answer, position) {
                Decision::Given => {}
                Decision::HeldBack => restraint.held_back.push(vehicle),
                Decision::Silent => restraint.silent.extend([vehicle]),
            }
        }
        restraints.push(restraint);
    }
    let held_back: usize = restraints.iter().map(|it| it.held_back.len()).sum();
    let unsent: usize = restraints.iter().map(|it| it.silent.len()).sum();
    eprintln!(
        "  under {}, the cap on repeats holds back {held_back} of {answers} answers, and the budget \
         leaves {unsent} reports unsent",
        path.display()
    );
    Ok(restraints)
}

//! Whether ordinary vehicles would answer a query at all.

use xyz_core::query::{Query, Question};
use xyz_core::{Parties, Timestamp};
use xyz_vehicle::{OwnerPolicy, Rehearsal};

/// A warning, if the agent's own rules would decline the question under the default policy.
pub fn declined(question: &Question, parties: Parties) -> Option<String> {
    let names = (1..=parties.get()).filter_map(|number| format!("a{number}").parse().ok());
    let query = Query::new(question, names.collect(), Timestamp::from_millis(0)).ok()?;
    let why = Rehearsal::new(OwnerPolicy::default(), &query).err()?;
    Some(format!(
        "Vehicles with the default policy decline it: {why}. Owners can change that under \
         [policy] in vehicle.toml."
    ))
}

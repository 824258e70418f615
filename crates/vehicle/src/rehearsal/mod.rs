//! An owner's policy applied to simulated vehicles, with no network and no storage.

mod ignition;
pub(crate) mod memory;

use std::collections::HashMap;

use xyz_core::domain::Position;
use xyz_core::query::Query;
use xyz_core::{ParameterError, Timestamp, Value};

pub use self::ignition::Ignition;
use crate::clock::Stamp;
use crate::instruments::Datum;
use crate::ledger::Ledger;
use crate::policy::Consent;
use crate::recipe::{AnswerSource, Sensor};
use crate::repeats::{Candidate, Repeats};
use crate::{OwnerPolicy, Timebox};

/// What agents under one policy would do with one query, if it were their only one.
///
/// The policy of an owner's file is `xyz_agent::Config::load(path)?.policy`.
pub struct Rehearsal {
    policy: OwnerPolicy,
    consent: Consent,
    vehicles: HashMap<usize, (Ledger, Repeats)>,
}

/// What an agent does with one epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// It rolls the dice for its answer, or for "none" if it has none.
    Given,
    /// It reports "none" in place of its answer, because of the cap on repeats.
    HeldBack,
    /// It sends nothing, because the day's ε or data is used up.
    Silent,
}

impl Rehearsal {
    /// The error is why an agent would decline the query.
    pub fn new(policy: OwnerPolicy, query: &Query) -> Result<Self, ParameterError> {
        policy.check()?;
        let consent =
            policy.judge(Query::parse(query.document().into())?.into(), query.aggregators())?;
        if let Some(promise) = consent.cost.promise {
            policy.check_promises(promise, &[])?;
        }
        Ok(Self { policy, consent, vehicles: HashMap::new() })
    }

    /// Call it once for each vehicle in each epoch, by rising time. On a map, the middle of the
    /// answer's place stands in for a missing `position`.
    pub fn decide(
        &mut self,
        vehicle: usize,
        time: Timestamp,
        answer: Option<Value>,
        position: Option<Position>,
    ) -> Decision {
        let Self { policy, consent, vehicles } = self;
        let (ledger, repeats) = vehicles.entry(vehicle).or_default();
        let (id, cost, domain) =
            (consent.query.id(), consent.cost, consent.query.question().domain());
        ledger.renew(time, time, policy);
        if ledger.limit_in_the_way(id, cost, Default::default(), policy).is_some() {
            return Decision::Silent;
        }
        ledger.charge(id, cost, cost.promise.map(|_| time));
        ledger.bytes += cost.bytes;

        let is_capped = consent.is_capped() && !consent.recipe.readings.is_empty();
        let Some(value) = answer.filter(|_| is_capped) else { return Decision::Given };
        let mut stride = domain.size().get() as u32;
        let axes = domain.parts().zip(&consent.recipe.readings).zip(consent.subjects());
        let candidates = axes.map(|((part, reading), subject)| {
            let size = part.size().get() as u32;
            stride /= size;
            let value = Value(value.0 / stride % size);
            let here = position.filter(|_| *reading == AnswerSource::Sensor(Sensor::Position));
            let place = here.or_else(|| part.centre(value));
            let datum = place.map_or(Datum::Number(value.0.into()), Datum::from);
            Candidate { subject, datum, value }
        });
        repeats.forget(time, 0, policy);
        let stamp = Stamp { at: time, ran: 0 };
        let told = repeats.tell((consent, candidates.collect()), &[], stamp, policy, &NoTimebox);
        if told.is_some() { Decision::Given } else { Decision::HeldBack }
    }
}

struct NoTimebox;

impl Timebox for NoTimebox {
    fn begin(&mut self) {}

    fn is_over(&self) -> bool {
        false
    }

    fn wait_out(&mut self) {}
}

#[cfg(test)]
mod tests;

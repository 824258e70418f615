//! An owner's policy applied to simulated vehicles, with no network and no storage.

use std::collections::HashMap;

use xyz_core::domain::Position;
use xyz_core::query::Query;
use xyz_core::{ParameterError, Timestamp, Value};

use crate::clock::Stamp;
use crate::instruments::Datum;
use crate::ledger::Ledger;
use crate::policy::Consent;
use crate::recipe::{Reading, Sensor};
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
        let consent = policy.judge(Query::parse(query.document().into())?, query.aggregators())?;
        if let Some(promise) = consent.cost.promise {
            policy.check_daily_answers(promise.answers, 0)?;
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
        if ledger.obstacle(id, cost, Default::default(), policy).is_some() {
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
            let here = position.filter(|_| *reading == Reading::Sensor(Sensor::Position));
            let place = here.or_else(|| part.centre(value));
            let datum = place.map_or(Datum::Number(value.0.into()), Datum::from);
            Candidate { subject, datum, value }
        });
        repeats.forget(time, 0, policy);
        let stamp = Stamp { at: time, ran: 0 };
        let told = repeats.tell((consent, candidates.collect()), &[], stamp, policy, &Unhurried);
        if told.is_some() { Decision::Given } else { Decision::HeldBack }
    }
}

struct Unhurried;

impl Timebox for Unhurried {
    fn begin(&mut self) {}

    fn is_over(&self) -> bool {
        false
    }

    fn wait_out(&mut self) {}
}

#[cfg(test)]
mod tests {
    use serde_json::{Value as Json, from_value, json};
    use xyz_core::query::Question;

    use super::Decision::{Given, HeldBack, Silent};
    use super::*;

    fn rehearsal(policy: Json, mut terms: Json) -> Result<Rehearsal, ParameterError> {
        terms["name"] = json!("Map");
        terms["domain"] = json!({"kind": "grid", "south": 10, "north": 11, "west": 20, "east": 24, "rows": 1, "columns": 4});
        let question = Question::from_terms(from_value(terms).unwrap()).unwrap();
        let aggregators = ["a", "b"].map(|name| name.parse().unwrap()).into();
        let query = Query::new(&question, aggregators, Timestamp::from_millis(0)).unwrap();
        Rehearsal::new(from_value(policy).unwrap(), &query)
    }

    fn decide(rehearsal: &mut Rehearsal, (vehicle, hour, value): (usize, u64, u32)) -> Decision {
        let time = Timestamp::from_millis((480_000 + hour) * 3_600_000);
        rehearsal.decide(vehicle, time, Some(Value(value)), None)
    }

    #[test]
    fn each_vehicle_has_its_own_cap_and_budget() {
        let policy = json!({"greatest_repeats": 1, "daily_epsilon": 5});
        let mut fleet = rehearsal(policy, json!({})).unwrap();
        let turns = [(0, 0, 1), (0, 1, 1), (1, 1, 1), (0, 2, 2), (0, 3, 3), (0, 24, 1)];
        let decisions = turns.map(|turn| decide(&mut fleet, turn));
        assert_eq!(decisions, [Given, HeldBack, Given, Given, Silent, Given]);
    }

    #[test]
    fn a_daily_promise_is_never_held_back_unless_it_is_declined() {
        let terms = json!({"scheme": "tree", "epoch": "1h", "daily_answers": 2});
        let policy = json!({"greatest_repeats": 2, "daily_epsilon": 4});
        let mut fleet = rehearsal(policy, terms.clone()).unwrap();
        assert!((0..50).all(|hour| decide(&mut fleet, (0, hour, 1)) == Given));
        let declined = rehearsal(json!({"greatest_repeats": 1}), terms).err().unwrap();
        assert!(declined.to_string().starts_with("greatest_repeats"));
    }
}

//! What an aggregator or a vehicle demands of a query before taking part.

use super::Query;
use crate::parameter::refuse;
use crate::privacy::Epsilon;
use crate::scheme::{Scheme, Schemes};
use crate::{ParameterError, PartyName};

/// The limits that a party sets for itself, since the coordinator is not trusted to keep any.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Policy {
    least_participants: u32,
    greatest_epsilon: Epsilon,
    schemes: Schemes,
}

impl Policy {
    /// The least k of the default policy.
    pub const DEFAULT_LEAST_PARTICIPANTS: u32 = 100;

    /// The greatest ε of the default policy.
    pub const DEFAULT_GREATEST_EPSILON: Epsilon = Epsilon::Finite(2.0);

    /// `greatest_epsilon` bounds both `epsilon` and `population_epsilon`; "none" lifts the bound.
    pub fn new(least_participants: u32, greatest_epsilon: Epsilon) -> Result<Self, ParameterError> {
        match greatest_epsilon.get() {
            Some(value) if !(value.is_finite() && value > 0.0) => {
                refuse("greatest_epsilon", format!("= {value} must be above 0, or \"none\""))
            }
            _ => Ok(Self { least_participants, greatest_epsilon, ..Self::default() }),
        }
    }

    /// Accepts only these schemes. The default is all of them.
    pub fn with_schemes(
        self,
        schemes: impl IntoIterator<Item = Scheme>,
    ) -> Result<Self, ParameterError> {
        Ok(Self { schemes: Schemes::new(schemes)?, ..self })
    }

    /// Checks a query against the policy and the pinned aggregators, all of which it must name:
    /// the honest one could be any of them.
    pub fn check(&self, query: &Query, pinned: &[PartyName]) -> Result<(), ParameterError> {
        if let Some(stranger) = query.aggregators().iter().find(|name| !pinned.contains(name)) {
            return refuse("aggregators", format!("name {stranger}, which is not pinned"));
        }
        if let Some(missing) = pinned.iter().find(|name| !query.aggregators().contains(name)) {
            return refuse("aggregators", format!("leave out {missing}, which is pinned"));
        }
        self.schemes.require(query.question().scheme())?;
        let spec = query.question().spec();
        if spec.min_participants < self.least_participants {
            let problem = format!(
                "= {} is below the least allowed, {}",
                spec.min_participants, self.least_participants
            );
            return refuse("min_participants", problem);
        }
        let Some(greatest) = self.greatest_epsilon.get() else { return Ok(()) };
        for (key, value) in
            [("epsilon", spec.epsilon.get()), ("population_epsilon", Some(spec.population_epsilon))]
        {
            if value.is_none_or(|value| value > greatest) {
                let shown = value.map_or("\"none\"".to_owned(), |value| value.to_string());
                return refuse(key, format!("= {shown} is above the greatest allowed, {greatest}"));
            }
        }
        Ok(())
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            least_participants: Self::DEFAULT_LEAST_PARTICIPANTS,
            greatest_epsilon: Self::DEFAULT_GREATEST_EPSILON,
            schemes: Schemes::default(),
        }
    }
}

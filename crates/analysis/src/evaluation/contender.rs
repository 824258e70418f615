//! The mechanisms that the paper compares.

use xyz_core::{
    DomainSize, ParameterError,
    domain::DomainSpec,
    estimate::Estimator,
    mechanism::{Mechanism, MechanismSpec},
    query::QuerySpec,
};

use super::chart::{BLACK, BLUE, GREEN, ORANGE};

pub(super) struct Contender {
    pub(super) name: &'static str,
    pub(super) colour: &'static str,
    pub(super) rates: MechanismSpec,
}

pub(super) const CONTENDERS: [Contender; 3] = [
    Contender {
        name: "xyz 0.45",
        colour: BLUE,
        rates: MechanismSpec::Xyz { sampling: 0.45, chaff: None },
    },
    Contender {
        name: "xyz 0.25",
        colour: GREEN,
        rates: MechanismSpec::Xyz { sampling: 0.25, chaff: None },
    },
    Contender {
        name: "randomized response",
        colour: ORANGE,
        rates: MechanismSpec::RandomizedResponse { truthful: 0.8, random_yes: 0.2 },
    },
];

/// The contenders, then the truth.
pub(super) fn legend() -> Vec<(&'static str, &'static str)> {
    CONTENDERS.iter().map(|it| (it.name, it.colour)).chain([("truth", BLACK)]).collect()
}

/// The estimator of a query over this many values that leaves both ε at their defaults.
pub(super) fn estimator(rates: &MechanismSpec, values: usize) -> Result<Estimator, ParameterError> {
    let defaults = QuerySpec::new("", DomainSpec::Binary {});
    let mechanism = Mechanism::new(rates, DomainSize::new(values)?)?;
    Estimator::new(&mechanism, defaults.epsilon, defaults.population_epsilon)
}

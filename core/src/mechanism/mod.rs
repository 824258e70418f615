//! How a vehicle randomises its answer: the paper's three mechanisms.

mod dice;
mod spec;
#[cfg(test)]
pub(crate) mod tests;

use rand::{CryptoRng, Rng};

use self::dice::{Coin, Gaps};
pub use self::spec::MechanismSpec;
pub(crate) use self::spec::WrittenMechanism;
use crate::{DomainSize, ParameterError, Response, Value, ValueSet};

/// A mechanism whose parameters suit each other and the domain.
#[derive(Clone, Debug)]
pub struct Mechanism {
    size: DomainSize,
    rates: Rates,
    dice: Dice,
}

/// The parameters, checked and with defaults filled in.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rates {
    Xyz { sampling: f64, chaff: f64 },
    RandomizedResponse { truthful: f64, random_yes: f64 },
    Calibrated { yes_round1: f64, yes_round2: f64, no: f64 },
}

#[derive(Clone, Copy, Debug)]
enum Dice {
    /// The three-sided die for the vehicle's own value is two tosses: `sampled`, and failing that
    /// `own_chaff`.
    Xyz { sampled: Coin, own_chaff: Coin, chaff: Coin, gaps: Gaps },
    /// A fresh toss for each value in each round.
    Independent { own: [Coin; 2], other: [Coin; 2] },
}

impl Mechanism {
    /// Checks the parameters, and fills in the defaults.
    pub fn new(spec: &MechanismSpec, size: DomainSize) -> Result<Self, ParameterError> {
        Ok(Self::with_rates(spec.check(size)?, size))
    }

    /// As [`Mechanism::new`], for a scheme that writes only the difference of the two rounds.
    pub fn without_chaff(spec: &MechanismSpec, size: DomainSize) -> Result<Self, ParameterError> {
        Ok(Self::with_rates(spec.check_without_chaff()?, size))
    }

    fn with_rates(rates: Rates, size: DomainSize) -> Self {
        let dice = match rates {
            Rates::Xyz { sampling, chaff } => Dice::Xyz {
                sampled: Coin::new(sampling),
                own_chaff: Coin::new(if chaff > 0.0 { chaff / (1.0 - sampling) } else { 0.0 }),
                chaff: Coin::new(chaff),
                gaps: Gaps::new(chaff),
            },
            Rates::RandomizedResponse { .. } | Rates::Calibrated { .. } => {
                let YesRates { own, other } = rates.yes_rates();
                Dice::Independent { own: own.map(Coin::new), other: other.map(Coin::new) }
            }
        };
        Self { size, rates, dice }
    }

    /// The parameters with every default written out, so that a published query relies on none.
    pub fn spec(&self) -> MechanismSpec {
        match self.rates {
            Rates::Xyz { sampling, chaff } => MechanismSpec::Xyz { sampling, chaff: Some(chaff) },
            Rates::RandomizedResponse { truthful, random_yes } => {
                MechanismSpec::RandomizedResponse { truthful, random_yes }
            }
            Rates::Calibrated { yes_round1, yes_round2, no } => {
                MechanismSpec::Calibrated { yes_round1, yes_round2, no }
            }
        }
    }

    /// What one more vehicle at a value adds, on average, to that value's round 1 minus round 2.
    pub fn sampling_rate(&self) -> f64 {
        match self.rates {
            Rates::Xyz { sampling, .. } => sampling,
            Rates::RandomizedResponse { truthful, .. } => truthful,
            Rates::Calibrated { yes_round1, yes_round2, .. } => yes_round1 - yes_round2,
        }
    }

    /// Rolls the dice for one vehicle. `None`, like a value outside the domain, is "none of these".
    pub fn respond(&self, answer: Option<Value>, rng: &mut impl CryptoRng) -> Response {
        self.roll(answer, rng as &mut dyn Rng)
    }

    pub(crate) fn roll(&self, answer: Option<Value>, rng: &mut (impl Rng + ?Sized)) -> Response {
        let size = self.size;
        let own = answer.filter(|value| value.index() < size.get());
        let rounds = match self.dice {
            Dice::Xyz { sampled, own_chaff, chaff, gaps } => {
                let sampled = sampled.toss(rng);
                let own_chaff = !sampled & own_chaff.toss(rng);
                let round2 = if size.is_bit_vector() {
                    dice::bit_vector(size, chaff, own, own_chaff, rng)
                } else {
                    dice::capped_chaff(size, gaps, own, own_chaff, rng)
                };
                let mut round1 = round2;
                if let Some(value) = own.filter(|_| sampled) {
                    round1.insert(value);
                }
                [round1, round2]
            }
            Dice::Independent { own: own_coins, other } => {
                let mut round = |round: usize| -> ValueSet {
                    let own_yes = own.is_some() && own_coins[round].toss(rng);
                    dice::bit_vector(size, other[round], own, own_yes, rng)
                };
                [round(0), round(1)]
            }
        };
        Response { rounds }
    }

    pub(crate) fn size(&self) -> DomainSize {
        self.size
    }

    pub(crate) fn rates(&self) -> Rates {
        self.rates
    }

    /// What a vehicle does to the count of its own value, and to that of any other.
    pub(crate) fn effects(&self) -> Effects {
        let YesRates { own, other } = self.rates.yes_rates();
        Effects { own: Effect::of_rounds(own), other: Effect::of_rounds(other) }
    }
}

/// The chance of writing a value in each round, leaving out `xyz` chaff, which cancels.
pub(crate) struct YesRates {
    pub(crate) own: [f64; 2],
    pub(crate) other: [f64; 2],
}

impl Rates {
    pub(crate) fn yes_rates(self) -> YesRates {
        match self {
            Self::Xyz { sampling, .. } => YesRates { own: [sampling, 0.0], other: [0.0; 2] },
            Self::RandomizedResponse { truthful, random_yes } => {
                let forced = (1.0 - truthful) * random_yes;
                YesRates { own: [truthful + forced, 0.0], other: [forced, 0.0] }
            }
            Self::Calibrated { yes_round1, yes_round2, no } => {
                YesRates { own: [yes_round1, yes_round2], other: [no; 2] }
            }
        }
    }
}

/// A vehicle's effects on the counts, which are independent between values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effects {
    pub(crate) own: Effect,
    pub(crate) other: Effect,
}

/// The distribution of what one vehicle adds to a value's round 1 minus round 2: −1, 0 or +1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Effect {
    pub(crate) down: f64,
    pub(crate) still: f64,
    pub(crate) up: f64,
}

impl Effect {
    /// That of a vehicle that takes no part.
    pub(crate) const ABSENT: Self = Self { down: 0.0, still: 1.0, up: 0.0 };

    fn of_rounds([first, second]: [f64; 2]) -> Self {
        Self {
            down: (1.0 - first) * second,
            still: first * second + (1.0 - first) * (1.0 - second),
            up: first * (1.0 - second),
        }
    }

    pub(crate) fn mean(self) -> f64 {
        self.up - self.down
    }

    pub(crate) fn variance(self) -> f64 {
        self.up + self.down - self.mean() * self.mean()
    }
}

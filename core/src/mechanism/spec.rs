//! The `[mechanism]` table of a query file, and its checks.

use serde::{Deserialize, Deserializer, Serialize, de::Error};

use super::Rates;
use crate::{DomainSize, ParameterError};

/// How close a response probability may come to 0 or 1. The dice are far finer than this, so the
/// stated ε is that of the dice really rolled.
const MIN_PROBABILITY: f64 = 1e-9;

/// Estimates are divided by the sampling rate.
const MIN_SAMPLING: f64 = 1e-6;

/// A mechanism and its parameters, unchecked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", from = "WrittenMechanism")]
pub enum MechanismSpec {
    /// Chaff is written in both rounds and cancels, so the error does not grow with the fleet.
    Xyz {
        /// The chance that a vehicle writes its own value in round 1 only (π_s).
        sampling: f64,
        /// The chance that it writes any given value in both rounds (π_V). The default is 0.5 for
        /// up to 64 values, and one chaff value a vehicle on average for more.
        #[serde(skip_serializing_if = "Option::is_none")]
        chaff: Option<f64>,
    },
    /// Two coins for each value, and an empty round 2.
    RandomizedResponse {
        /// The chance of telling the truth about a value (π₁).
        truthful: f64,
        /// Failing that, the chance of saying yes (π₂).
        random_yes: f64,
    },
    /// A fresh sample in each round.
    Calibrated {
        /// The chance that a vehicle writes its own value in round 1.
        yes_round1: f64,
        /// The chance that it writes its own value in round 2.
        yes_round2: f64,
        /// The chance that it writes any other given value, in either round.
        no: f64,
    },
}

/// The table as written, before the default that depends on the scheme.
#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
#[serde(expecting = "a table with a kind")]
pub(crate) enum WrittenMechanism {
    Xyz {
        #[serde(default, deserialize_with = "sampling")]
        sampling: Option<f64>,
        #[serde(default, deserialize_with = "chaff")]
        chaff: Option<f64>,
    },
    RandomizedResponse {
        #[serde(deserialize_with = "truthful")]
        truthful: f64,
        #[serde(deserialize_with = "random_yes")]
        random_yes: f64,
    },
    Calibrated {
        #[serde(deserialize_with = "yes_round1")]
        yes_round1: f64,
        #[serde(deserialize_with = "yes_round2")]
        yes_round2: f64,
        #[serde(deserialize_with = "no")]
        no: f64,
    },
}

impl Default for WrittenMechanism {
    fn default() -> Self {
        Self::Xyz { sampling: None, chaff: None }
    }
}

impl WrittenMechanism {
    pub(crate) fn or_sampling(self, default: f64) -> MechanismSpec {
        match self {
            Self::Xyz { sampling, chaff } => {
                MechanismSpec::Xyz { sampling: sampling.unwrap_or(default), chaff }
            }
            Self::RandomizedResponse { truthful, random_yes } => {
                MechanismSpec::RandomizedResponse { truthful, random_yes }
            }
            Self::Calibrated { yes_round1, yes_round2, no } => {
                MechanismSpec::Calibrated { yes_round1, yes_round2, no }
            }
        }
    }
}

impl From<WrittenMechanism> for MechanismSpec {
    fn from(written: WrittenMechanism) -> Self {
        written.or_sampling(Self::DEFAULT_SAMPLING)
    }
}

impl Default for MechanismSpec {
    fn default() -> Self {
        WrittenMechanism::default().into()
    }
}

impl MechanismSpec {
    pub(crate) const DEFAULT_SAMPLING: f64 = 0.45;

    /// The `kind` key.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Xyz { .. } => "xyz",
            Self::RandomizedResponse { .. } => "randomized-response",
            Self::Calibrated { .. } => "calibrated",
        }
    }

    pub(super) fn check_without_chaff(&self) -> Result<Rates, ParameterError> {
        match *self {
            Self::Xyz { chaff: Some(chaff), .. } => {
                Err(refusal("chaff", chaff, "is only for scheme = \"tables\": leave it out"))
            }
            Self::Xyz { sampling, .. } if (MIN_SAMPLING..=1.0).contains(&sampling) => {
                Ok(Rates::Xyz { sampling, chaff: 0.0 })
            }
            Self::Xyz { sampling, .. } => {
                Err(refusal("sampling", sampling, &format!("must be from {MIN_SAMPLING} to 1")))
            }
            _ => Err(ParameterError::new(
                "mechanism.kind",
                format!("= \"{}\" is only for scheme = \"tables\": use \"xyz\"", self.kind()),
            )),
        }
    }

    pub(super) fn check(&self, size: DomainSize) -> Result<Rates, ParameterError> {
        if !matches!(self, Self::Xyz { .. }) && !size.is_bit_vector() {
            return Err(ParameterError::new(
                "mechanism.kind",
                format!(
                    "= \"{}\" takes up to 64 values, and the domain has {}: use \"xyz\"",
                    self.kind(),
                    size.get()
                ),
            ));
        }
        match *self {
            Self::Xyz { sampling, chaff } => {
                probability("sampling", sampling, MIN_SAMPLING, 0.5)?;
                let chaff = chaff.unwrap_or_else(|| default_chaff(size));
                if !(chaff >= 0.0 && sampling + chaff <= 1.0) {
                    let rule = format!("must be from 0 to 1 - sampling, and sampling = {sampling}");
                    return Err(refusal("chaff", chaff, &rule));
                }
                // `abs` turns -0 into 0.
                Ok(Rates::Xyz { sampling, chaff: chaff.abs() })
            }
            Self::RandomizedResponse { truthful, random_yes } => {
                probability("truthful", truthful, MIN_SAMPLING, 1.0)?;
                probability("random_yes", random_yes, MIN_PROBABILITY, 1.0)?;
                if (1.0 - truthful) * random_yes.min(1.0 - random_yes) < MIN_PROBABILITY {
                    let rule = format!(
                        "with truthful = {truthful} leaves almost no chance of a false answer: \
                         lower truthful, or move random_yes toward 0.5"
                    );
                    return Err(refusal("random_yes", random_yes, &rule));
                }
                Ok(Rates::RandomizedResponse { truthful, random_yes })
            }
            Self::Calibrated { yes_round1, yes_round2, no } => {
                probability("yes_round1", yes_round1, MIN_PROBABILITY, 1.0)?;
                probability("yes_round2", yes_round2, MIN_PROBABILITY, 1.0)?;
                probability("no", no, MIN_PROBABILITY, 1.0)?;
                if yes_round1 - yes_round2 < MIN_SAMPLING {
                    let rule = format!(
                        "must be below yes_round1 = {yes_round1}, by {MIN_SAMPLING} or more: \
                         their difference is the sampling rate"
                    );
                    return Err(refusal("yes_round2", yes_round2, &rule));
                }
                Ok(Rates::Calibrated { yes_round1, yes_round2, no })
            }
        }
    }
}

fn default_chaff(size: DomainSize) -> f64 {
    if size.is_bit_vector() { 0.5 } else { 1.0 / size.get() as f64 }
}

fn probability(key: &str, value: f64, least: f64, below: f64) -> Result<(), ParameterError> {
    let rule = if value.is_nan() {
        format!("must be a number above 0 and below {below}")
    } else if value < least {
        format!("must be at least {least}")
    } else if value >= below {
        format!("must be below {below}")
    } else if value > 1.0 - MIN_PROBABILITY {
        format!("must be at most {}", 1.0 - MIN_PROBABILITY)
    } else {
        return Ok(());
    };
    Err(refusal(key, value, &rule))
}

fn refusal(key: &str, value: f64, rule: &str) -> ParameterError {
    ParameterError::new(format!("mechanism.{key}"), format!("= {value:?} {rule}"))
}

/// Serde loses track of the key inside a tagged enum, so each number names its own.
macro_rules! named_numbers {
    ($($key:ident),*) => {$(
        fn $key<'de, D: Deserializer<'de>, T: From<f64>>(from: D) -> Result<T, D::Error> {
            f64::deserialize(from)
                .map(T::from)
                .map_err(|_| D::Error::custom(concat!(stringify!($key), " must be a number")))
        }
    )*};
}

named_numbers!(sampling, chaff, truthful, random_yes, yes_round1, yes_round2, no);

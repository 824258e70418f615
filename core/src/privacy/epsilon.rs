//! The `epsilon` key of a query.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::ParameterError;

/// The privacy of each released count: smaller is more private. Written as a number or `"none"`.
///
/// `None` is greater than every number.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Epsilon {
    /// Noise is added, enough for this ε.
    Finite(f64),
    /// The paper's bare estimator: no noise, and under `xyz` no guarantee.
    None,
}

impl Epsilon {
    /// The smallest ε that a query may ask for.
    pub const MIN: f64 = 0.0001;
    /// The largest.
    pub const MAX: f64 = 100.0;

    /// The number, if there is noise.
    pub fn get(self) -> Option<f64> {
        match self {
            Self::Finite(epsilon) => Some(epsilon),
            Self::None => None,
        }
    }

    /// Checks that the number under `key` is a usable ε.
    pub(crate) fn check(key: &str, epsilon: f64) -> Result<f64, ParameterError> {
        if (Self::MIN..=Self::MAX).contains(&epsilon) {
            return Ok(epsilon);
        }
        let problem = format!("= {epsilon:?} must be a number from {} to {}", Self::MIN, Self::MAX);
        Err(ParameterError::new(key, problem))
    }
}

impl Default for Epsilon {
    fn default() -> Self {
        Self::Finite(1.0)
    }
}

impl fmt::Display for Epsilon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Finite(epsilon) => epsilon.fmt(f),
            Self::None => f.pad("none"),
        }
    }
}

impl FromStr for Epsilon {
    type Err = ParameterError;

    fn from_str(text: &str) -> Result<Self, ParameterError> {
        match text.parse() {
            Ok(epsilon) => Self::check("epsilon", epsilon).map(Self::Finite),
            Err(_) if text == "none" => Ok(Self::None),
            Err(_) => {
                Err(ParameterError::new("epsilon", format!("= {text:?} must be a number or none")))
            }
        }
    }
}

impl Serialize for Epsilon {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Finite(epsilon) => to.serialize_f64(epsilon),
            Self::None => to.serialize_str("none"),
        }
    }
}

impl<'de> Deserialize<'de> for Epsilon {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(NumberOrNone)
    }
}

struct NumberOrNone;

impl de::Visitor<'_> for NumberOrNone {
    type Value = Epsilon;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or \"none\" for epsilon")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Epsilon, E> {
        Ok(Epsilon::Finite(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Epsilon, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Epsilon, E> {
        self.visit_f64(number as f64)
    }

    /// Settings that come from the environment are text, even when they are numbers.
    fn visit_str<E: de::Error>(self, text: &str) -> Result<Epsilon, E> {
        text.parse().map_err(E::custom)
    }
}

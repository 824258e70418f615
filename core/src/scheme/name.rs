//! The `scheme` key of a query, and what each choice allows.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{DomainSize, ParameterError, Parties};

/// How answers are shared among the aggregators and added up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scheme {
    /// The paper's: every aggregator sees each cohort's answers, unsigned and with no noise.
    #[default]
    Tables,
    /// Short keys for exactly two aggregators, each of which sees only the noisy total.
    Tree,
    /// Prio3Histogram, for up to 16,384 values. Aggregators see only the noisy total.
    Prio3,
}

impl Scheme {
    /// Every scheme of this release.
    pub const ALL: &'static [Self] = &[Self::Tables, Self::Tree, Self::Prio3];

    /// Whether answers are added up while still shared, under noise from each aggregator, so that
    /// none of them sees more than a noisy total.
    pub fn adds_shares(self) -> bool {
        self != Self::Tables
    }

    /// The most aggregators that it works with. Every scheme works with two.
    pub fn most_aggregators(self) -> usize {
        match self {
            Self::Tree => 2,
            Self::Tables | Self::Prio3 => Parties::MAX,
        }
    }

    /// The most values that its domain can have.
    pub fn most_values(self) -> usize {
        match self {
            Self::Prio3 => 16_384,
            Self::Tables | Self::Tree => DomainSize::MAX,
        }
    }

    pub(crate) fn check_parties(self, parties: Parties) -> Result<(), ParameterError> {
        self.check("aggregators", parties.get(), Self::most_aggregators)
    }

    pub(crate) fn check_size(self, size: DomainSize) -> Result<(), ParameterError> {
        self.check("values", size.get(), Self::most_values)
    }

    fn check(
        self,
        what: &str,
        found: usize,
        most: fn(Self) -> usize,
    ) -> Result<(), ParameterError> {
        if found <= most(self) {
            return Ok(());
        }
        let others = either(Self::ALL.iter().copied().filter(|&other| found <= most(other)));
        let problem =
            format!("= \"{self}\" takes {} {what} at most, not {found}: use {others}", most(self));
        Err(ParameterError::new("scheme", problem))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Tables => "tables",
            Self::Tree => "tree",
            Self::Prio3 => "prio3",
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = ParameterError;

    fn from_str(name: &str) -> Result<Self, ParameterError> {
        let all = || Self::ALL.iter().copied();
        all().find(|scheme| scheme.name() == name).ok_or_else(|| {
            ParameterError::new("scheme", format!("= {name:?} must be {}", either(all())))
        })
    }
}

/// The schemes that a policy accepts: at least one, and by default all. It is written as a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Listed", into = "Vec<Scheme>")]
pub struct Schemes(u8);

#[derive(Deserialize)]
#[serde(untagged, expecting = "schemes must be a list, such as [\"tree\", \"prio3\"]")]
enum Listed {
    Names(Vec<String>),
    /// With commas between, as in the environment.
    Text(String),
}

impl Schemes {
    pub(crate) fn new(schemes: impl IntoIterator<Item = Scheme>) -> Result<Self, ParameterError> {
        match schemes.into_iter().fold(0, |bits, scheme| bits | 1 << scheme as u8) {
            0 => Err(ParameterError::new("schemes", "must name at least one scheme")),
            bits => Ok(Self(bits)),
        }
    }

    /// Those accepted.
    pub fn iter(self) -> impl Iterator<Item = Scheme> {
        Scheme::ALL.iter().copied().filter(move |&scheme| self.0 >> scheme as u8 & 1 == 1)
    }

    /// Whether every scheme of this release is accepted.
    pub fn is_all(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn require(self, scheme: Scheme) -> Result<(), ParameterError> {
        if self.iter().any(|accepted| accepted == scheme) {
            return Ok(());
        }
        let problem = format!("= \"{scheme}\" is not allowed, only {}", either(self.iter()));
        Err(ParameterError::new("scheme", problem))
    }
}

impl Default for Schemes {
    fn default() -> Self {
        Self((1 << Scheme::ALL.len()) - 1)
    }
}

impl TryFrom<Listed> for Schemes {
    type Error = ParameterError;

    fn try_from(listed: Listed) -> Result<Self, ParameterError> {
        let schemes: Result<Vec<_>, _> = match listed {
            Listed::Names(names) => names.iter().map(|name| name.parse()).collect(),
            Listed::Text(text) => text.split(',').map(|name| name.trim().parse()).collect(),
        };
        Self::new(schemes?)
    }
}

impl From<Schemes> for Vec<Scheme> {
    fn from(schemes: Schemes) -> Self {
        schemes.iter().collect()
    }
}

fn either(schemes: impl Iterator<Item = Scheme>) -> String {
    schemes.map(|scheme| format!("\"{scheme}\"")).collect::<Vec<_>>().join(" or ")
}

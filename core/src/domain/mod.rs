//! Domains: the possible answers to a question, and their numbering.
//!
//! The numbering is part of the protocol. It follows from a [`DomainSpec`] by list order or by
//! integer arithmetic alone, so every machine and every release agrees on it.

mod bands;
mod buckets;
mod grid;
mod hexagons;
mod labels;
mod position;
mod region;
#[cfg(test)]
mod tests;
mod zones;

use serde::{Deserialize, Serialize};

use self::buckets::Buckets;
pub use self::grid::Grid;
use self::hexagons::Hexagons;
use self::labels::Labels;
pub use self::position::{Bounds, Position};
pub use self::region::Rings;
pub use self::zones::ZoneSpec;
use self::zones::Zones;
use crate::{DomainSize, ParameterError, Value};

/// A checked domain, ready to turn observations into values and values into labels.
#[derive(Clone)]
pub struct Domain {
    size: DomainSize,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Binary,
    Categories(Labels),
    Buckets(Buckets),
    Grid(Grid),
    H3(Hexagons),
    Zones(Zones),
}

/// A domain as it is published. It refers to nothing outside itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub enum DomainSpec {
    /// One value, `yes`. The braces make serde refuse unknown keys.
    Binary {},
    /// Named values, numbered in the order given.
    Categories {
        /// The labels.
        values: Vec<String>,
    },
    /// Ranges of a number. A bucket is (low, high], and the first also holds its low edge.
    Buckets {
        /// The edges, rising.
        edges: Vec<f64>,
    },
    /// Equal steps in degrees, numbered row by row from the south-west.
    Grid {
        /// The southern edge, which is inside.
        south: f64,
        /// The western edge, which is inside.
        west: f64,
        /// The northern edge, which is outside.
        north: f64,
        /// The eastern edge, which is outside.
        east: f64,
        /// Steps from south to north.
        rows: u32,
        /// Steps from west to east.
        columns: u32,
    },
    /// H3 cells, numbered by rising index.
    H3 {
        /// The resolution of every value, 0 to 15.
        resolution: u8,
        /// Indexes in hexadecimal. A coarser cell stands for all its descendants.
        cells: Vec<String>,
    },
    /// Named areas, numbered in the order given. Where they overlap, the first wins.
    Zones {
        /// The areas.
        zones: Vec<ZoneSpec>,
    },
}

/// What a vehicle knows about itself. It is private, so `Debug` shows only its kind.
#[derive(Clone, PartialEq)]
pub enum Observation {
    /// Yes or no.
    Flag(bool),
    /// A category.
    Text(String),
    /// A measurement.
    Number(f64),
    /// A place.
    Position(Position),
}

/// The kind of [`Observation`] that a domain asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    /// Yes or no.
    Flag,
    /// A category.
    Text,
    /// A measurement.
    Number,
    /// A place.
    Position,
}

impl Domain {
    /// Checks a spec from anywhere, in time and memory bounded by its length and by
    /// [`DomainSize::MAX`].
    pub fn new(spec: &DomainSpec) -> Result<Self, ParameterError> {
        let kind = match spec {
            DomainSpec::Binary {} => Kind::Binary,
            DomainSpec::Categories { values } => {
                Kind::Categories(Labels::new("domain.values", values.iter().map(String::as_str))?)
            }
            DomainSpec::Buckets { edges } => Kind::Buckets(Buckets::new(edges)?),
            &DomainSpec::Grid { south, west, north, east, rows, columns } => {
                Kind::Grid(Grid::new(Bounds { south, west, north, east }, rows, columns)?)
            }
            DomainSpec::H3 { resolution, cells } => Kind::H3(Hexagons::new(*resolution, cells)?),
            DomainSpec::Zones { zones } => Kind::Zones(Zones::new(zones)?),
        };
        let size = DomainSize::new(match &kind {
            Kind::Binary => 1,
            Kind::Categories(labels) => labels.len(),
            Kind::Buckets(buckets) => buckets.len(),
            Kind::Grid(grid) => grid.rows() as usize * grid.columns() as usize,
            Kind::H3(hexagons) => hexagons.len(),
            Kind::Zones(zones) => zones.names().len(),
        })?;
        Ok(Self { size, kind })
    }

    /// The number of values.
    pub fn size(&self) -> DomainSize {
        self.size
    }

    /// What a vehicle must observe to answer.
    pub fn reads(&self) -> Reads {
        match self.kind {
            Kind::Binary => Reads::Flag,
            Kind::Categories(_) => Reads::Text,
            Kind::Buckets(_) => Reads::Number,
            Kind::Grid(_) | Kind::H3(_) | Kind::Zones(_) => Reads::Position,
        }
    }

    /// The name people see for a value. It is empty for a value outside the domain.
    pub fn label(&self, value: Value) -> String {
        let Some(kind) = self.holding(value) else { return String::new() };
        match kind {
            Kind::Binary => "yes".to_owned(),
            Kind::Categories(labels) => labels.label(value).to_owned(),
            Kind::Buckets(buckets) => buckets.label(value),
            Kind::Grid(_) => (value.0 + 1).to_string(),
            Kind::H3(hexagons) => hexagons.label(value),
            Kind::Zones(zones) => zones.names().label(value).to_owned(),
        }
    }

    /// The value with this label. Letter case and padding do not matter, and `417.0` is `417`.
    pub fn find(&self, label: &str) -> Option<Value> {
        match &self.kind {
            Kind::Binary => Observation::parse_flag(label)?.then_some(Value(0)),
            Kind::Categories(labels) => labels.find(label),
            Kind::Buckets(buckets) => buckets.find(label),
            Kind::Grid(_) => {
                let value = Value(labels::matching_key(label).parse::<u32>().ok()?.checked_sub(1)?);
                self.holding(value).map(|_| value)
            }
            Kind::H3(hexagons) => hexagons.find(label),
            Kind::Zones(zones) => zones.names().find(label),
        }
    }

    /// The value that an observation falls in, or `None` for "none of these".
    ///
    /// Text and numbers stand in for one another and for flags, and any domain takes a label.
    pub fn locate(&self, observation: &Observation) -> Option<Value> {
        match (&self.kind, observation) {
            (Kind::Grid(grid), Observation::Position(position)) => grid.locate(*position),
            (Kind::H3(hexagons), Observation::Position(position)) => hexagons.locate(*position),
            (Kind::Zones(zones), Observation::Position(position)) => zones.locate(*position),
            (Kind::Buckets(buckets), Observation::Number(number)) => buckets.locate(*number),
            (Kind::Buckets(buckets), Observation::Text(text)) => match text.trim().parse() {
                Ok(number) => buckets.locate(number),
                Err(_) => buckets.find(text),
            },
            (Kind::Binary | Kind::Categories(_), Observation::Flag(flag)) => {
                self.find(&flag.to_string())
            }
            (Kind::Binary | Kind::Categories(_), Observation::Number(number)) => {
                self.find(&number.to_string())
            }
            (_, Observation::Text(text)) => self.find(text),
            _ => None,
        }
    }

    /// The shape of a place, with x as longitude and y as latitude.
    pub fn outline(&self, value: Value) -> Option<geo::MultiPolygon> {
        match self.holding(value)? {
            Kind::Grid(grid) => Some(grid.cell(value)?.polygon().into()),
            Kind::H3(hexagons) => Some(hexagons.outline(value).into()),
            Kind::Zones(zones) => Some(zones.outline(value).clone()),
            _ => None,
        }
    }

    /// The middle of a place. For a zone it is the centroid, which a concave zone may not hold.
    pub fn centre(&self, value: Value) -> Option<Position> {
        match self.holding(value)? {
            Kind::Grid(grid) => grid.cell(value)?.centre(),
            Kind::H3(hexagons) => hexagons.centre(value),
            Kind::Zones(zones) => zones.centre(value),
            _ => None,
        }
    }

    /// The box around all places. The first call on an H3 domain visits every cell.
    pub fn bounds(&self) -> Option<Bounds> {
        match &self.kind {
            Kind::Grid(grid) => Some(grid.bounds()),
            Kind::H3(hexagons) => hexagons.bounds(),
            Kind::Zones(zones) => zones.bounds(),
            _ => None,
        }
    }

    /// The geometry of a grid domain.
    pub fn grid(&self) -> Option<&Grid> {
        match &self.kind {
            Kind::Grid(grid) => Some(grid),
            _ => None,
        }
    }

    fn holding(&self, value: Value) -> Option<&Kind> {
        (value.index() < self.size.get()).then_some(&self.kind)
    }
}

impl std::fmt::Debug for Domain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Domain({} values of {:?})", self.size.get(), self.reads())
    }
}

impl DomainSpec {
    /// The H3 domain of every cell that touches one of the polygons.
    ///
    /// Trigonometry can differ between machines in the last bit, so this runs once, where the query
    /// is written, and the spec lists the cells it found.
    pub fn h3_covering(resolution: u8, area: &[Rings]) -> Result<Self, ParameterError> {
        Ok(Self::H3 { resolution, cells: hexagons::cover(resolution, area)? })
    }
}

impl Observation {
    /// Reads yes/no, y/n, true/false, t/f and 1/0, in any letter case.
    pub fn parse_flag(text: &str) -> Option<bool> {
        match labels::matching_key(text).as_str() {
            "yes" | "y" | "true" | "t" | "1" => Some(true),
            "no" | "n" | "false" | "f" | "0" => Some(false),
            _ => None,
        }
    }
}

impl std::fmt::Debug for Observation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Flag(_) => "Flag(..)",
            Self::Text(_) => "Text(..)",
            Self::Number(_) => "Number(..)",
            Self::Position(_) => "Position(..)",
        })
    }
}

/// Refuses a count of values before anything is allocated for it.
fn check_count(key: &str, count: u64) -> Result<(), ParameterError> {
    if (1..=DomainSize::MAX as u64).contains(&count) {
        return Ok(());
    }
    let problem = format!("gives {count} values, and a domain has 1 to {}", DomainSize::MAX);
    Err(ParameterError::new(key, problem))
}

//! Domains: the possible answers to a question, and their numbering.
//!
//! The numbering is part of the protocol. It follows from a [`DomainSpec`] by list order or by
//! integer arithmetic alone, so every machine and every release agrees on it.

mod bands;
mod buckets;
mod cross;
mod grid;
mod hexagons;
mod labels;
mod position;
mod properties;
mod reading;
mod region;
mod roads;
mod spec;
#[cfg(test)]
mod tests;
mod times;
mod zones;

use self::buckets::Buckets;
pub use self::cross::Axis;
use self::cross::Cross;
pub use self::grid::Grid;
use self::hexagons::Hexagons;
use self::labels::Labels;
pub use self::position::{Bounds, Position};
pub use self::properties::Properties;
pub use self::reading::{Need, Reading};
pub use self::region::Rings;
pub use self::roads::RoadSpec;
use self::roads::Roads;
pub use self::spec::{AxisSpec, DomainSpec};
use self::times::Times;
pub use self::times::UtcOffset;
pub use self::zones::ZoneSpec;
use self::zones::Zones;
use crate::{DomainSize, ParameterError, Timestamp, Value};

/// A checked domain, ready to turn observations into values and values into labels.
#[derive(Clone)]
pub struct Domain {
    size: DomainSize,
    kind: Kind,
    /// As the spec names it, which it does not for a map of positions.
    reading: Option<Reading>,
}

#[derive(Clone)]
enum Kind {
    Binary,
    Categories(Labels),
    Buckets(Buckets),
    Grid(Grid),
    H3(Hexagons),
    Zones(Zones),
    Roads(Roads),
    Times(Times),
    Cross(Cross),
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
    /// The time, as a number of seconds since 1970.
    Time,
    /// One for each axis of a cross: see [`Domain::needs`].
    Several,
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
            DomainSpec::Roads { roads, within_m, directed } => {
                Kind::Roads(Roads::new(roads, *within_m, *directed)?)
            }
            DomainSpec::Times { time_zone, periods, offsets } => {
                Kind::Times(Times::new(time_zone, periods, offsets)?)
            }
            DomainSpec::Cross { axes } => Kind::Cross(Cross::new(axes)?),
            DomainSpec::WithReading { reading, domain } => {
                let domain = Self::new(domain)?;
                reading.check(domain.reads())?;
                return Ok(Self { reading: Some(reading.clone()), ..domain });
            }
        };
        let size = DomainSize::new(match &kind {
            Kind::Binary => 1,
            Kind::Categories(labels) => labels.len(),
            Kind::Buckets(buckets) => buckets.len(),
            Kind::Grid(grid) => grid.rows() as usize * grid.columns() as usize,
            Kind::H3(hexagons) => hexagons.len(),
            Kind::Zones(zones) => zones.names().len(),
            Kind::Roads(roads) => roads.names().len(),
            Kind::Times(times) => times.labels().len(),
            Kind::Cross(cross) => cross.len(),
        })?;
        let reading = matches!(kind, Kind::Times(_)).then_some(Reading::Time);
        Ok(Self { size, kind, reading })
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
            Kind::Grid(_) | Kind::H3(_) | Kind::Zones(_) | Kind::Roads(_) => Reads::Position,
            Kind::Times(_) => Reads::Time,
            Kind::Cross(_) => Reads::Several,
        }
    }

    /// Its `kind`, as a query file writes it.
    pub fn kind(&self) -> &'static str {
        match self.kind {
            Kind::Binary => "binary",
            Kind::Categories(_) => "categories",
            Kind::Buckets(_) => "buckets",
            Kind::Grid(_) => "grid",
            Kind::H3(_) => "h3",
            Kind::Zones(_) => "zones",
            Kind::Roads(_) => "roads",
            Kind::Times(_) => "times",
            Kind::Cross(_) => "cross",
        }
    }

    /// The axes of a cross. Any other domain has none.
    pub fn axes(&self) -> &[Axis] {
        match &self.kind {
            Kind::Cross(cross) => cross.axes(),
            _ => &[],
        }
    }

    /// The domain of each axis, or itself if it is no cross.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        self.axes().iter().map(Axis::domain).chain(self.axes().is_empty().then_some(self))
    }

    /// The value made of one value of each of [`Domain::parts`].
    pub fn join(&self, values: impl IntoIterator<Item = Value>) -> Option<Value> {
        let mut values = values.into_iter();
        let joined = self.parts().try_fold(0, |joined, part| {
            let value = values.next().filter(|&value| part.holding(value).is_some())?;
            Some(joined * part.size.get() as u32 + value.0)
        });
        joined.filter(|_| values.next().is_none()).map(Value)
    }

    /// What a vehicle must observe for each of [`Domain::parts`].
    pub fn needs(&self) -> Vec<Need> {
        self.parts().map(Self::need).collect()
    }

    /// Whether it takes more to answer than one observation of the vehicle's own choosing. A
    /// vehicle that does not go by [`Domain::needs`] must then decline.
    pub fn names_readings(&self) -> bool {
        self.reading.is_some() || !self.axes().is_empty()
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
            Kind::Roads(roads) => roads.names().label(value).to_owned(),
            Kind::Times(times) => times.labels().label(value).to_owned(),
            Kind::Cross(cross) => cross.label(value),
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
            Kind::Roads(roads) => roads.names().find(label),
            Kind::Times(times) => times.labels().find(label),
            Kind::Cross(cross) => cross.find(label),
        }
    }

    /// The value of one observation for each of [`Domain::needs`], in that order, or `None` if any
    /// is outside its axis. A speed is in the unit that its reading names. The heading is in degrees
    /// clockwise from north, and helps to pick the road of the present position.
    pub fn locate_all(&self, observations: &[Observation], heading: Option<f64>) -> Option<Value> {
        let locate = |(part, observation): (&Self, &Observation)| match (&part.kind, observation) {
            (Kind::Roads(roads), &Observation::Position(position))
                if part.need().reading == Some(Reading::Position) =>
            {
                roads.locate(position, heading)
            }
            _ => part.locate(observation),
        };
        if observations.len() != self.parts().count() {
            return None;
        }
        self.join(self.parts().zip(observations).map_while(locate))
    }

    /// The value that an observation falls in, or `None` for "none of these".
    ///
    /// Text and numbers stand in for one another and for flags, and any domain takes a label.
    /// A cross takes nothing else: see [`Domain::locate_all`].
    pub fn locate(&self, observation: &Observation) -> Option<Value> {
        match (&self.kind, observation) {
            (Kind::Grid(grid), Observation::Position(position)) => grid.locate(*position),
            (Kind::H3(hexagons), Observation::Position(position)) => hexagons.locate(*position),
            (Kind::Zones(zones), Observation::Position(position)) => zones.locate(*position),
            (Kind::Roads(roads), Observation::Position(position)) => roads.locate(*position, None),
            (Kind::Times(times), &Observation::Number(seconds)) if seconds >= 0.0 => {
                times.locate(Timestamp::from_millis((seconds * 1e3) as u64))
            }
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

    /// The lines of a road, likewise.
    pub fn course(&self, value: Value) -> Option<&geo::MultiLineString> {
        match self.holding(value)? {
            Kind::Roads(roads) => Some(roads.course(value)),
            _ => None,
        }
    }

    /// The length of a road in kilometres, or in a cross that of the value's road.
    pub fn length_km(&self, value: Value) -> Option<f64> {
        match self.holding(value)? {
            Kind::Roads(roads) => Some(roads.metres(value) / 1e3),
            Kind::Cross(cross) => {
                cross.axes().iter().find_map(|it| it.domain().length_km(it.part_of(value)))
            }
            _ => None,
        }
    }

    /// A point in the middle of a place: inside a cell or a zone, or half way along a road.
    pub fn centre(&self, value: Value) -> Option<Position> {
        match self.holding(value)? {
            Kind::Grid(grid) => grid.cell(value)?.centre(),
            Kind::H3(hexagons) => hexagons.centre(value),
            Kind::Zones(zones) => zones.centre(value),
            Kind::Roads(roads) => roads.centre(value),
            _ => None,
        }
    }

    /// The box around all places. The first call on an H3 domain visits every cell.
    pub fn bounds(&self) -> Option<Bounds> {
        match &self.kind {
            Kind::Grid(grid) => Some(grid.bounds()),
            Kind::H3(hexagons) => hexagons.bounds(),
            Kind::Zones(zones) => zones.bounds(),
            Kind::Roads(roads) => roads.bounds(),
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

    /// The edges of a buckets domain.
    pub fn edges(&self) -> Option<&[f64]> {
        match &self.kind {
            Kind::Buckets(buckets) => Some(buckets.edges()),
            _ => None,
        }
    }

    /// The unit of its numbers, if its reading has one.
    pub fn unit(&self) -> Option<&'static str> {
        self.reading.as_ref()?.unit()
    }

    /// That of a domain that is no cross.
    fn need(&self) -> Need {
        let reads = self.reads();
        let reading =
            self.reading.clone().or((reads == Reads::Position).then_some(Reading::Position));
        // The heading is the present one, which says nothing of the ends of a trip.
        let heading = reading == Some(Reading::Position)
            && matches!(&self.kind, Kind::Roads(roads) if roads.is_directed());
        Need { reading, reads, heading }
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

//! Domains as they are published.

use serde::{Deserialize, Deserializer, Serialize};

use super::{Reading, Rings, RoadSpec, UtcOffset, ZoneSpec, hexagons, times};
use crate::{ParameterError, Timestamp};

/// A domain as it is published. It refers to nothing outside itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Keys", into = "Keys")]
#[non_exhaustive]
pub enum DomainSpec {
    /// One value, `yes`.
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
    /// Named lines, numbered in the order given. A position belongs to the nearest.
    Roads {
        /// The lines.
        roads: Vec<RoadSpec>,
        /// How far from a line a position may be, in metres.
        within_m: f64,
        /// Whether a heading must agree with the way that a line runs.
        directed: bool,
    },
    /// Periods of the week, numbered in the order given. Where they overlap, the first wins.
    Times {
        /// The zone that the offsets came from, for people to read.
        time_zone: String,
        /// Days, hours or both, as in `mon-fri 07:00-09:00`. Each is its own label.
        periods: Vec<String>,
        /// By rising time. A vehicle goes by these, and needs no database of zones.
        offsets: Vec<UtcOffset>,
    },
    /// Every combination of two or three domains' values. The last varies fastest.
    Cross {
        /// The domains.
        axes: Vec<AxisSpec>,
    },
    /// Another kind, with the key `reading`. [`DomainSpec::with_reading`] makes it.
    #[non_exhaustive]
    WithReading {
        /// What a vehicle is asked for.
        reading: Reading,
        /// The possible answers.
        domain: Box<DomainSpec>,
    },
}

/// One axis of a cross, as it is published: a domain's keys, and `name`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Keys", into = "Keys")]
pub struct AxisSpec {
    /// What flags and exports call it.
    pub name: String,
    /// Its values.
    pub domain: DomainSpec,
}

impl DomainSpec {
    /// The `within_m` of roads that do not say.
    pub const DEFAULT_WITHIN_M: f64 = 25.0;

    /// The H3 domain of every cell that touches one of the polygons.
    ///
    /// Trigonometry can differ between machines in the last bit, so this runs once, where the query
    /// is written, and the spec lists the cells it found.
    pub fn h3_covering(resolution: u8, area: &[Rings]) -> Result<Self, ParameterError> {
        Ok(Self::H3 { resolution, cells: hexagons::cover(resolution, area)? })
    }

    /// The same values, for this reading. A map of positions stays as it is, so that parties that
    /// know nothing of readings still take it.
    pub fn with_reading(self, reading: Reading) -> Self {
        match self {
            Self::WithReading { domain, .. } => domain.with_reading(reading),
            Self::Grid { .. } | Self::H3 { .. } | Self::Zones { .. } | Self::Roads { .. }
                if reading == Reading::Position =>
            {
                self
            }
            _ => Self::WithReading { reading, domain: Box::new(self) },
        }
    }

    /// Drops what a query that runs from `start` to `end` has no use for.
    pub(crate) fn narrow(&mut self, start: Timestamp, end: Timestamp) {
        match self {
            Self::Times { offsets, .. } => times::narrow(offsets, start, end),
            Self::Cross { axes } => axes.iter_mut().for_each(|it| it.domain.narrow(start, end)),
            _ => {}
        }
    }

    /// Itself without its `reading`.
    pub fn shape(&self) -> &Self {
        match self {
            Self::WithReading { domain, .. } => domain.shape(),
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    #[default]
    Binary,
    Categories,
    Buckets,
    Grid,
    H3,
    Zones,
    Roads,
    Times,
    Cross,
}

macro_rules! keys {
    ($($key:ident: $type:ty,)*) => {
        /// The keys of every kind, in the order of a document, whose bytes make its ID. A tagged
        /// enum would copy a hostile document once for each level of its nesting.
        #[derive(Default, Serialize, Deserialize)]
        #[serde(deny_unknown_fields, expecting = "a domain")]
        struct Keys {
            kind: Kind,
            $(
                #[serde(default, deserialize_with = "not_null")]
                #[serde(skip_serializing_if = "Option::is_none")]
                $key: Option<$type>,
            )*
        }

        impl Keys {
            fn left_over(&self) -> Option<&'static str> {
                [$(self.$key.as_ref().map(|_| stringify!($key))),*].into_iter().flatten().next()
            }
        }
    };
}

keys! {
    name: String,
    reading: Reading,
    values: Vec<String>,
    edges: Vec<f64>,
    south: f64,
    west: f64,
    north: f64,
    east: f64,
    rows: u32,
    columns: u32,
    resolution: u8,
    cells: Vec<String>,
    zones: Vec<ZoneSpec>,
    within_m: f64,
    directed: bool,
    roads: Vec<RoadSpec>,
    time_zone: String,
    periods: Vec<String>,
    offsets: Vec<UtcOffset>,
    axes: Vec<AxisSpec>,
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

impl TryFrom<Keys> for DomainSpec {
    type Error = String;

    fn try_from(mut keys: Keys) -> Result<Self, String> {
        macro_rules! take {
            ($key:ident) => {
                keys.$key.take().ok_or(concat!("missing field `", stringify!($key), "`"))?
            };
        }
        let spec = match keys.kind {
            Kind::Binary => Self::Binary {},
            Kind::Categories => Self::Categories { values: take!(values) },
            Kind::Buckets => Self::Buckets { edges: take!(edges) },
            Kind::Grid => Self::Grid {
                south: take!(south),
                west: take!(west),
                north: take!(north),
                east: take!(east),
                rows: take!(rows),
                columns: take!(columns),
            },
            Kind::H3 => Self::H3 { resolution: take!(resolution), cells: take!(cells) },
            Kind::Zones => Self::Zones { zones: take!(zones) },
            Kind::Roads => Self::Roads {
                roads: take!(roads),
                within_m: keys.within_m.take().unwrap_or(Self::DEFAULT_WITHIN_M),
                directed: keys.directed.take().unwrap_or(false),
            },
            Kind::Times => Self::Times {
                time_zone: take!(time_zone),
                periods: take!(periods),
                offsets: take!(offsets),
            },
            Kind::Cross => Self::Cross { axes: take!(axes) },
        };
        match (keys.reading.take(), keys.left_over()) {
            (_, Some(key)) => Err(format!("unknown field `{key}` for this kind")),
            (Some(reading), None) => Ok(spec.with_reading(reading)),
            (None, None) => Ok(spec),
        }
    }
}

impl From<DomainSpec> for Keys {
    fn from(spec: DomainSpec) -> Self {
        let of = |kind| Self { kind, ..Self::default() };
        match spec {
            DomainSpec::Binary {} => of(Kind::Binary),
            DomainSpec::Categories { values } => {
                Self { values: Some(values), ..of(Kind::Categories) }
            }
            DomainSpec::Buckets { edges } => Self { edges: Some(edges), ..of(Kind::Buckets) },
            DomainSpec::Grid { south, west, north, east, rows, columns } => Self {
                south: Some(south),
                west: Some(west),
                north: Some(north),
                east: Some(east),
                rows: Some(rows),
                columns: Some(columns),
                ..of(Kind::Grid)
            },
            DomainSpec::H3 { resolution, cells } => {
                Self { resolution: Some(resolution), cells: Some(cells), ..of(Kind::H3) }
            }
            DomainSpec::Zones { zones } => Self { zones: Some(zones), ..of(Kind::Zones) },
            DomainSpec::Roads { roads, within_m, directed } => Self {
                roads: Some(roads),
                within_m: (within_m != DomainSpec::DEFAULT_WITHIN_M).then_some(within_m),
                directed: directed.then_some(true),
                ..of(Kind::Roads)
            },
            DomainSpec::Times { time_zone, periods, offsets } => Self {
                time_zone: Some(time_zone),
                periods: Some(periods),
                offsets: Some(offsets),
                ..of(Kind::Times)
            },
            DomainSpec::Cross { axes } => Self { axes: Some(axes), ..of(Kind::Cross) },
            DomainSpec::WithReading { reading, domain } => {
                Self { reading: Some(reading), ..(*domain).into() }
            }
        }
    }
}

impl TryFrom<Keys> for AxisSpec {
    type Error = String;

    fn try_from(mut keys: Keys) -> Result<Self, String> {
        let name = keys.name.take().ok_or("missing field `name`")?;
        Ok(Self { name, domain: keys.try_into()? })
    }
}

impl From<AxisSpec> for Keys {
    fn from(axis: AxisSpec) -> Self {
        Self { name: Some(axis.name), ..axis.domain.into() }
    }
}

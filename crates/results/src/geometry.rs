//! Places as GeoJSON.

use geo::orient::{Direction, Orient};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use xyz_core::Value;
use xyz_core::domain::{Domain, Reads};

use super::columns::{self, degrees};
use super::{Layout, View};

/// A place as a GeoJSON geometry.
#[derive(Serialize)]
#[serde(tag = "type", content = "coordinates")]
pub enum Geometry {
    /// A cell or a zone, with outer rings anticlockwise.
    MultiPolygon(Vec<Vec<Vec<[f64; 2]>>>),
    /// A road.
    MultiLineString(Vec<Vec<[f64; 2]>>),
    /// A flow, from the point of one place to that of the next.
    LineString(Vec<[f64; 2]>),
}

impl Geometry {
    /// The shape of a value, if it is a place.
    pub fn of(domain: &Domain, value: Value) -> Option<Self> {
        let line = |line: &geo::LineString| {
            line.coords().map(|corner| [degrees(corner.x), degrees(corner.y)]).collect()
        };
        if let Some(course) = domain.course(value) {
            return Some(Self::MultiLineString(course.iter().map(line).collect()));
        }
        let rings = |polygon: &geo::Polygon| {
            std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(line).collect()
        };
        let outline = domain.outline(value)?.orient(Direction::Default);
        Some(Self::MultiPolygon(outline.iter().map(rings).collect()))
    }

    pub(super) fn of_row(view: &View, row: Value) -> Option<Self> {
        let mut places = view.parts_of(row);
        places.retain(|(domain, _)| domain.reads() == Reads::Position);
        if let [(domain, value)] = places[..] {
            return Self::of(domain, value);
        }
        let point = |(domain, value): (&Domain, Value)| {
            domain.centre(value).map(|at| [degrees(at.longitude()), degrees(at.latitude())])
        };
        places.into_iter().map(point).collect::<Option<_>>().map(Self::LineString)
    }
}

/// The properties of a row's zones or roads. Where there are several places, each property follows
/// the name of its axis. One that could pass for a figure of the export follows `own_`.
pub(super) fn own_properties(
    Layout { query, view, properties, .. }: &Layout,
    row: Value,
    titles: &[String],
) -> Map<String, Json> {
    let is_flow = view.kept().filter(|part| part.is_place()).count() > 1;
    let mut named = Map::new();
    for (part, (_, value)) in view.kept().zip(view.parts_of(row)) {
        for (key, own) in properties.of(part.index, value).into_iter().flatten() {
            let mut name = if is_flow { format!("{}_{key}", part.name()) } else { key.clone() };
            while columns::is_taken(&name, query.question(), titles) || named.contains_key(&name) {
                name.insert_str(0, "own_");
            }
            named.insert(name, own.clone());
        }
    }
    named
}

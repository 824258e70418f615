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
    /// A road, or a flow that is cut in two at the antimeridian.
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
            return Self::of(domain, value).map(Self::cut);
        }
        let point = |(domain, value): (&Domain, Value)| {
            domain.centre(value).map(|at| [degrees(at.longitude()), degrees(at.latitude())])
        };
        places.into_iter().map(point).collect::<Option<_>>().map(Self::flow)
    }

    /// A hexagon on the antimeridian reaches past ±180°. RFC 7946 has it in two parts.
    fn cut(self) -> Self {
        let Self::MultiPolygon(polygons) = &self else { return self };
        let Some(ring) =
            polygons.iter().flatten().find(|it| it.iter().any(|at| at[0].abs() > 180.0))
        else {
            return self;
        };
        let edge = 180.0_f64.copysign(ring[0][0]);
        let part = |is_beyond: bool| {
            let is_in = |[east, _]: [f64; 2]| (east.abs() > 180.0) == is_beyond;
            let shift = if is_beyond { 2.0 * edge } else { 0.0 };
            let mut part = Vec::new();
            for (&from, &to) in ring.iter().zip(&ring[1..]) {
                part.extend(is_in(from).then_some([degrees(from[0] - shift), from[1]]));
                part.extend(
                    (is_in(from) != is_in(to)).then(|| [edge - shift, north_at(edge, from, to)]),
                );
            }
            part.extend(part.first().copied());
            vec![part]
        };
        Self::MultiPolygon(
            [false, true].map(part).into_iter().filter(|it| it[0].len() >= 4).collect(),
        )
    }

    /// It goes the short way round the Earth. A reader draws straight lines in degrees, so RFC 7946
    /// has a line cut where it crosses the antimeridian.
    fn flow(points: Vec<[f64; 2]>) -> Self {
        let mut lines: Vec<Vec<[f64; 2]>> = Vec::new();
        for [east, north] in points {
            let Some((line, [from_east, from_north])) =
                lines.last_mut().and_then(|line| line.last().copied().map(|last| (line, last)))
            else {
                lines.push(vec![[east, north]]);
                continue;
            };
            if (east - from_east).abs() <= 180.0 {
                line.push([east, north]);
                continue;
            }
            let edge = 180.0_f64.copysign(from_east);
            let crossing = north_at(edge, [from_east, from_north], [east + 2.0 * edge, north]);
            line.push([edge, crossing]);
            lines.push(vec![[-edge, crossing], [east, north]]);
        }
        match <[_; 1]>::try_from(lines) {
            Ok([line]) => Self::LineString(line),
            Err(lines) => Self::MultiLineString(lines),
        }
    }
}

/// The latitude at which a straight line meets a meridian.
fn north_at(east: f64, from: [f64; 2], to: [f64; 2]) -> f64 {
    let share = (east - from[0]).abs() / (to[0] - from[0]).abs().max(f64::MIN_POSITIVE);
    degrees(from[1] + share * (to[1] - from[1]))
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

#[cfg(test)]
mod tests;

//! Named lines, and the nearest of them to a position.

use geo::{LineString, MultiLineString};
use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree};
use serde::{Deserialize, Serialize};

use super::labels::Labels;
use super::{Bounds, Position, region};
use crate::{ParameterError, Value};

const KEY: &str = "domain.roads";
const MAX_WITHIN_M: f64 = 10_000.0;
/// A road at a right angle to the heading counts as this much further away. At any other angle it
/// is this times the square of the angle's sine.
const CROSSING_METRES: f64 = 60.0;
/// A directed road takes no vehicle whose heading is over 70° from its own. This is the cosine.
const MIN_AGREEMENT: f64 = 0.342;

/// Along a meridian of a sphere of the Earth's mean radius.
const METRES_PER_DEGREE: f64 = 111_195.0;

/// One named road of a roads domain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RoadSpec {
    /// Its label.
    pub name: String,
    /// Its parts: the coordinates of a GeoJSON MultiLineString.
    pub lines: Vec<Vec<[f64; 2]>>,
}

/// A straight stretch of a road, in degrees east and north.
type Stretch = GeomWithData<Line<[f64; 2]>, Value>;

#[derive(Clone)]
pub(super) struct Roads {
    names: Labels,
    courses: Vec<MultiLineString>,
    stretches: RTree<Stretch>,
    within_m: f64,
    directed: bool,
}

impl Roads {
    pub(super) fn new(
        roads: &[RoadSpec],
        within_m: f64,
        directed: bool,
    ) -> Result<Self, ParameterError> {
        if !(within_m > 0.0 && within_m <= MAX_WITHIN_M) {
            let problem = format!("= {within_m} must be above 0 and at most {MAX_WITHIN_M} metres");
            return Err(ParameterError::new("domain.within_m", problem));
        }
        region::check_corners(roads.iter().map(|road| &road.lines))
            .map_err(|problem| ParameterError::new(KEY, problem))?;
        let names = Labels::new(KEY, roads.iter().map(|road| road.name.as_str()))?;
        let mut stretches = Vec::new();
        for (road, value) in roads.iter().zip(0..) {
            check_lines(&road.lines).map_err(|problem| {
                ParameterError::new(KEY, format!("entry {}, {:?}, {problem}", value + 1, road.name))
            })?;
            let ends = road.lines.iter().flat_map(|line| line.windows(2));
            stretches.extend(
                ends.filter(|ends| ends[0] != ends[1])
                    .map(|ends| Stretch::new(Line::new(ends[0], ends[1]), Value(value))),
            );
        }
        let course = |road: &RoadSpec| road.lines.iter().cloned().map(LineString::from).collect();
        let courses = roads.iter().map(course).collect();
        Ok(Self { names, courses, stretches: RTree::bulk_load(stretches), within_m, directed })
    }

    pub(super) fn names(&self) -> &Labels {
        &self.names
    }

    pub(super) fn is_directed(&self) -> bool {
        self.directed
    }

    /// The nearest road, with a weight against those that run across the heading.
    ///
    /// Distances are taken on the plane that touches the Earth at the position, and compared in
    /// whole millimetres, so that of a street's two directions the first listed wins.
    pub(super) fn locate(&self, position: Position, heading: Option<f64>) -> Option<Value> {
        let north = position.latitude();
        let scale = metres_in_a_degree(north);
        let reach = scale.map(|metres| (self.within_m / metres).min(180.0));
        let ahead = heading.filter(|degrees| degrees.is_finite());
        let ahead = ahead.map(|degrees| <[f64; 2]>::from(degrees.to_radians().sin_cos()));

        let near = |east: f64| {
            let around = AABB::from_corners(
                [east - reach[0], north - reach[1]],
                [east + reach[0], north + reach[1]],
            );
            self.stretches.locate_in_envelope_intersecting(&around).filter_map(move |stretch| {
                let [from, to] = [stretch.geom().from, stretch.geom().to]
                    .map(|[x, y]| [(x - east) * scale[0], (y - north) * scale[1]]);
                let along = [to[0] - from[0], to[1] - from[1]];
                let length_squared = dot(along, along).max(f64::MIN_POSITIVE);
                let agreement = ahead.map_or(1.0, |it| dot(it, along) / length_squared.sqrt());
                if self.directed && agreement < MIN_AGREEMENT {
                    return None;
                }
                let share = (-dot(from, along) / length_squared).clamp(0.0, 1.0);
                let nearest = [from[0] + share * along[0], from[1] + share * along[1]];
                let metres = dot(nearest, nearest).sqrt();
                let weighted = metres + CROSSING_METRES * (1.0 - agreement * agreement);
                let millimetres = (weighted * 1e3).round() as u64;
                (metres <= self.within_m).then_some((millimetres, stretch.data.0))
            })
        };
        // The same place once round the Earth, for a road across the antimeridian.
        let easts = [0.0, -360.0, 360.0].map(|turn| position.longitude() + turn);
        let easts = easts.into_iter().filter(|east| east.abs() - reach[0] <= 180.0);
        easts.flat_map(near).min().map(|(_, value)| Value(value))
    }

    pub(super) fn course(&self, value: Value) -> &MultiLineString {
        &self.courses[value.index()]
    }

    pub(super) fn metres(&self, value: Value) -> f64 {
        self.course(value).iter().flat_map(LineString::lines).map(|line| length(&line)).sum()
    }

    /// The point half way along it.
    pub(super) fn centre(&self, value: Value) -> Option<Position> {
        let stretches = || self.course(value).iter().flat_map(LineString::lines);
        let mut left = self.metres(value) / 2.0;
        let middle = stretches().find(|line| {
            left -= length(line);
            left <= 0.0
        })?;
        let at = middle.end + middle.delta() * (left / length(&middle).max(f64::MIN_POSITIVE));
        Position::new(at.y.clamp(-90.0, 90.0), at.x.clamp(-180.0, 180.0)).ok()
    }

    pub(super) fn bounds(&self) -> Option<Bounds> {
        let envelope = self.stretches.root().envelope();
        Bounds::around([envelope.lower(), envelope.upper()].map(Into::into).into_iter())
    }
}

/// The error continues a sentence about the road.
fn check_lines(lines: &[Vec<[f64; 2]>]) -> Result<(), String> {
    if lines.is_empty() {
        return Err("has no line".to_owned());
    }
    for line in lines {
        line.iter().try_for_each(|point| region::corner(point).map(drop))?;
        if line.windows(2).all(|ends| ends[0] == ends[1]) {
            return Err("has a line of fewer than two different points".to_owned());
        }
        if line.windows(2).any(|ends| (ends[0][0] - ends[1][0]).abs() > 180.0) {
            return Err("crosses the antimeridian; cut it in two there".to_owned());
        }
    }
    Ok(())
}

fn length(line: &geo::Line) -> f64 {
    let [east, north] = metres_in_a_degree(line.start.y);
    (line.dx() * east).hypot(line.dy() * north)
}

/// Eastwards and northwards.
fn metres_in_a_degree(latitude: f64) -> [f64; 2] {
    [METRES_PER_DEGREE * latitude.to_radians().cos(), METRES_PER_DEGREE]
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

//! One polygon with holes, and an exact test of what it holds.

use std::ops::RangeInclusive;

use geo::{Intersects, Line, LineString, Polygon};

use super::Position;
use super::bands::Bands;
use super::position::{Point, degrees, nanodegrees};

/// A polygon as in GeoJSON: its outer ring, then its holes, each a list of `[longitude, latitude]`.
pub type Rings = Vec<Vec<[f64; 2]>>;

/// The most corners in all the polygons of one domain.
const MAX_CORNERS: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Region {
    longitudes: RangeInclusive<i64>,
    latitudes: RangeInclusive<i64>,
    /// The southern end comes first.
    edges: Vec<[Point; 2]>,
    bands: Bands,
}

impl Region {
    /// The error continues a sentence about the polygon's owner.
    pub(super) fn new(rings: &Rings) -> Result<Self, String> {
        if rings.is_empty() {
            return Err("has a polygon without a ring".to_owned());
        }
        let mut edges = Vec::new();
        for ring in rings {
            let mut corners = ring.iter().map(corner).collect::<Result<Vec<_>, _>>()?;
            corners.dedup();
            if corners.first() == corners.last() {
                corners.pop();
            }
            if corners.len() < 3 {
                return Err("has a ring of fewer than three corners".to_owned());
            }
            let next = corners.iter().cycle().skip(1);
            edges.extend(
                corners.iter().zip(next).map(|(&a, &b)| if a.y <= b.y { [a, b] } else { [b, a] }),
            );
        }
        let extent = |axis: fn(&Point) -> i64| {
            let along = || edges.iter().flatten().map(axis);
            along().min().unwrap_or(0)..=along().max().unwrap_or(0)
        };
        let spans: Vec<_> = edges.iter().map(|[south, north]| south.y..=north.y).collect();
        Ok(Self {
            longitudes: extent(|point| point.x),
            latitudes: extent(|point| point.y),
            bands: Bands::new(&spans),
            edges,
        })
    }

    pub(super) fn latitudes(&self) -> RangeInclusive<i64> {
        self.latitudes.clone()
    }

    /// The even-odd rule, in integers. Like a grid cell, a region holds its south and west edges,
    /// so a point on a shared border is in exactly one of the neighbours.
    pub(super) fn holds(&self, point: Point) -> bool {
        let passes_east = |&index: &usize| {
            let [south, north] = self.edges[index];
            (south.y..north.y).contains(&point.y)
                && i128::from(point.x - south.x) * i128::from(north.y - south.y)
                    < i128::from(north.x - south.x) * i128::from(point.y - south.y)
        };
        self.longitudes.contains(&point.x)
            && self.latitudes.contains(&point.y)
            && self.bands.near(point.y..=point.y).filter(passes_east).count() % 2 == 1
    }

    /// The western and eastern end of each stretch of a parallel that lies inside.
    pub(super) fn chords(&self, y: i64) -> Vec<[i64; 2]> {
        let crossing = |index: usize| {
            let [south, north] = self.edges[index];
            (south.y..north.y).contains(&y).then(|| {
                let run = i128::from(north.x - south.x) * i128::from(y - south.y);
                south.x + (run / i128::from(north.y - south.y)) as i64
            })
        };
        let mut crossings: Vec<_> = self.bands.near(y..=y).filter_map(crossing).collect();
        crossings.sort_unstable();
        crossings.as_chunks().0.to_vec()
    }

    /// Whether the border meets a shape.
    pub(super) fn border_meets(&self, shape: &Polygon) -> bool {
        let latitudes = || shape.exterior().coords().map(|corner| nanodegrees(corner.y));
        let span = latitudes().min().unwrap_or(0)..=latitudes().max().unwrap_or(0);
        self.bands.near(span).any(|index| {
            let [start, end] = self.edges[index].map(|end| (degrees(end.x), degrees(end.y)));
            shape.intersects(&Line::new(start, end))
        })
    }
}

pub(super) fn corner(&[longitude, latitude]: &[f64; 2]) -> Result<Point, String> {
    match Position::new(latitude, longitude) {
        Ok(_) => Ok(Point::new(longitude, latitude)),
        Err(error) => Err(format!(
            "has a corner whose {error}; corners are [longitude, latitude] in WGS 84 degrees"
        )),
    }
}

/// Refuses too much geometry before any of it is indexed.
pub(super) fn check_corners<'a>(polygons: impl Iterator<Item = &'a Rings>) -> Result<(), String> {
    match polygons.flatten().map(Vec::len).sum::<usize>() {
        0..=MAX_CORNERS => Ok(()),
        corners => Err(format!("has {corners} corners; simplify it to {MAX_CORNERS} at most")),
    }
}

pub(super) fn polygon(rings: &Rings) -> Polygon {
    let mut rings = rings.iter().map(|ring| LineString::from(ring.clone()));
    Polygon::new(rings.next().unwrap_or_else(LineString::empty), rings.collect())
}

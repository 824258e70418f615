//! Named areas.

use std::sync::OnceLock;

use geo::orient::Direction;
use geo::{Centroid, CoordsIter, MultiPolygon, Orient};
use serde::{Deserialize, Serialize};

use super::bands::Bands;
use super::labels::Labels;
use super::position::degrees;
use super::region::{self, Region};
use super::{Bounds, Position, Rings};
use crate::{ParameterError, Value};

const KEY: &str = "domain.zones";

/// One named area of a zones domain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ZoneSpec {
    /// Its label.
    pub name: String,
    /// Its parts: the coordinates of a GeoJSON MultiPolygon.
    pub polygons: Vec<Rings>,
}

#[derive(Clone)]
pub(super) struct Zones {
    names: Labels,
    outlines: Vec<MultiPolygon>,
    centres: Vec<OnceLock<Option<Position>>>,
    /// Every part of every zone, in the order of the zones.
    regions: Vec<(Value, Region)>,
    bands: Bands,
}

impl Zones {
    pub(super) fn new(zones: &[ZoneSpec]) -> Result<Self, ParameterError> {
        region::check_corners(zones.iter().flat_map(|zone| &zone.polygons))
            .map_err(|problem| ParameterError::new(KEY, problem))?;
        let names = Labels::new(KEY, zones.iter().map(|zone| zone.name.as_str()))?;
        let mut regions = Vec::new();
        for (zone, value) in zones.iter().zip(0..) {
            let refuse = |problem: String| {
                ParameterError::new(KEY, format!("entry {}, {:?}, {problem}", value + 1, zone.name))
            };
            if zone.polygons.is_empty() {
                return Err(refuse("has no polygon".to_owned()));
            }
            for rings in &zone.polygons {
                regions.push((Value(value), Region::new(rings).map_err(refuse)?));
            }
        }
        let outline = |zone: &ZoneSpec| {
            MultiPolygon::from_iter(zone.polygons.iter().map(region::polygon))
                .orient(Direction::Default)
        };
        let spans: Vec<_> = regions.iter().map(|(_, region)| region.latitudes()).collect();
        let outlines = zones.iter().map(outline).collect();
        let centres = vec![OnceLock::new(); zones.len()];
        Ok(Self { names, outlines, centres, regions, bands: Bands::new(&spans) })
    }

    pub(super) fn names(&self) -> &Labels {
        &self.names
    }

    pub(super) fn locate(&self, position: Position) -> Option<Value> {
        let point = position.point();
        self.bands.near(point.y..=point.y).find_map(|index| {
            let (value, region) = &self.regions[index];
            region.holds(point).then_some(*value)
        })
    }

    pub(super) fn outline(&self, value: Value) -> &MultiPolygon {
        &self.outlines[value.index()]
    }

    /// The centroid, if a vehicle there would count for this zone. Otherwise a point where one
    /// would, as near the middle of a wide part as earlier zones allow.
    pub(super) fn centre(&self, value: Value) -> Option<Position> {
        *self.centres[value.index()].get_or_init(|| {
            let centroid = self.outline(value).centroid();
            let centroid = centroid.and_then(|point| Position::new(point.y(), point.x()).ok());
            let counts = |position: &Position| self.locate(*position) == Some(value);
            centroid.filter(counts).or_else(|| {
                let inside = self.points_inside(value);
                inside.iter().copied().find(counts).or(inside.first().copied()).or(centroid)
            })
        })
    }

    /// Points spread over a zone's widest chords, the most central first.
    fn points_inside(&self, value: Value) -> Vec<Position> {
        const SIXTEENTHS: [i64; 7] = [8, 6, 10, 3, 13, 1, 15];
        const CHORDS: usize = 16;
        let between = |low: i64, high: i64, share: i64| low + (high - low) * share / 16;
        let first = self.regions.partition_point(|(zone, _)| zone.0 < value.0);
        let mut chords = Vec::new();
        for (_, region) in self.regions[first..].iter().take_while(|(zone, _)| *zone == value) {
            let (south, north) = region.latitudes().into_inner();
            // Just off a round share of the height, where a hand-drawn edge is likely to run.
            for y in SIXTEENTHS.map(|share| between(south, north, share) + (north - south) / 97) {
                chords.extend(region.chords(y).into_iter().map(|[west, east]| (west, east, y)));
            }
        }
        chords.sort_by_key(|(west, east, _)| west - east);
        chords.truncate(CHORDS);
        let across = |share| {
            chords.iter().filter_map(move |&(west, east, y)| {
                Position::new(degrees(y), degrees(between(west, east, share))).ok()
            })
        };
        SIXTEENTHS.into_iter().flat_map(across).collect()
    }

    pub(super) fn bounds(&self) -> Option<Bounds> {
        Bounds::around(self.outlines.iter().flat_map(CoordsIter::coords_iter))
    }
}

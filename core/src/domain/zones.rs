//! Named areas.

use geo::orient::Direction;
use geo::{Centroid, CoordsIter, MultiPolygon, Orient};
use serde::{Deserialize, Serialize};

use super::bands::Bands;
use super::labels::Labels;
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
        Ok(Self { names, outlines, regions, bands: Bands::new(&spans) })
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

    pub(super) fn centre(&self, value: Value) -> Option<Position> {
        let centroid = self.outline(value).centroid()?;
        Position::new(centroid.y(), centroid.x()).ok()
    }

    pub(super) fn bounds(&self) -> Option<Bounds> {
        Bounds::around(self.outlines.iter().flat_map(CoordsIter::coords_iter))
    }
}

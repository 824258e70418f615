//! Polygons and lines from GeoJSON.

use std::collections::HashMap;

use geojson::{Feature, GeoJson, GeometryValue};
use serde_json::Value as Json;
use xyz_core::domain::{Rings, RoadSpec, ZoneSpec};

use super::printable;
use crate::quoted;

/// A feature's own properties.
pub(super) type Own = serde_json::Map<String, Json>;

/// One zone for each name, with its properties.
pub(super) fn zones(text: &str, property: &str) -> Result<(Vec<ZoneSpec>, Vec<Own>), String> {
    let zones = named(text, property, parts)?.into_iter();
    Ok(zones.map(|(name, polygons, own)| (ZoneSpec { name, polygons }, own)).unzip())
}

/// One road for each name, with its properties.
pub(super) fn roads(text: &str, property: &str) -> Result<(Vec<RoadSpec>, Vec<Own>), String> {
    let roads = named(text, property, |feature| lines(geometry(feature)?))?.into_iter();
    Ok(roads.map(|(name, lines, own)| (RoadSpec { name, lines }, own)).unzip())
}

/// In order of first appearance. Features that share a name are parts of one place, which keeps
/// the properties that they agree on.
fn named<Part>(
    text: &str,
    property: &str,
    parts: impl Fn(&Feature) -> Result<Vec<Part>, String>,
) -> Result<Vec<(String, Vec<Part>, Own)>, String> {
    let mut places: Vec<(String, Vec<Part>, Own)> = Vec::new();
    let mut indexes = HashMap::new();
    for (feature, number) in features(text)?.into_iter().zip(1..) {
        let name = name(&feature, property).map_err(about(number))?;
        let parts = parts(&feature).map_err(about(number))?;
        let own = feature.properties.unwrap_or_default();
        let index = *indexes.entry(name.clone()).or_insert(places.len());
        match places.get_mut(index) {
            Some((_, earlier, agreed)) => {
                earlier.extend(parts);
                agreed.retain(|key, value| own.get(key) == Some(value));
            }
            None => places.push((name, parts, own)),
        }
    }
    Ok(places)
}

/// Every polygon of the file.
pub(super) fn polygons(text: &str) -> Result<Vec<Rings>, String> {
    let mut polygons = Vec::new();
    for (feature, number) in features(text)?.iter().zip(1..) {
        polygons.extend(parts(feature).map_err(about(number))?);
    }
    Ok(polygons)
}

fn about(number: usize) -> impl Fn(String) -> String {
    move |problem| format!("feature {number} {problem}")
}

fn features(text: &str) -> Result<Vec<Feature>, String> {
    let features = match serde_json::from_str(text) {
        Ok(GeoJson::FeatureCollection(collection)) => collection.features,
        Ok(GeoJson::Feature(feature)) => vec![feature],
        Ok(GeoJson::Geometry(geometry)) => vec![geometry.into()],
        Err(error) => return Err(format!("is not GeoJSON: {}", printable(&error.to_string()))),
    };
    if features.is_empty() { Err("has no features".to_owned()) } else { Ok(features) }
}

fn name(feature: &Feature, property: &str) -> Result<String, String> {
    let properties = || feature.properties.iter().flatten();
    let loosely =
        || properties().find(|(key, _)| key.eq_ignore_ascii_case(property)).map(|(_, json)| json);
    match feature.property(property).or_else(loosely) {
        Some(Json::String(name)) => Ok(name.trim().to_owned()),
        Some(Json::Number(number)) => Ok(number.to_string()),
        _ => {
            let usable = properties().filter(|(_, json)| json.is_string() || json.is_number());
            let keys: Vec<_> = usable.take(30).map(|(key, _)| quoted(key)).collect();
            let remedy = if keys.is_empty() {
                String::new()
            } else {
                format!(", or set name_property to one of {}", keys.join(", "))
            };
            Err(format!("has no name in property {}; give it one{remedy}", quoted(property)))
        }
    }
}

fn parts(feature: &Feature) -> Result<Vec<Rings>, String> {
    geometry_parts(geometry(feature)?)
}

fn geometry(feature: &Feature) -> Result<&GeometryValue, String> {
    Ok(&feature.geometry.as_ref().ok_or("has no geometry; remove it")?.value)
}

fn lines(geometry: &GeometryValue) -> Result<Vec<Vec<[f64; 2]>>, String> {
    match geometry {
        GeometryValue::LineString { coordinates } => rings(std::slice::from_ref(coordinates)),
        GeometryValue::MultiLineString { coordinates } => rings(coordinates),
        GeometryValue::GeometryCollection { geometries } => {
            let parts = geometries.iter().map(|geometry| lines(&geometry.value));
            Ok(parts.collect::<Result<Vec<_>, _>>()?.concat())
        }
        other => Err(format!("is a {}, and a road is a line", other.type_name())),
    }
}

fn geometry_parts(geometry: &GeometryValue) -> Result<Vec<Rings>, String> {
    match geometry {
        GeometryValue::Polygon { coordinates } => Ok(vec![rings(coordinates)?]),
        GeometryValue::MultiPolygon { coordinates } => {
            coordinates.iter().map(|it| rings(it)).collect()
        }
        GeometryValue::GeometryCollection { geometries } => {
            let parts = geometries.iter().map(|geometry| geometry_parts(&geometry.value));
            Ok(parts.collect::<Result<Vec<_>, _>>()?.concat())
        }
        other => Err(format!("is a {}, and only polygons enclose an area", other.type_name())),
    }
}

/// Altitudes are dropped.
fn rings(polygon: &[Vec<geojson::Position>]) -> Result<Rings, String> {
    let corner = |position: &geojson::Position| {
        position
            .as_slice()
            .first_chunk()
            .copied()
            .ok_or_else(|| "has a corner with fewer than two numbers".to_owned())
    };
    polygon.iter().map(|ring| ring.iter().map(corner).collect()).collect()
}

//! Polygons and lines from GeoJSON.

use std::collections::{HashMap, HashSet};

use geojson::feature::Id;
use geojson::{Feature, GeoJson, GeometryValue};
use serde_json::Value as Json;
use xyz_core::domain::{Position, Rings, RoadSpec, ZoneSpec};

use super::decode;
use crate::{counted, listed, printable, quoted};

type Result<T> = std::result::Result<T, String>;
type Notes = Vec<String>;
type Corner = [f64; 2];

/// A feature's own properties.
pub(super) type Own = serde_json::Map<String, Json>;

/// One zone for each name, with its properties.
pub(super) fn zones(
    bytes: &[u8],
    property: Option<&str>,
    notes: &mut Notes,
) -> Result<(Vec<ZoneSpec>, Vec<Own>)> {
    let zones = named(&shapes(bytes, &AREAS, notes)?, property, notes)?.into_iter();
    Ok(zones.map(|(name, polygons, own)| (ZoneSpec { name, polygons }, own)).unzip())
}

/// One road for each name, with its properties.
pub(super) fn roads(
    bytes: &[u8],
    property: Option<&str>,
    notes: &mut Notes,
) -> Result<(Vec<RoadSpec>, Vec<Own>)> {
    let roads = named(&shapes(bytes, &LINES, notes)?, property, notes)?.into_iter();
    Ok(roads.map(|(name, lines, own)| (RoadSpec { name, lines }, own)).unzip())
}

/// Every polygon of the file.
pub(super) fn polygons(bytes: &[u8], notes: &mut Notes) -> Result<Vec<Rings>> {
    Ok(shapes(bytes, &AREAS, notes)?.into_iter().flat_map(|shape| shape.parts).collect())
}

/// A feature that has some area or length.
struct Shape<Part> {
    /// Its place in the file, from 1.
    number: usize,
    /// Without its geometry.
    feature: Feature,
    parts: Vec<Part>,
}

/// A kind of geometry.
struct Kind<Part> {
    /// Gives the parts that are worth keeping, and adds the others to a count.
    parts: fn(&GeometryValue, &mut usize) -> Result<Vec<Part>>,
    /// What those others are, and what they lack.
    words: (&'static str, &'static str),
}

const AREAS: Kind<Rings> = Kind { parts: areas, words: ("ring", "area") };
const LINES: Kind<Vec<Corner>> = Kind { parts: lines, words: ("line", "length") };

/// Simplifying a border leaves slivers and empty features, which can hold no vehicle.
fn shapes<Part>(bytes: &[u8], kind: &Kind<Part>, notes: &mut Notes) -> Result<Vec<Shape<Part>>> {
    let text = decode(bytes, notes).map_err(|error| error.to_string())?;
    let (mut shapes, mut slivers, mut trimmed, mut empty) = (Vec::new(), 0, Vec::new(), Vec::new());
    let (part, extent) = kind.words;
    for (mut feature, number) in features(&text)?.into_iter().zip(1..) {
        let (geometry, before) = (feature.geometry.take(), slivers);
        let parts = geometry.map(|it| (kind.parts)(&it.value, &mut slivers)).transpose();
        let parts = parts.map_err(about(number))?.unwrap_or_default();
        let shown = || match name(&feature, "name") {
            Some(name) => format!("{number} ({})", quoted(&name)),
            None => number.to_string(),
        };
        trimmed.extend((slivers > before).then(shown));
        if parts.is_empty() {
            empty.push(shown());
        } else {
            shapes.push(Shape { number, feature, parts });
        }
    }
    if shapes.is_empty() {
        return Err(format!("feature 1 has no geometry with any {extent}, and nor has any other"));
    }
    if slivers > 0 {
        let slivers = counted(slivers, part);
        notes.push(format!("dropped {slivers} without {extent}, in feature {}", listed(trimmed)));
    }
    if !empty.is_empty() {
        let count = counted(empty.len(), "feature");
        notes.push(format!("warning: left out {count} with no {extent} at all: {}", listed(empty)));
    }
    Ok(shapes)
}

/// In order of first appearance. Features that share a name are parts of one place, which keeps
/// the properties that they agree on.
fn named<Part: Clone>(
    shapes: &[Shape<Part>],
    property: Option<&str>,
    notes: &mut Notes,
) -> Result<Vec<(String, Vec<Part>, Own)>> {
    let has_names = shapes.iter().any(|it| name(&it.feature, "name").is_some());
    let by_id = property.is_none() && !has_names && shapes.iter().all(|it| it.feature.id.is_some());
    if by_id {
        notes.push("no feature has a \"name\", so each is named by its id".to_owned());
    }
    let property = property.unwrap_or(if by_id { "id" } else { "name" });
    let (mut places, mut indexes, mut merged) =
        (Vec::<(_, Vec<_>, Own)>::new(), HashMap::new(), Vec::new());
    for Shape { number, feature, parts } in shapes {
        let Some(name) = name(feature, property) else {
            let remedy = other_properties(shapes, false)
                .map(|keys| format!(", or set name_property to one of {keys}"));
            let (property, remedy) = (quoted(property), remedy.unwrap_or_default());
            return Err(format!(
                "feature {number} has no name in property {property}; give it one{remedy}"
            ));
        };
        let own = feature.properties.clone().unwrap_or_default();
        let index = *indexes.entry(name.clone()).or_insert(places.len());
        match places.get_mut(index) {
            Some((_, earlier, agreed)) => {
                earlier.extend_from_slice(parts);
                agreed.retain(|key, value| own.get(key) == Some(value));
                merged.push(index);
            }
            None => places.push((name, parts.clone(), own)),
        }
    }
    merged.sort_unstable();
    merged.dedup();
    if !merged.is_empty() {
        let remedy = other_properties(shapes, true)
            .map(|keys| format!("; to keep them apart, set name_property to one of {keys}"));
        notes.push(format!(
            "features that share a name were merged, so {} became {}: {}{}",
            counted(shapes.len(), "feature"),
            counted(places.len(), "place"),
            listed(merged.iter().map(|&index| quoted(&places[index].0))),
            remedy.unwrap_or_default()
        ));
    }
    Ok(places)
}

/// The properties that would name every feature, and if need be each one differently.
fn other_properties<Part>(shapes: &[Shape<Part>], distinct: bool) -> Option<String> {
    let own = shapes.first()?.feature.properties.iter().flatten().map(|(key, _)| key.as_str());
    let serves = |key: &&str| {
        let names: Option<HashSet<_>> =
            shapes.iter().map(|it| Some(name(&it.feature, key)?.to_lowercase())).collect();
        names.is_some_and(|names| !distinct || names.len() == shapes.len())
    };
    let keys = own.filter(|key| *key != "id").take(100).chain(["id"]).filter(serves);
    Some(listed(keys.map(quoted))).filter(|keys| !keys.is_empty())
}

fn about(number: usize) -> impl Fn(String) -> String {
    move |problem| format!("feature {number} {problem}")
}

fn features(text: &str) -> Result<Vec<Feature>> {
    let features = match serde_json::from_str(text) {
        Ok(GeoJson::FeatureCollection(collection)) => collection.features,
        Ok(GeoJson::Feature(feature)) => vec![feature],
        Ok(GeoJson::Geometry(geometry)) => vec![geometry.into()],
        Err(error) => return Err(format!("is not GeoJSON: {}", printable(&error.to_string()))),
    };
    if features.is_empty() { Err("has no features".to_owned()) } else { Ok(features) }
}

/// `id` is the feature's own, unless it has a property of that name.
fn name(feature: &Feature, property: &str) -> Option<String> {
    let mut properties = feature.properties.iter().flatten();
    let loosely = || properties.find(|(key, _)| key.eq_ignore_ascii_case(property)).map(|it| it.1);
    let id = feature.id.as_ref().filter(|_| property.eq_ignore_ascii_case("id"));
    let name = match (feature.property(property).or_else(loosely), id) {
        (Some(Json::String(name)), _) => name.trim().to_owned(),
        (Some(Json::Number(number)), _) | (_, Some(Id::Number(number))) => number.to_string(),
        (_, Some(Id::String(name))) => name.trim().to_owned(),
        _ => return None,
    };
    (!name.is_empty()).then_some(name)
}

fn lines(geometry: &GeometryValue, slivers: &mut usize) -> Result<Vec<Vec<Corner>>> {
    let mut lines = match geometry {
        GeometryValue::LineString { coordinates } => rings(std::slice::from_ref(coordinates))?,
        GeometryValue::MultiLineString { coordinates } => rings(coordinates)?,
        GeometryValue::GeometryCollection { geometries } => {
            let parts = geometries.iter().map(|geometry| lines(&geometry.value, slivers));
            parts.collect::<Result<Vec<_>>>()?.concat()
        }
        other => return Err(format!("is a {}, and a road is a line", other.type_name())),
    };
    *slivers += lines.extract_if(.., |line| line.iter().all(|point| *point == line[0])).count();
    Ok(lines)
}

fn areas(geometry: &GeometryValue, slivers: &mut usize) -> Result<Vec<Rings>> {
    let polygons = match geometry {
        GeometryValue::Polygon { coordinates } => std::slice::from_ref(coordinates),
        GeometryValue::MultiPolygon { coordinates } => coordinates,
        GeometryValue::GeometryCollection { geometries } => {
            // Clipping leaves points and lines beside the polygons.
            let is_area = |it: &&geojson::Geometry| {
                !it.value.type_name().contains("Point") && !it.value.type_name().contains("Line")
            };
            *slivers += geometries.len() - geometries.iter().filter(is_area).count();
            let parts = geometries.iter().filter(is_area).map(|it| areas(&it.value, slivers));
            return Ok(parts.collect::<Result<Vec<_>>>()?.concat());
        }
        other => {
            return Err(format!("is a {}, and only polygons enclose an area", other.type_name()));
        }
    };
    let mut kept = Vec::new();
    for polygon in polygons {
        let mut rings = rings(polygon)?;
        let is_solid = rings.first().is_some_and(|outer| !is_flat(outer));
        *slivers += rings.extract_if(.., |ring| !is_solid || is_flat(ring)).count();
        kept.extend(is_solid.then_some(rings));
    }
    Ok(kept)
}

/// Whether all of a ring's corners are on one line, to the nanodegree that zones are held to.
fn is_flat(ring: &[Corner]) -> bool {
    let exact =
        |corner: &Corner| corner.map(|degrees| (degrees.clamp(-1e9, 1e9) * 1e9).round() as i128);
    let Some([x, y]) = ring.first().map(exact) else { return true };
    let mut arms =
        ring.iter().map(exact).map(|it| [it[0] - x, it[1] - y]).filter(|it| *it != [0, 0]);
    arms.next().is_none_or(|first| arms.all(|arm| first[0] * arm[1] == first[1] * arm[0]))
}

/// Altitudes are dropped.
fn rings(polygon: &[Vec<geojson::Position>]) -> Result<Rings> {
    let corner = |position: &geojson::Position| match position.as_slice().first_chunk() {
        Some(&[x, y]) if Position::new(y, x).is_err() && Position::new(x, y).is_ok() => {
            Err(format!(
                "has the corner [{x}, {y}], which looks swapped; corners are [longitude, latitude] in WGS 84 degrees"
            ))
        }
        Some(&corner) => Ok(corner),
        None => Err("has a corner with fewer than two numbers".to_owned()),
    };
    polygon.iter().map(|ring| ring.iter().map(corner).collect()).collect()
}

//! Polygons and lines from GeoJSON.

use std::collections::{HashMap, HashSet};

use geojson::feature::Id;
use geojson::{Feature, GeometryValue};
use serde_json::Value as Json;
use xyz_core::domain::{Position, Rings, ZoneSpec};

use super::{decode, geojson_file};
use crate::{counted, listed, point, quoted};

type Result<T> = std::result::Result<T, String>;
type Notes = Vec<String>;
pub(super) type Corner = [f64; 2];

/// The longest label that a query may have.
pub(super) const MAX_NAME_BYTES: usize = 200;

/// A feature's own properties.
pub(super) type Own = serde_json::Map<String, Json>;

/// One zone for each name, with its properties.
pub(super) fn zones(
    bytes: &[u8],
    property: Option<&str>,
    notes: &mut Notes,
) -> Result<(Vec<ZoneSpec>, Vec<Own>)> {
    let zones = named(&shapes(bytes, &AREAS, notes)?, (property, None), false, notes)?.into_iter();
    Ok(zones.map(|(name, polygons, own)| (ZoneSpec { name, polygons }, own)).unzip())
}

/// Every polygon of the file.
pub(super) fn polygons(bytes: &[u8], notes: &mut Notes) -> Result<Vec<Rings>> {
    Ok(shapes(bytes, &AREAS, notes)?.into_iter().flat_map(|shape| shape.parts).collect())
}

/// A feature that has some area or length.
pub(super) struct Shape<Part> {
    /// Its place in the file, from 1.
    pub(super) number: usize,
    /// Without its geometry.
    pub(super) feature: Feature,
    pub(super) parts: Vec<Part>,
}

/// A kind of geometry.
pub(super) struct Kind<Part> {
    /// Gives the parts that are worth keeping, and adds the others to a count.
    parts: fn(&GeometryValue, &mut usize) -> Result<Vec<Part>>,
    /// What those others are, and what they lack.
    words: (&'static str, &'static str),
    /// What the names of its types hold, and why no other type will do.
    types: (&'static str, &'static str),
}

const AREAS: Kind<Rings> = Kind {
    parts: areas,
    words: ("ring", "area"),
    types: ("Polygon", "only polygons enclose an area"),
};
pub(super) const LINES: Kind<Vec<Corner>> =
    Kind { parts: lines, words: ("line", "length"), types: ("Line", "a road is a line") };

/// Simplifying a border leaves slivers and empty features, which can hold no vehicle.
pub(super) fn shapes<Part>(
    bytes: &[u8],
    kind: &Kind<Part>,
    notes: &mut Notes,
) -> Result<Vec<Shape<Part>>> {
    let text = decode(bytes, notes).map_err(|error| error.to_string())?;
    let (mut shapes, mut slivers, mut trimmed, mut empty) = (Vec::new(), 0, Vec::new(), Vec::new());
    let (part, extent) = kind.words;
    let ((features, crs), mut strays) = (geojson_file::read(&text)?, Vec::new());
    for (mut feature, number) in features.into_iter().zip(1..) {
        let (geometry, before) = (feature.geometry.take(), slivers);
        let found = geometry.as_ref().map(|it| it.value.type_name());
        if let Some(found) = found.filter(|it| !is_of(it, kind.types.0)) {
            strays.push(format!("feature {number} is a {found}"));
            continue;
        }
        let parts = geometry.map(|it| (kind.parts)(&it.value, &mut slivers)).transpose();
        let parts = parts.map_err(|problem| match problem.as_str() {
            PROJECTED => point::projected(crs.as_deref()),
            _ => format!("feature {number} {problem}"),
        })?;
        let parts = parts.unwrap_or_default();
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
    if let Some(stray) = strays.first() {
        let stray = format!("{stray}, and {}", kind.types.1);
        if shapes.is_empty() {
            return Err(stray);
        }
        notes.push(format!(
            "left out {} of another kind: {stray}",
            counted(strays.len(), "feature")
        ));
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

fn is_of(type_name: &str, kind: &str) -> bool {
    type_name.contains(kind) || type_name == "GeometryCollection"
}

/// In order of first appearance. Features that share a name are parts of one place, which keeps
/// the properties that they agree on. The value of `join_by` is the name of any feature that has one.
pub(super) fn named<Part: Clone>(
    shapes: &[Shape<Part>],
    (property, join_by): (Option<&str>, Option<&str>),
    allows_unnamed: bool,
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
    let given = |it: &Feature| join_by.and_then(|key| name(it, key)).or_else(|| name(it, property));
    let allows_unnamed = allows_unnamed && shapes.iter().any(|it| given(&it.feature).is_some());
    let unnamed = shapes.iter().filter(|it| allows_unnamed && given(&it.feature).is_none()).count();
    if unnamed > 0 {
        let lines = counted(unnamed, "feature");
        notes.push(format!(
            "{lines} with no name became \"unnamed\" and a number; `keep` can leave out minor roads"
        ));
    }
    for Shape { number, feature, parts } in shapes {
        let numbered = || allows_unnamed.then(|| format!("unnamed {number}"));
        let Some(name) = given(feature).or_else(numbered) else {
            let remedy = other_properties(shapes, false)
                .map(|keys| format!(", or set name_property to one of {keys}"));
            let (property, remedy) = (quoted(property), remedy.unwrap_or_default());
            return Err(format!(
                "feature {number} has no name in property {property}; give it one{remedy}"
            ));
        };
        let own = feature.properties.clone().unwrap_or_default();
        let index = *indexes
            .entry(name.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" "))
            .or_insert(places.len());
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
    if !merged.is_empty() && join_by.is_none() {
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

/// In any letter case.
pub(super) fn property<'a>(feature: &'a Feature, key: &str) -> Option<&'a Json> {
    let mut properties = feature.properties.iter().flatten();
    let loosely = || properties.find(|(other, _)| other.eq_ignore_ascii_case(key)).map(|it| it.1);
    feature.property(key).or_else(loosely)
}

/// `id` is the feature's own, unless it has a property of that name.
fn name(feature: &Feature, key: &str) -> Option<String> {
    let id = feature.id.as_ref().filter(|_| key.eq_ignore_ascii_case("id")).map(|id| match id {
        Id::String(text) => text.trim().to_owned(),
        Id::Number(number) => number.to_string(),
    });
    let mut name = property(feature, key).and_then(geojson_file::text).or(id)?;
    // Marks of writing direction are common in the names of streets, and no label may hold one.
    name.retain(|it| !matches!(it, '\u{200b}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}'));
    name.truncate(name.floor_char_boundary(MAX_NAME_BYTES));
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
        _ => vec![Vec::new()],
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

/// Stands for an error whose words need the whole file.
const PROJECTED: &str = "is projected";

/// Altitudes are dropped.
fn rings(polygon: &[Vec<geojson::Position>]) -> Result<Rings> {
    let corner = |position: &geojson::Position| match position.as_slice().first_chunk() {
        Some(&[x, y]) if Position::new(y, x).is_err() && Position::new(x, y).is_ok() => {
            Err(format!(
                "has the corner [{x}, {y}], which looks swapped; corners are [longitude, latitude] in WGS 84 degrees"
            ))
        }
        Some(&[x, y]) if point::is_projected(y, x) => Err(PROJECTED.to_owned()),
        Some(&corner) => Ok(corner),
        None => Err("has a corner with fewer than two numbers".to_owned()),
    };
    polygon.iter().map(|ring| ring.iter().map(corner).collect()).collect()
}

//! One JSON object as named cells.

use std::collections::HashSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::{names, point};

/// Keys that are nested deeper are left out.
pub(super) const MAX_NESTING: usize = 8;

/// A name and its cell.
pub(super) type Field = (String, String);

/// An object, flattened.
#[derive(Default)]
pub(super) struct Record<'a> {
    /// Nested keys are joined by dots.
    pub(super) fields: Vec<Field>,
    /// Its arrays of objects, by name.
    pub(super) lists: Vec<(String, &'a RawValue)>,
    pub(super) is_feature: bool,
}

impl<'a> Record<'a> {
    pub(super) fn of(members: &[(String, &'a RawValue)]) -> Self {
        let has = |name: &str| members.iter().any(|(key, _)| key == name);
        let is_arcgis = has("attributes") && members.len() == 2;
        let is_feature = has("geometry") && (has("properties") || is_arcgis)
            || members.iter().any(|(key, it)| key == "type" && it.get() == "\"Feature\"");
        let mut record = Self { is_feature, ..Self::default() };
        if !is_feature {
            members.iter().for_each(|(key, value)| record.flatten(key.trim().to_owned(), value, 0));
            return record;
        }
        let member = |name: &str| members.iter().find(|(key, _)| key == name).map(|it| it.1);
        let shape = member("geometry")
            .and_then(self::members)
            .and_then(|it| geometry(&it).or(arcgis_point(&it)));
        let place = shape.as_deref().and_then(point::parse);
        let properties = member("properties").or(member("attributes"));
        for (key, value) in properties.and_then(self::members).unwrap_or_default() {
            // The geometry outranks any coordinates among the properties.
            let is_taken = place.is_some() && matches!(names::usual(&key), Some((1 | 2, _)));
            record.flatten(if is_taken { format!("properties.{key}") } else { key }, value, 0);
        }
        record.fields.extend(member("id").map(|id| ("id".to_owned(), cell(id))));
        if let Some(place) = place {
            record.fields.push(("latitude".to_owned(), place.latitude.to_string()));
            record.fields.push(("longitude".to_owned(), place.longitude.to_string()));
        }
        record.fields.push(("geometry".to_owned(), shape.unwrap_or_default()));
        record
    }

    /// Takes on the keys of the object around it, except those that it has in some form.
    pub(super) fn inherit(&mut self, outer: &[Field]) {
        if !outer.is_empty() {
            let own: HashSet<_> = self.fields.iter().map(|(name, _)| leaf(name)).collect();
            self.fields
                .extend(outer.iter().filter(|(name, _)| !own.contains(&leaf(name))).cloned());
        }
    }

    fn flatten(&mut self, name: String, value: &'a RawValue, depth: usize) {
        let inside = value.get().strip_prefix('[').map(str::trim_start);
        if inside.is_some_and(|inside| inside.starts_with('{')) {
            return self.lists.push((name, value));
        }
        let Some(members) = members(value) else { return self.fields.push((name, cell(value))) };
        if let Some(shape) = geometry(&members) {
            return self.fields.push((name, shape));
        }
        // Each key repeats the names above it, so those are kept short.
        if depth < MAX_NESTING && name.len() < 200 {
            for (key, value) in members {
                self.flatten(format!("{name}.{}", key.trim()), value, depth + 1);
            }
        }
    }
}

/// A GeoJSON point as well-known text, and any other geometry as the name of its type.
fn geometry(members: &[(String, &RawValue)]) -> Option<String> {
    let member = |name: &str| members.iter().find(|(key, _)| key == name).map(|it| it.1);
    let (kind, coordinates) = (cell(member("type")?), member("coordinates")?);
    if names::key(&kind) != "point" {
        return Some(kind);
    }
    let numbers: Vec<_> = items(coordinates).unwrap_or_default().into_iter().map(cell).collect();
    Some(if numbers.is_empty() { String::new() } else { format!("POINT ({})", numbers.join(" ")) })
}

fn arcgis_point(members: &[(String, &RawValue)]) -> Option<String> {
    let member = |name: &str| members.iter().find(|(key, _)| key == name).map(|it| cell(it.1));
    Some(format!("POINT ({} {})", member("x")?, member("y")?))
}

/// Numbers stay as they are written, so that a long ID keeps its digits.
pub(super) fn cell(value: &RawValue) -> String {
    match value.get() {
        "null" => String::new(),
        text if text.starts_with('"') => serde_json::from_str(text).unwrap_or_default(),
        text if text.contains(['e', 'E']) => {
            text.parse::<f64>().map_or_else(|_| text.to_owned(), |number| number.to_string())
        }
        text => text.to_owned(),
    }
}

/// The last part of a name, in the one spelling that stands for all of its kind.
pub(super) fn leaf(name: &str) -> String {
    let last = name.rsplit('.').next().unwrap_or_default();
    names::usual(last)
        .map_or_else(|| names::key(last), |(kind, _)| names::COMMON_NAMES[kind][0].to_owned())
}

pub(super) fn items(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok())?
}

/// An object's keys in the order written, with their values unread.
pub(super) fn members(value: &RawValue) -> Option<Vec<(String, &RawValue)>> {
    let members = value.get().starts_with('{').then(|| serde_json::from_str(value.get()).ok())?;
    members.map(|Members(members)| members)
}

#[derive(Default)]
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(from: D) -> std::result::Result<Self, D::Error> {
        from.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> std::result::Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

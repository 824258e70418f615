//! The features of a file of places: GeoJSON as programs really write it, or Overpass's own JSON.

use geojson::{Feature, GeoJson};
use serde_json::{Value as Json, json};

use crate::format::json::{RECORD_SEPARATOR, without_nan};
use crate::printable;

/// The features, and the coordinate system if the file names one.
pub(super) fn read(text: &str) -> Result<(Vec<Feature>, Option<String>), String> {
    if text.trim_start().starts_with('<') {
        return Err("is XML; convert it to GeoJSON, as with `osmium export` or `ogr2ogr`".into());
    }
    let not_geojson = |error: &dyn std::fmt::Display| {
        format!("is not GeoJSON: {}", printable(&error.to_string()))
    };
    let text = without_nan(text).as_deref().unwrap_or(text).replace(RECORD_SEPARATOR, " ");
    let (mut features, mut crs) = (Vec::new(), None);
    for value in serde_json::Deserializer::from_str(&text).into_iter::<Json>() {
        let mut value = value.map_err(|error| not_geojson(&error))?;
        crs = crs.or(value["crs"]["properties"]["name"].as_str().map(str::to_owned));
        if let Some(elements) = value["elements"].as_array() {
            value = from_overpass(elements)?;
        }
        match value.get_mut("features").and_then(Json::as_array_mut) {
            Some(listed) => listed.iter_mut().for_each(mend_id),
            None => mend_id(&mut value),
        }
        match serde_json::from_value(value).map_err(|error| not_geojson(&error))? {
            GeoJson::FeatureCollection(collection) => features.extend(collection.features),
            GeoJson::Feature(feature) => features.push(feature),
            GeoJson::Geometry(geometry) => features.push(geometry.into()),
        }
    }
    if features.is_empty() { Err("has no features".to_owned()) } else { Ok((features, crs)) }
}

/// A property as a name. osmnx gives a list, in any order, where it has joined several ways.
pub(super) fn text(value: &Json) -> Option<String> {
    let text = match value {
        Json::String(text) => text.trim().to_owned(),
        Json::Number(number) => number.to_string(),
        Json::Array(items) => {
            let items: std::collections::BTreeSet<_> = items.iter().filter_map(text).collect();
            Vec::from_iter(items).join("; ")
        }
        _ => return None,
    };
    (!text.is_empty()).then_some(text)
}

fn mend_id(feature: &mut Json) {
    if let Some(id) = feature.get_mut("id").filter(|id| id.is_array()) {
        *id = text(id).into();
    }
}

fn from_overpass(elements: &[Json]) -> Result<Json, String> {
    let feature = |way: &Json| {
        // A way that is clipped to a box has `null` for each point outside it.
        let lines = way["geometry"].as_array()?.split(Json::is_null).filter(|line| line.len() > 1);
        let point = |it: &Json| json!([it["lon"], it["lat"]]);
        let lines: Json = lines.map(|line| Json::from_iter(line.iter().map(point))).collect();
        let geometry = json!({"type": "MultiLineString", "coordinates": lines});
        let id = format!("way/{}", way["id"]);
        Some(json!({"type": "Feature", "id": id, "properties": way["tags"], "geometry": geometry}))
    };
    let features: Option<Json> =
        elements.iter().filter(|it| it["type"] == "way").map(feature).collect();
    let features =
        features.ok_or("has ways with no coordinates; end the Overpass query with `out geom;`")?;
    Ok(json!({"type": "FeatureCollection", "features": features}))
}

//! A query written back as files.

use std::path::{Path, PathBuf};

use serde_json::json;
use toml::Table;
use xyz_core::Value;
use xyz_core::domain::DomainSpec;
use xyz_core::query::QueryTerms;
use xyz_terminal::failure::{Failure, Outcome};

/// The files that [`load`](super::load) reads back from `path` as these terms, with their text.
/// Zones and roads cannot stand in a query file, so they go in GeoJSON beside it.
pub fn to_files(
    path: &Path,
    terms: &QueryTerms,
    preamble: &str,
) -> Outcome<Vec<(PathBuf, String)>> {
    let (mut table, mut files) = (Table::try_from(terms)?, Vec::new());
    let mut has_changed = false;
    let parts: Vec<_> = match &terms.spec.domain {
        DomainSpec::Cross { axes } => {
            let sections = table["domain"]["axes"].as_array_mut().into_iter().flatten();
            let prefixed = axes.iter().map(|axis| (format!("{}.", axis.name), &axis.domain));
            sections.zip(prefixed).collect()
        }
        single => vec![(&mut table["domain"], (String::new(), single))],
    };
    for (axis, (section, (prefix, spec))) in parts.into_iter().enumerate() {
        let (key, kind, places): (_, _, Vec<_>) = match spec.shape() {
            DomainSpec::Zones { zones } => (
                "zones",
                "MultiPolygon",
                zones.iter().map(|it| (&it.name, json!(it.polygons))).collect(),
            ),
            DomainSpec::Roads { roads, .. } => (
                "roads",
                "MultiLineString",
                roads.iter().map(|it| (&it.name, json!(it.lines))).collect(),
            ),
            DomainSpec::Times { .. } => {
                has_changed = section.as_table_mut().and_then(|it| it.remove("offsets")).is_some();
                continue;
            }
            _ => continue,
        };
        let own = |at: usize| terms.properties.of(axis, Value(at as u32));
        // `name` may be one of their own properties, and say something else.
        let is_free = |(at, (name, _)): (usize, &(&String, _))| {
            own(at).and_then(|own| own.get("name")).is_none_or(|given| given == *name)
        };
        let property = if places.iter().enumerate().all(is_free) { "name" } else { "xyz_name" };
        let feature = |(at, (name, coordinates))| {
            let mut properties = own(at).cloned().unwrap_or_default();
            properties.insert(property.to_owned(), json!(name));
            let geometry = json!({ "type": kind, "coordinates": coordinates });
            json!({ "type": "Feature", "properties": properties, "geometry": geometry })
        };
        let features: Vec<_> = places.into_iter().enumerate().map(feature).collect();

        let beside = path.with_extension(format!("{prefix}{key}.geojson"));
        let name = beside.file_name().and_then(|name| name.to_str());
        let name = name.ok_or_else(|| Failure::input("--output must be a file name in UTF-8"))?;
        if let Some(section) = section.as_table_mut() {
            section.remove(key);
            section.insert(format!("{key}_file"), name.into());
            section.insert("name_property".to_owned(), property.into());
        }
        let collection = json!({ "type": "FeatureCollection", "features": features });
        files.push((beside, format!("{collection}\n")));
    }
    let is_as_given = files.is_empty() && !has_changed;
    let text = if is_as_given { toml::to_string(terms)? } else { toml::to_string(&table)? };
    files.push((path.to_owned(), format!("{preamble}{text}")));
    Ok(files)
}

//! Writes a query as a file that `--query` reads back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::Context;
use serde_json::json;
use xyz_command::failure::{BadInput, Failure, Outcome};
use xyz_core::domain::{DomainSpec, ZoneSpec};
use xyz_core::query::QueryTerms;

/// Replaces no file. Zones cannot stand in a query file, so they go in one beside it.
pub(super) fn write_query(path: &Path, terms: &QueryTerms, preamble: &str) -> Outcome {
    let mut files = vec![];
    let text = if let DomainSpec::Zones { zones } = &terms.spec.domain {
        let beside = path.with_extension("zones.geojson");
        let name = beside.file_name().and_then(|name| name.to_str());
        let name = name.ok_or_else(|| Failure::input("--output must be a file name in UTF-8"))?;
        let mut table = toml::Table::try_from(terms)?;
        table["domain"] = BTreeMap::from([("kind", "zones"), ("zones_file", name)]).into();
        files.push((beside, geojson(zones)));
        toml::to_string(&table)?
    } else {
        toml::to_string(terms)?
    };
    files.push((path.to_owned(), format!("{preamble}{text}")));

    if let Some((taken, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(Failure::input(format!(
            "{} exists: give --output a new name",
            taken.display()
        )));
    }
    for (path, text) in &files {
        let failed = || format!("cannot write {}", path.display());
        let mut file = File::create_new(path).with_context(failed).bad_input()?;
        file.write_all(text.as_bytes()).with_context(failed)?;
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}

fn geojson(zones: &[ZoneSpec]) -> String {
    let feature = |zone: &ZoneSpec| {
        json!({
            "type": "Feature",
            "properties": { "name": zone.name },
            "geometry": { "type": "MultiPolygon", "coordinates": zone.polygons },
        })
    };
    let features: Vec<_> = zones.iter().map(feature).collect();
    format!("{}\n", json!({ "type": "FeatureCollection", "features": features }))
}

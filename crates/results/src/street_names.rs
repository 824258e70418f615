//! The name of each row's street, which its label need not be. GeoJSON has it among a road's own properties.

use serde_json::{Map, Value as Json};
use xyz_core::Value;
use xyz_core::domain::Domain;

use super::columns::{Cell, is_taken};
use super::{Format, Layout};

/// Whether an export of this domain uses the places' properties.
pub fn needs_properties(format: Format, domain: &Domain) -> bool {
    format == Format::GeoJson || domain.parts().any(|part| part.kind() == "roads")
}

/// For each axis of roads that has names: its position among those of the view, and its title.
pub(super) fn titles(layout: &Layout, taken: &[String]) -> Vec<(usize, String)> {
    let Layout { query, view, properties, .. } = layout;
    let is_flow = view.kept().filter(|part| part.is_place()).count() > 1;
    let mut titles = Vec::new();
    for (at, part) in view.kept().enumerate().filter(|(_, part)| part.domain.kind() == "roads") {
        if part.domain.size().values().any(|it| name(properties.of(part.index, it)).is_some()) {
            let mut title = if is_flow { format!("{}_name", part.name()) } else { "name".into() };
            while is_taken(&title, query.question(), taken) {
                title.insert_str(0, "own_");
            }
            titles.push((at, title));
        }
    }
    titles
}

pub(super) fn cell(Layout { view, properties, .. }: &Layout, at: usize, row: Value) -> Cell {
    let own = view.kept().zip(view.parts_of(row)).nth(at);
    let own = own.and_then(|(part, (_, value))| properties.of(part.index, value));
    name(own).map_or(Cell::Blank, Cell::Text)
}

fn name(own: Option<&Map<String, Json>>) -> Option<String> {
    let under = |wanted: &str| own?.iter().find(|(key, _)| key.eq_ignore_ascii_case(wanted));
    ["name", "street", "street_name"].into_iter().find_map(|key| match under(key)?.1 {
        Json::Array(names) => {
            Some(Vec::from_iter(names.iter().filter_map(Json::as_str)).join("; "))
        }
        other => other.as_str().map(str::to_owned),
    })
}

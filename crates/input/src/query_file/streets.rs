//! From a network's lines to a query's roads: which to keep, which to join, and which way they run.

use std::collections::{BTreeMap, HashSet};

use serde::Deserialize;
use serde_json::Value as Json;
use xyz_core::domain::RoadSpec;

use super::features::{self, Corner, Own, Shape, property};
use crate::{counted, listed, quoted};

type Result<T> = std::result::Result<T, String>;
type Line = Vec<Corner>;

/// The keys of a domain of roads.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Network {
    pub(super) roads_file: String,
    pub(super) within_m: Option<f64>,
    #[serde(default)]
    pub(super) directed: bool,
    #[serde(default)]
    pub(super) two_way: bool,
    pub(super) oneway_property: Option<String>,
    name_property: Option<String>,
    join_by: Option<String>,
    #[serde(default)]
    keep: BTreeMap<String, Vec<toml::Value>>,
}

impl Network {
    /// The roads, and each one's properties.
    pub(super) fn roads(
        &self,
        bytes: &[u8],
        notes: &mut Vec<String>,
    ) -> Result<(Vec<RoadSpec>, Vec<Own>)> {
        let mut shapes = features::shapes(bytes, &features::LINES, notes)?;
        let oneway = self.oneway_property.as_deref().unwrap_or("oneway");
        let is_used = |key: &str| shapes.iter().any(|it| property(&it.feature, key).is_some());
        let mut named = self.keep.keys().chain(&self.join_by).chain(&self.oneway_property);
        if let Some(key) = named.find(|key| !is_used(key)) {
            return Err(format!("has no line with the property {}", quoted(key)));
        }
        if self.directed && !self.two_way && is_used(oneway) {
            notes.push("warning: \"oneway\" is not used, so each line runs only from its first point to its last; add two_way = true".into());
        }
        self.keep_classes(&mut shapes, notes)?;
        if self.two_way {
            shapes.iter_mut().try_for_each(|shape| orient(shape, oneway))?;
        }
        let naming = (self.name_property.as_deref(), self.join_by.as_deref());
        let (mut roads, mut repeated) = (Vec::new(), 0);
        for (name, mut lines, own) in features::named(&shapes, naming, true, notes)? {
            let (mut seen, all) = (HashSet::new(), lines.clone());
            repeated += lines.extract_if(.., |line| !seen.insert(self.identity(line))).count();
            // A query file with neither key must give the document that it always has.
            let lines = if self.two_way || self.join_by.is_some() { lines } else { all };
            let parts = if self.two_way { directions(name, lines) } else { vec![(name, lines)] };
            roads.extend(
                parts.into_iter().map(|(name, lines)| (RoadSpec { name, lines }, own.clone())),
            );
        }
        if repeated > 0 && !self.two_way && self.join_by.is_none() {
            let lines = counted(repeated, "line");
            notes.push(format!("warning: {lines} listed twice will make roads too long, and their passes too few; join_by or two_way drops them"));
        }
        Ok(roads.into_iter().unzip())
    }

    fn keep_classes(&self, shapes: &mut Vec<Shape<Line>>, notes: &mut Vec<String>) -> Result<()> {
        for (key, wanted) in &self.keep {
            let wanted =
                Vec::from_iter(wanted.iter().flat_map(|it| words(Some(&serde_json::json!(it)))));
            let classes = |shape: &Shape<Line>| words(property(&shape.feature, key));
            let is_other =
                |shape: &mut Shape<Line>| !classes(shape).iter().any(|it| wanted.contains(it));
            let others: Vec<_> = shapes.extract_if(.., is_other).collect();
            let kinds = std::collections::BTreeSet::from_iter(others.iter().flat_map(classes));
            let (key, kinds) = (quoted(key), listed(kinds.iter().map(|it| quoted(it))));
            if shapes.is_empty() {
                return Err(format!(
                    "has no line that `keep` lists; its values of {key} are {kinds}"
                ));
            } else if !others.is_empty() {
                notes.push(format!(
                    "left out {} whose {key} is missing or one of: {kinds}",
                    counted(others.len(), "line")
                ));
            }
        }
        Ok(())
    }

    /// The same for two lines that cover the same way.
    fn identity(&self, line: &Line) -> Vec<[u64; 2]> {
        let exact = || line.iter().map(|corner| corner.map(f64::to_bits));
        let (forward, back) = (Vec::from_iter(exact()), Vec::from_iter(exact().rev()));
        if self.directed { forward } else { forward.min(back) }
    }
}

/// A property's value, or each of a list of them, in lower case.
fn words(value: Option<&Json>) -> Vec<String> {
    match value {
        None | Some(Json::Null) => Vec::new(),
        Some(Json::Array(items)) => items.iter().flat_map(|it| words(Some(it))).collect(),
        Some(Json::String(text)) => vec![text.trim().to_lowercase()],
        Some(other) => vec![other.as_f64().map_or(other.to_string(), |number| number.to_string())],
    }
}

/// Gives a feature one line for each way that it may be driven.
fn orient(shape: &mut Shape<Line>, oneway: &str) -> Result<()> {
    let has = |key, wanted: &str| words(property(&shape.feature, key)).contains(&wanted.to_owned());
    // OpenStreetMap leaves the tag off where it goes without saying.
    let is_implied = has("junction", "roundabout") || has("highway", "motorway");
    let given = words(property(&shape.feature, oneway));
    let (mut forward, mut back) = (given.is_empty(), given.is_empty() && !is_implied);
    for word in given {
        match word.as_str() {
            "yes" | "true" | "1" | "y" | "ft" => forward = true,
            "-1" | "reverse" | "tf" => back = true,
            "" | "no" | "false" | "0" | "n" | "b" | "both" | "reversible" | "alternating" => {
                (forward, back) = (true, true)
            }
            _ => {
                return Err(format!(
                    "feature {} has {} = {}; change it to yes, no or -1",
                    shape.number,
                    quoted(oneway),
                    quoted(&word)
                ));
            }
        }
    }
    let reversed =
        shape.parts.iter().filter(|_| back).map(|line| line.iter().rev().copied().collect());
    shape.parts = shape.parts.iter().filter(|_| forward).cloned().chain(reversed).collect();
    Ok(())
}

/// Splits a street into its two directions. Its pieces may each be drawn either way, so they are
/// told apart along the axis that the street mostly follows.
fn directions(name: String, lines: Vec<Line>) -> Vec<(String, Vec<Line>)> {
    let chord = |line: &Line| {
        // A loop ends where it starts, so its first stretch stands for it.
        let (from, last) = (line[0], line[line.len() - 1]);
        let to = if last == from { line[1] } else { last };
        [(to[0] - from[0]) * from[1].to_radians().cos(), to[1] - from[1]]
    };
    // Doubling the angles makes a line and its reverse agree.
    let [cosine, sine] = lines.iter().map(chord).fold([0.0; 2], |[cosine, sine], [x, y]| {
        let length = x.hypot(y).max(f64::MIN_POSITIVE);
        [cosine + (x * x - y * y) / length, sine + 2.0 * x * y / length]
    });
    let (north, east) = (sine.atan2(cosine) / 2.0).sin_cos();
    let (along, against): (Vec<_>, Vec<_>) =
        lines.into_iter().partition(|line| chord(line)[0] * east + chord(line)[1] * north >= 0.0);
    if along.is_empty() || against.is_empty() {
        return vec![(name, [along, against].concat())];
    }
    let [ahead, behind] = match north {
        _ if north.abs() <= east => ["east", "west"],
        0.0.. => ["north", "south"],
        _ => ["south", "north"],
    };
    let name = &name[..name.floor_char_boundary(features::MAX_NAME_BYTES - " (north)".len())];
    vec![(format!("{name} ({ahead})"), along), (format!("{name} ({behind})"), against)]
}

//! The `[domain]` section, with its shorthands and files resolved.

use serde::Deserialize;
use toml::{Table, Value};
use xyz_core::ParameterError;
use xyz_core::domain::{AxisSpec, Bounds, Domain, DomainSpec, Position, Reading};

use super::features::{self, Own};
use super::streets::Network;
use super::{Open, deserialize, values};
use crate::quoted;

type Result<T> = std::result::Result<T, ParameterError>;

/// The files that a query names.
pub(super) struct Files<'a> {
    pub(super) open: Open<'a>,
    /// The query's name.
    pub(super) question: &'a str,
    /// What was assumed or left out in them, for the user to check.
    pub(super) notes: &'a mut Vec<String>,
}

/// Adds to `properties` one list for each axis, or one for a domain that is no cross.
pub(super) fn resolve(
    mut section: Table,
    files: &mut Files,
    properties: &mut Vec<Vec<Own>>,
) -> Result<DomainSpec> {
    let reading = section.remove("reading").map(|written| match written.as_str() {
        Some(name) => {
            name.parse::<Reading>().map_err(|error| error.moved("reading", "domain.reading"))
        }
        None => Err(ParameterError::new("domain.reading", "must be a name in quotes")),
    });
    let spec = if section.get("kind").and_then(Value::as_str) == Some("cross") {
        section.remove("kind");
        read::<Cross>(section)?.resolve(files, properties)?
    } else {
        let mut own = Vec::new();
        let spec = single(section, files, &mut own)?;
        properties.push(own);
        spec
    };
    Ok(match reading {
        Some(reading) => spec.with_reading(reading?),
        None => spec,
    })
}

fn single(mut section: Table, files: &mut Files, own: &mut Vec<Own>) -> Result<DomainSpec> {
    let kind = section.remove("kind");
    let has_any = |keys: &[&str]| keys.iter().any(|&key| section.contains_key(key));
    match kind.as_ref().and_then(Value::as_str) {
        Some("binary") => read(section).map(|Binary {}| DomainSpec::Binary {}),
        Some("categories") => read::<Categories>(section)?.resolve(files),
        Some("buckets") => read(section).map(|Buckets { edges }| DomainSpec::Buckets { edges }),
        Some("grid") if has_any(&["centre", "center", "cell_miles", "cell_km", "side"]) => {
            read::<CentredGrid>(section)?.resolve()
        }
        Some("grid") => read(section).map(|Grid { south, west, north, east, rows, columns }| {
            DomainSpec::Grid { south, west, north, east, rows, columns }
        }),
        Some("h3") => read::<H3>(section)?.resolve(files),
        Some("zones") => read::<Zones>(section)?.resolve(files, own),
        Some("roads") => read::<Network>(section)?.resolve(files, own),
        Some("times") => read::<super::times::Times>(section)?.resolve(),
        other => {
            let given = other.map(|kind| format!("= {} ", quoted(kind))).unwrap_or_default();
            let kinds = r#""binary", "categories", "buckets", "grid", "h3", "zones", "roads", "times" or "cross""#;
            Err(ParameterError::new("domain.kind", format!("{given}must be {kinds}")))
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Binary {}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Buckets {
    edges: Vec<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Grid {
    south: f64,
    west: f64,
    north: f64,
    east: f64,
    rows: u32,
    columns: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Categories {
    values: Option<Vec<Value>>,
    values_file: Option<String>,
    values_column: Option<String>,
}

impl Categories {
    fn resolve(self, files: &mut Files) -> Result<DomainSpec> {
        let label = |value: Value| match value {
            Value::String(text) => Ok(text),
            Value::Integer(number) => Ok(number.to_string()),
            other => {
                let problem = format!("holds a {}; put each value in quotes", other.type_str());
                Err(ParameterError::new("domain.values", problem))
            }
        };
        if self.values_column.is_some() && self.values_file.is_none() {
            return Err(ParameterError::new("domain.values_column", "needs a values_file"));
        }
        let question = files.question;
        match (self.values, self.values_file) {
            (Some(values), None) => Ok(DomainSpec::Categories {
                values: values.into_iter().map(label).collect::<Result<_>>()?,
            }),
            (None, Some(name)) => from_file("values_file", &name, files, |bytes, notes| {
                let values = match &self.values_column {
                    Some(column) => values::column(bytes, column, notes)?,
                    None => values::list(bytes, &format!("{question} {name}"), notes)?,
                };
                checked(DomainSpec::Categories { values })
            }),
            _ => Err(needs_one_of("values or values_file")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CentredGrid {
    #[serde(alias = "center")]
    centre: Vec<f64>,
    cell_miles: Option<f64>,
    cell_km: Option<f64>,
    side: u32,
}

impl CentredGrid {
    /// The most cells along a side that a square domain can have.
    const MAX_SIDE: u32 = 1024;
    const KM_PER_MILE: f64 = 1.609_344;

    fn resolve(self) -> Result<DomainSpec> {
        let bad_centre = |problem: String| {
            ParameterError::new("domain.centre", format!("must be [latitude, longitude]{problem}"))
        };
        let &[latitude, longitude] = &self.centre[..] else {
            return Err(bad_centre(String::new()));
        };
        Position::new(latitude, longitude).map_err(|error| bad_centre(format!(": {error}")))?;
        let (key, size, unit) = match (self.cell_miles, self.cell_km) {
            (Some(miles), None) => ("domain.cell_miles", miles, Self::KM_PER_MILE),
            (None, Some(km)) => ("domain.cell_km", km, 1.0),
            _ => return Err(needs_one_of("cell_miles or cell_km")),
        };
        if !(size.is_finite() && size >= 0.001) {
            return Err(ParameterError::new(
                key,
                format!("= {size} must be a number from 0.001 up"),
            ));
        }
        if !(1..=Self::MAX_SIDE).contains(&self.side) {
            let problem = format!("= {} must be 1 to {} cells", self.side, Self::MAX_SIDE);
            return Err(ParameterError::new("domain.side", problem));
        }
        let reach_km = size * unit * f64::from(self.side) / 2.0;
        let [north_km, east_km] = km_in_a_degree(latitude);
        // Whole centimetres read better in the published query than seventeen digits.
        let edge = |from: f64, km: f64, scale: f64| ((from + km / scale) * 1e7).round() / 1e7;
        let bounds = Bounds {
            south: edge(latitude, -reach_km, north_km),
            west: edge(longitude, -reach_km, east_km),
            north: edge(latitude, reach_km, north_km),
            east: edge(longitude, reach_km, east_km),
        };
        let Bounds { south, west, north, east } = bounds.check().map_err(|_| {
            let problem = format!("= {size} makes the grid cross a pole or the antimeridian; shrink it or move the centre");
            ParameterError::new(key, problem)
        })?;
        Ok(DomainSpec::Grid { south, west, north, east, rows: self.side, columns: self.side })
    }
}

/// Northwards and eastwards, on the WGS 84 ellipsoid.
fn km_in_a_degree(latitude: f64) -> [f64; 2] {
    const RADIUS_KM: f64 = 6378.137;
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
    let (sin, cos) = latitude.to_radians().sin_cos();
    let curvature = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
    let across = RADIUS_KM / curvature.sqrt();
    [across * (1.0 - ECCENTRICITY_SQUARED) / curvature, across * cos].map(f64::to_radians)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct H3 {
    resolution: u8,
    south: Option<f64>,
    west: Option<f64>,
    north: Option<f64>,
    east: Option<f64>,
    area_file: Option<String>,
    cells: Option<Vec<String>>,
}

impl H3 {
    fn resolve(self, files: &mut Files) -> Result<DomainSpec> {
        let Self { resolution, south, west, north, east, area_file, cells } = self;
        match ([south, west, north, east], area_file, cells) {
            ([Some(south), Some(west), Some(north), Some(east)], None, None) => {
                DomainSpec::h3_covering(
                    resolution,
                    &[Bounds { south, west, north, east }.check()?.rings()],
                )
            }
            ([None, None, None, None], Some(name), None) => DomainSpec::h3_covering(
                resolution,
                &from_file("area_file", &name, files, features::polygons)?,
            ),
            ([None, None, None, None], None, Some(cells)) => {
                Ok(DomainSpec::H3 { resolution, cells })
            }
            _ => Err(needs_one_of("a box (south, west, north and east), area_file or cells")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Zones {
    zones_file: String,
    name_property: Option<String>,
}

impl Zones {
    fn resolve(self, files: &mut Files, own: &mut Vec<Own>) -> Result<DomainSpec> {
        from_file("zones_file", &self.zones_file, files, |bytes, notes| {
            let zones;
            (zones, *own) = features::zones(bytes, self.name_property.as_deref(), notes)?;
            checked(DomainSpec::Zones { zones })
        })
    }
}

impl Network {
    fn resolve(self, files: &mut Files, own: &mut Vec<Own>) -> Result<DomainSpec> {
        if self.two_way && !self.directed {
            return Err(ParameterError::new("domain.two_way", "needs directed = true"));
        } else if self.oneway_property.is_some() && !self.two_way {
            return Err(ParameterError::new("domain.oneway_property", "needs two_way = true"));
        }
        let spec = |roads, within_m| DomainSpec::Roads { roads, within_m, directed: self.directed };
        from_file("roads_file", &self.roads_file, files, |bytes, notes| {
            let roads;
            (roads, *own) = self.roads(bytes, notes)?;
            // A wrong distance is no fault of the file's.
            checked(spec(roads.clone(), DomainSpec::DEFAULT_WITHIN_M))?;
            Ok(spec(roads, self.within_m.unwrap_or(DomainSpec::DEFAULT_WITHIN_M)))
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cross {
    axes: Vec<Table>,
}

impl Cross {
    fn resolve(self, files: &mut Files, properties: &mut Vec<Vec<Own>>) -> Result<DomainSpec> {
        let mut axis = |mut section: Table| match section.remove("name") {
            Some(Value::String(name)) => {
                Ok(AxisSpec { name, domain: resolve(section, files, properties)? })
            }
            _ => Err(ParameterError::new("domain.name", "must be given, as in name = \"speed\"")),
        };
        let axes = self.axes.into_iter().enumerate().map(|(index, section)| {
            axis(section).map_err(|error| error.moved("domain", &format!("domain.axes[{index}]")))
        });
        Ok(DomainSpec::Cross { axes: axes.collect::<Result<_>>()? })
    }
}

fn read<T: serde::de::DeserializeOwned>(section: Table) -> Result<T> {
    deserialize("domain", section)
}

fn needs_one_of(choices: &str) -> ParameterError {
    ParameterError::new("[domain]", format!("needs exactly one of {choices}"))
}

/// Checks a spec while its errors can still be put down to the file it came from.
fn checked(spec: DomainSpec) -> std::result::Result<DomainSpec, String> {
    match Domain::new(&spec) {
        Ok(_) => Ok(spec),
        Err(error) => Err(error.to_string()[error.key().len()..].trim_start().to_owned()),
    }
}

fn from_file<T>(
    key: &str,
    name: &str,
    files: &mut Files,
    parse: impl FnOnce(&[u8], &mut Vec<String>) -> std::result::Result<T, String>,
) -> Result<T> {
    let mut notes = Vec::new();
    let parsed = (files.open)(name)
        .map_err(|error| format!("{error}; the path is relative to the query file"))
        .and_then(|bytes| parse(&bytes, &mut notes))
        .map_err(|problem| {
            ParameterError::new(format!("domain.{key}"), format!("= {}: {problem}", quoted(name)))
        })?;
    files.notes.extend(notes.iter().map(|note| format!("{}: {note}", crate::printable(name))));
    Ok(parsed)
}

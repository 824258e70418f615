//! Estimates as CSV, JSON and GeoJSON, for `xyz estimate` and the coordinator's downloads.
//!
//! Every figure and the privacy statement are worked out here, from the query and the noisy counts
//! that all the aggregators agree on.

#![forbid(unsafe_code)]

mod noise_floor;
mod period;
mod spreadsheet;
#[cfg(test)]
mod tests;

use std::io::{self, Write};

use geo::orient::{Direction, Orient};
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::json;
use xyz_core::domain::Domain;
use xyz_core::privacy::Statement;
use xyz_core::query::{Query, Question};
use xyz_core::{Epoch, Timestamp, Value};

pub use period::{Epochs, Heading, Period, Reading, Row, Selection, Statistic, Status, spell};

/// The version of the JSON and GeoJSON documents.
pub const VERSION: u32 = 1;

/// What can bias a question's estimates, beyond what their intervals allow for.
pub fn caveat(question: &Question) -> Option<&'static str> {
    question.daily().is_none().then_some(
        "Owners may cap how often a vehicle repeats an answer, and it then answers \"none\". So \
         counts can be too low where vehicles stay, and the intervals do not allow for that. A query \
         with daily_answers has no such cap.",
    )
}

/// What an export is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A row for each value of each period.
    Csv,
    /// One period, whose keys are at the top of the document.
    Json,
    /// Any number of periods, listed under `periods`.
    JsonPeriods,
    /// A feature for each place in each period.
    GeoJson,
}

/// One document, written a period at a time.
pub struct Export<'a, W> {
    out: W,
    format: Format,
    query: &'a Query,
    zone: TimeZone,
    statement: Statement,
    /// Whether a period or a feature has been written.
    begun: bool,
}

#[derive(Serialize)]
struct Entry {
    value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    latitude: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    longitude: Option<f64>,
    estimate: f64,
    low: f64,
    high: f64,
    above_noise: bool,
}

impl<'a, W: Write> Export<'a, W> {
    /// Writes the head of the document. Times will be given in `zone`.
    pub fn begin(mut out: W, format: Format, query: &'a Query, zone: TimeZone) -> io::Result<Self> {
        let statement = Statement::new(query.question(), query.parties());
        let mut head = json!({
            "version": VERSION,
            "query": query.id(),
            "name": query.question().spec().name,
            "aggregators": query.aggregators(),
            "privacy": statement,
            "caveat": caveat(query.question()),
        });
        match format {
            Format::Csv => spreadsheet::write_titles(&mut out, query)?,
            Format::Json => write!(out, "{{{},", members(&head)?)?,
            Format::JsonPeriods => write!(out, "{{{},\"periods\":[", members(&head)?)?,
            Format::GeoJson => {
                head["type"] = json!("FeatureCollection");
                write!(out, "{{{},\"features\":[", members(&head)?)?
            }
        }
        Ok(Self { out, format, query, zone, statement, begun: false })
    }

    /// Writes the chosen values of a period, and flushes them.
    pub fn write(&mut self, period: &Period, selection: &Selection) -> io::Result<()> {
        let (heading, rows) = (period.heading(&self.zone), period.rows(selection));
        let domain = self.query.question().domain();
        let entries = rows.iter().map(|row| Entry::new(domain, row));
        match self.format {
            Format::Csv => {
                let sheet = spreadsheet::Sheet {
                    query: self.query,
                    statement: &self.statement,
                    is_first: !std::mem::replace(&mut self.begun, true),
                };
                sheet.write(&mut self.out, &heading, entries)?
            }
            Format::Json => self.write_members(&heading, entries)?,
            Format::JsonPeriods => {
                self.separate()?;
                self.out.write_all(b"{")?;
                self.write_members(&heading, entries)?;
                self.out.write_all(b"}")?
            }
            Format::GeoJson => self.write_features(&heading, &rows)?,
        }
        self.out.flush()
    }

    /// Closes the document. Without this, JSON stays unreadable rather than pass for complete.
    pub fn finish(mut self) -> io::Result<()> {
        match self.format {
            Format::Csv => {}
            Format::Json => self.out.write_all(b"}\n")?,
            Format::JsonPeriods | Format::GeoJson => self.out.write_all(b"]}\n")?,
        }
        self.out.flush()
    }

    fn write_members(
        &mut self,
        heading: &Heading,
        entries: impl Iterator<Item = Entry>,
    ) -> io::Result<()> {
        use serde::Serializer;
        write!(self.out, "{},\"estimates\":", members(heading)?)?;
        Ok(serde_json::Serializer::new(&mut self.out).collect_seq(entries)?)
    }

    /// GIS programs want flat properties. A period with no estimates is a feature with no shape.
    fn write_features(&mut self, heading: &Heading, rows: &[Row]) -> io::Result<()> {
        let Heading { epoch, start, end, status, population, degraded, epochs, .. } = heading;
        let shared = members(&json!({
            "epoch": epoch, "start": start, "end": end, "status": status,
            "released_epochs": epochs.released, "statistic": heading.statistic,
            "population": population, "degraded": degraded,
        }))?;
        if rows.is_empty() {
            self.separate()?;
            write!(self.out, r#"{{"type":"Feature","geometry":null,"properties":{{{shared}}}}}"#)?;
        }
        let domain = self.query.question().domain();
        for row in rows {
            self.separate()?;
            self.out.write_all(br#"{"type":"Feature","geometry":"#)?;
            serde_json::to_writer(&mut self.out, &Geometry::of(domain, row.value))?;
            write!(
                self.out,
                r#","properties":{{{},{shared}}}}}"#,
                members(&Entry::new(domain, row))?
            )?;
        }
        Ok(())
    }

    fn separate(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.begun, true) { self.out.write_all(b",") } else { Ok(()) }
    }
}

impl Entry {
    fn new(domain: &Domain, row: &Row) -> Self {
        let centre = domain.centre(row.value);
        Self {
            value: domain.label(row.value),
            latitude: centre.map(|centre| degrees(centre.latitude())),
            longitude: centre.map(|centre| degrees(centre.longitude())),
            estimate: row.estimate.estimate,
            low: row.estimate.low,
            high: row.estimate.high,
            above_noise: row.above_noise,
        }
    }
}

/// A place as a GeoJSON geometry, with outer rings anticlockwise.
#[derive(Serialize)]
#[serde(tag = "type", rename = "MultiPolygon")]
pub struct Geometry {
    coordinates: Vec<Vec<Vec<[f64; 2]>>>,
}

impl Geometry {
    /// The shape of a value, if it is a place.
    pub fn of(domain: &Domain, value: Value) -> Option<Self> {
        let ring = |ring: &geo::LineString| {
            ring.coords().map(|corner| [degrees(corner.x), degrees(corner.y)]).collect()
        };
        let rings = |polygon: &geo::Polygon| {
            std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(ring).collect()
        };
        let outline = domain.outline(value)?.orient(Direction::Default);
        Some(Self { coordinates: outline.iter().map(rings).collect() })
    }
}

/// To about a millimetre, which is finer than any cell.
fn degrees(exact: f64) -> f64 {
    (exact * 1e8).round() / 1e8
}

/// A JSON object without its braces.
fn members(object: &impl Serialize) -> io::Result<String> {
    let text = serde_json::to_string(object)?;
    Ok(text[1..text.len() - 1].to_owned())
}

/// A moment on the clocks of a zone.
fn zoned(time: Timestamp, zone: &TimeZone) -> jiff::ZonedDateTime {
    let instant = jiff::Timestamp::from_millisecond(time.millis() as i64);
    instant.unwrap_or(jiff::Timestamp::MAX).to_zoned_datetime(zone.clone())
}

/// The start of an epoch on the clocks of a zone.
pub fn local_start(query: &Query, epoch: Epoch, zone: &TimeZone) -> jiff::ZonedDateTime {
    zoned(query.schedule().start_of(epoch), zone)
}

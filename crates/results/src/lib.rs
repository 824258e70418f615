//! Estimates as CSV, JSON and GeoJSON, for `xyz estimate` and the coordinator's downloads.
//!
//! Every figure and the privacy statement are worked out here, from the query and the noisy counts
//! that all the aggregators agree on.

#![forbid(unsafe_code)]

pub mod calendar;
mod columns;
mod figures;
mod geometry;
mod noise_floor;
mod period;
mod spreadsheet;
mod street_names;
#[cfg(test)]
mod tests;
mod view;

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::json;
use xyz_core::domain::Properties;
use xyz_core::domain::{Reading, Reads};
use xyz_core::privacy::Statement;
use xyz_core::query::{Query, Question};
use xyz_core::{Epoch, Timestamp};

use self::columns::Entry;
pub use self::figures::{Figures, Row, TOO_NOISY};
pub use self::geometry::Geometry;
pub use self::period::{EpochOutcome, Epochs, Heading, Period, Statistic, Status, format_time};
pub use self::street_names::needs_properties;
pub use self::view::{Request, View};
pub use xyz_core::week::{Days, Hours};

/// The version of the JSON and GeoJSON documents.
pub const VERSION: u32 = 1;

/// How a question's estimates could be misread, and what can bias them beyond their intervals.
pub fn caveat(question: &Question) -> Option<String> {
    let needs = question.domain().needs();
    let is_of_trips =
        needs.iter().any(|it| matches!(it.reading, Some(Reading::TripStart | Reading::TripEnd)));
    let has_place = question.domain().parts().any(|part| part.reads() == Reads::Position);
    let snapshot = (has_place && !is_of_trips && question.journal().is_none()).then_some(
        "A count is a snapshot: each vehicle says where it is at one moment of the epoch. To count \
         the vehicles that pass, use a journal.",
    );
    let sentences = Vec::from_iter(snapshot.into_iter().chain(bias(question)));
    Some(sentences.join(" ")).filter(|text| !text.is_empty())
}

fn bias(question: &Question) -> Option<&'static str> {
    if question.journal().is_some() {
        return Some(
            "The estimates lack the driving that is left out, and that of vehicles which stayed \
             switched off while the journals were collected. The intervals do not allow for either.",
        );
    }
    if question.daily_limit().is_some() {
        return Some(
            "Only vehicles that are driving are counted, and not in the first 100 m of a trip. One \
             that has reached the daily_limit answers \"none\" for the rest of the query's day. So \
             counts are too low, most of all late in the day, and the intervals do not allow for that.",
        );
    }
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

/// What an export is of.
#[derive(Clone)]
pub struct Layout<'a> {
    /// The query.
    pub query: &'a Query,
    /// Its rows.
    pub view: &'a View<'a>,
    /// The places' own properties, if the export [needs them](needs_properties).
    pub properties: Properties,
    /// The zone of its times.
    pub zone: TimeZone,
}

/// One document, written a period at a time.
pub struct Export<'a, W> {
    out: W,
    format: Format,
    layout: Layout<'a>,
    /// The names of each row's cells.
    titles: Vec<String>,
    /// The last of those cells are the names of streets, from these axes of the view.
    streets: Vec<usize>,
    statement: Statement,
    /// Whether a period or a feature has been written.
    begun: bool,
}

impl<'a, W: Write> Export<'a, W> {
    /// Writes the head of the document.
    pub fn begin(mut out: W, format: Format, layout: Layout<'a>) -> io::Result<Self> {
        let Layout { query, view, .. } = layout;
        let statement = Statement::new(query.question(), query.parties());
        let mut head = json!({
            "version": VERSION,
            "query": query.id(),
            "name": query.question().spec().name,
            "aggregators": query.aggregators(),
            "privacy": statement,
            "caveat": caveat(query.question()),
        });
        if let Some(view) = view.describe() {
            head["view"] = view;
        }
        match format {
            // Its titles depend on the periods.
            Format::Csv => {}
            Format::Json => write!(out, "{{{},", members(&head)?)?,
            Format::JsonPeriods => write!(out, "{{{},\"periods\":[", members(&head)?)?,
            Format::GeoJson => {
                head["type"] = json!("FeatureCollection");
                write!(out, "{{{},\"features\":[", members(&head)?)?
            }
        }
        let mut titles = columns::titles(query.question(), view);
        let streets = if format == Format::GeoJson {
            Vec::new()
        } else {
            street_names::titles(&layout, &titles)
        };
        let (streets, street_titles): (Vec<_>, Vec<_>) = streets.into_iter().unzip();
        titles.extend(street_titles);
        Ok(Self { out, format, layout, titles, streets, statement, begun: false })
    }

    /// Writes the view's rows in a period, and flushes them.
    pub fn write(&mut self, period: &Period) -> io::Result<()> {
        let view = self.layout.view;
        let (heading, rows) = (period.heading(&self.layout.zone), period.rows(view));
        match self.format {
            Format::Csv => {
                let sheet = spreadsheet::Sheet {
                    titles: &self.titles,
                    trailing: self.streets.len(),
                    statement: &self.statement,
                    caveat: caveat(self.layout.query.question()),
                    is_first: !std::mem::replace(&mut self.begun, true),
                };
                let cells = rows.iter().map(|row| cells(&self.layout, &self.streets, row));
                sheet.write(&mut self.out, &heading, cells)?
            }
            Format::Json => self.write_members(&heading, &rows)?,
            Format::JsonPeriods => {
                self.separate()?;
                self.out.write_all(b"{")?;
                self.write_members(&heading, &rows)?;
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

    fn write_members(&mut self, heading: &Heading, rows: &[Row]) -> io::Result<()> {
        use serde::Serializer;
        let entries =
            rows.iter().map(|row| Entry(&self.titles, cells(&self.layout, &self.streets, row)));
        write!(self.out, "{},\"estimates\":", members(heading)?)?;
        Ok(serde_json::Serializer::new(&mut self.out).collect_seq(entries)?)
    }

    /// GIS programs want flat properties. A period with no estimates is a feature with no shape.
    fn write_features(&mut self, heading: &Heading, rows: &[Row]) -> io::Result<()> {
        let Heading { epoch, start, end, status, population, degraded, epochs, .. } = heading;
        let mut shared = json!({
            "epoch": epoch, "start": start, "end": end, "status": status,
            "released_epochs": epochs.released, "statistic": heading.statistic,
            "population": population, "degraded": degraded,
        });
        if let Some(hour) = heading.hour_of_day {
            shared["hour_of_day"] = json!(hour);
        }
        if let Some(unit) = heading.unit {
            shared["unit"] = json!(unit);
            shared["left_out"] = json!(heading.left_out.map(|it| it.estimate));
            shared["left_out_low"] = json!(heading.left_out.map(|it| it.low));
            shared["left_out_high"] = json!(heading.left_out.map(|it| it.high));
        }
        let shared = members(&shared)?;
        if rows.is_empty() {
            self.separate()?;
            write!(self.out, r#"{{"type":"Feature","geometry":null,"properties":{{{shared}}}}}"#)?;
        }
        let view = self.layout.view;
        for row in rows {
            self.separate()?;
            self.out.write_all(br#"{"type":"Feature","geometry":"#)?;
            serde_json::to_writer(&mut self.out, &Geometry::of_row(view, row.value))?;
            let figures = members(&Entry(&self.titles, columns::cells(view, row)))?;
            write!(self.out, r#","properties":{{{figures},{shared}"#)?;
            let own = geometry::own_properties(&self.layout, row.value, &self.titles);
            if !own.is_empty() {
                write!(self.out, ",{}", members(&own)?)?;
            }
            self.out.write_all(b"}}")?;
        }
        Ok(())
    }

    fn separate(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.begun, true) { self.out.write_all(b",") } else { Ok(()) }
    }
}

fn cells(layout: &Layout, streets: &[usize], row: &Row) -> Vec<columns::Cell> {
    let mut cells = columns::cells(layout.view, row);
    cells.extend(streets.iter().map(|&at| street_names::cell(layout, at, row.value)));
    cells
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
fn local_start(query: &Query, epoch: Epoch, zone: &TimeZone) -> jiff::ZonedDateTime {
    zoned(query.schedule().start_of(epoch), zone)
}

/// `UTC`, an offset such as `-05:00`, or a name such as `America/Chicago`.
pub fn zone(name: &str) -> Result<TimeZone, &'static str> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name);
    zone.map_err(|_| "use a name such as America/Chicago, or an offset such as -05:00")
}

//! GPX and NMEA as rows.

use std::collections::BTreeMap;

use xyz_core::Timestamp;
use xyz_vehicle::source::{self, Entry, Sample, SourceError};

use super::Format;
use crate::layout::Layout;
use crate::names::{COMMON_NAMES, SPEED_UNITS};
use crate::rows::Rows;
use crate::skipped::Reason;
use crate::{Result, refuse};

pub(super) fn is_xml(start: &str) -> bool {
    ["<?xml", "<gpx", "<!"].iter().any(|opening| start.starts_with(opening))
}

/// gpsd puts a few objects before the sentences that it passes on, and an object may quote one.
pub(super) fn is_nmea(text: &str, opens_as_json: bool) -> bool {
    let is_sentence = |line: &str| {
        let name = line.rsplit_once('$').and_then(|(_, sentence)| sentence.get(2..6));
        matches!(name, Some("RMC," | "GGA," | "GLL," | "GSV,"))
            && !(opens_as_json && line.contains('"'))
    };
    text.lines().take(200).any(is_sentence)
}

pub(super) fn gpx(text: &str) -> Result<Layout> {
    let entries = source::gpx::read(text)
        .or_else(|error| refuse(format!("{error}; give a whole GPX file or a table")))?;
    layout(entries)
}

pub(super) fn nmea(text: &str) -> Result<Layout> {
    layout(source::nmea::read(text))
}

fn layout(entries: Vec<Entry>) -> Result<Layout> {
    let is_fleet = tracks_overlap(&entries);
    let is_dated = entries.iter().any(|entry| time(entry).is_some());
    let has_headings = entries.iter().any(|entry| entry.heading.is_some());
    let mut rows = Rows::default();
    for Entry { line, track, clock, heading, reading } in entries {
        let fault = reading.as_ref().err().map(|error| match error {
            SourceError::ImpossiblePosition => Reason::ImpossiblePosition,
            _ => Reason::Damaged,
        });
        let Sample { time, position, speed, .. } = reading.unwrap_or_default();
        let time = time.and_then(|it| jiff::Timestamp::from_millisecond(it.millis() as i64).ok());
        let clock = clock.filter(|_| !is_dated).map(|clock| format!("{clock}Z"));
        let [mps, kmh, mph] = SPEED_UNITS.map(|unit| speed.map(|speed| in_unit(speed, unit)));
        let cells = [
            time.map(|time| time.to_string()).or(clock),
            position.map(|position| position.latitude().to_string()),
            position.map(|position| position.longitude().to_string()),
            mps,
            kmh,
            mph,
            None,
            Some(if is_fleet { track } else { 1 }.to_string()),
            heading.map(|degrees| degrees.to_string()),
        ];
        rows.push(line, cells.iter().map(|cell| cell.as_deref().unwrap_or_default()), fault)?;
    }
    let names = COMMON_NAMES.iter().map(|it| it[0]).chain(has_headings.then_some("heading"));
    let names = names.map(str::to_owned).collect();
    let usual = std::array::from_fn(Some);
    Ok(Layout { usual, ..Layout::new(rows, names, Format::Receiver) })
}

/// Rounded, so that 50 km/h comes back as 50 and stays in its bucket.
pub(super) fn in_unit(metres_a_second: f64, unit: f64) -> String {
    format!("{:.6}", metres_a_second / unit)
}

fn time(entry: &Entry) -> Option<Timestamp> {
    entry.reading.as_ref().ok()?.time
}

/// One vehicle's tracks follow one another, though one may start where the last one ends.
fn tracks_overlap(entries: &[Entry]) -> bool {
    let mut spans = BTreeMap::new();
    for (track, time) in entries.iter().filter_map(|entry| Some((entry.track, time(entry)?))) {
        let (first, last) = spans.entry(track).or_insert((time, time));
        (*first, *last) = (time.min(*first), time.max(*last));
    }
    let mut spans: Vec<_> = spans.into_values().collect();
    spans.sort_unstable();
    spans.windows(2).any(|pair| pair[1].0 < pair[0].1 || pair[0] == pair[1])
}

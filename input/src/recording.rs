//! GPX, NMEA and JSON lines, laid out as rows so that all files are read alike from there on.

use xyz_core::domain::Observation;
use xyz_vehicle::source::{Entry, Reading, SourceError, gpx, json, nmea};

use super::rows::Rows;
use super::skipped::Reason;
use super::{Result, refuse};

/// `speed` is in metres a second.
pub(super) const COLUMNS: [&str; 8] =
    ["time", "latitude", "longitude", "speed", "speed_kmh", "speed_mph", "value", "vehicle"];

/// `None` if the text is in none of these formats. Its content decides, never its file name.
pub(super) fn read(text: &str) -> Result<Option<Rows>> {
    let mut start = text.trim_start();
    while ["#", "//", "```"].iter().any(|remark| start.starts_with(remark)) {
        start = start.split_once('\n').unwrap_or_default().1.trim_start();
    }
    let opens = |bracket: char, next: &[char]| {
        start.strip_prefix(bracket).is_some_and(|rest| rest.trim_start().starts_with(next))
    };
    let entries = if start.starts_with("<?xml")
        || start.starts_with("<gpx")
        || start.starts_with("<!")
    {
        gpx::read(text)
            .or_else(|error| refuse(format!("{error}; give a whole GPX file or a table")))?
    } else if opens('{', &['"', '}']) || opens('[', &['{']) {
        let entries = json::read(text);
        if entries.iter().all(|entry| entry.reading == Err(SourceError::NotAnObject)) {
            return refuse("is JSON, but not one object a line; `jq -c '.[]'` converts an array");
        }
        entries
    } else if text.lines().take(200).any(is_sentence) {
        nmea::read(text)
    } else {
        return Ok(None);
    };
    // A file that names no vehicle is the record of one.
    let unnamed = if entries.iter().any(|entry| entry.vehicle.is_some()) { "" } else { "1" };
    let mut rows = Rows::default();
    for Entry { line, vehicle, reading } in entries {
        let fault = reading.as_ref().err().map(|error| match error {
            SourceError::ImpossiblePosition => Reason::ImpossiblePosition,
            _ => Reason::Damaged,
        });
        let cells = cells(reading.unwrap_or_default());
        let cells = cells.iter().map(|cell| cell.as_deref().unwrap_or_default());
        rows.push(line, cells.chain([vehicle.as_deref().unwrap_or(unnamed)]), fault)?;
    }
    Ok(Some(rows))
}

fn cells(Reading { time, position, speed, value }: Reading) -> [Option<String>; 7] {
    // Rounded, so that 50 km/h comes back as 50 and stays in its bucket.
    let speed_in = |unit: f64| speed.map(|speed| format!("{:.6}", speed / unit));
    [
        time.and_then(|time| jiff::Timestamp::from_millisecond(time.millis() as i64).ok())
            .map(|time| time.to_string()),
        position.map(|position| position.latitude().to_string()),
        position.map(|position| position.longitude().to_string()),
        speed_in(1.0),
        speed_in(1.0 / 3.6),
        speed_in(0.447_04),
        value.and_then(|value| match value {
            Observation::Flag(flag) => Some(flag.to_string()),
            Observation::Number(number) => Some(number.to_string()),
            Observation::Text(text) => Some(text),
            Observation::Position(_) => None,
        }),
    ]
}

fn is_sentence(line: &str) -> bool {
    let name = line.rsplit_once('$').and_then(|(_, sentence)| sentence.get(2..6));
    matches!(name, Some("RMC," | "GGA," | "GLL," | "GSV,"))
}

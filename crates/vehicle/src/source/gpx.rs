//! GPX 1.0 and 1.1.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Entry, Sample, SourceError, iso_time, number, position};

/// In order of preference: a track is where the vehicle went, a route only where it meant to go.
const POINTS: [&str; 3] = ["trkpt", "rtept", "wpt"];
/// The kinds of `fix` that are one: those of the standard, and those of precise receivers.
const FIXES: [&str; 7] = ["2d", "3d", "dgps", "pps", "rtk", "rtkfixed", "rtkfloat"];

/// The points of all tracks in order, or failing those the routes, or failing those the waypoints.
pub fn read(xml: &str) -> Result<Vec<Entry>, SourceError> {
    let xml = xml.trim_start_matches('\u{feff}');
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut lines = Lines { text: xml.as_bytes(), offset: 0, line: 1 };
    let mut found: [Vec<Entry>; 3] = Default::default();
    let mut open: Option<(usize, Entry)> = None;
    let (mut depth, mut text, mut seen_root) = (0_usize, String::new(), false);
    let mut tracks = 0;
    loop {
        let line = lines.at(reader.buffer_position());
        match reader.read_event().map_err(|_| SourceError::Xml(line))? {
            Event::Start(element) => {
                let name = element.local_name().into_inner();
                if depth == 0 && name != "gpx" {
                    return Err(SourceError::NotGpx);
                }
                tracks += usize::from(matches!(name, "trk" | "rte" | "wpt"));
                if let Some(kind) = POINTS.iter().position(|&point| point == name) {
                    let (track, reading) = (tracks.max(1), point(&element));
                    open = Some((kind, Entry { line, track, clock: None, heading: None, reading }));
                }
                (depth, seen_root) = (depth + 1, true);
                text.clear();
            }
            Event::Text(part) => text.push_str(&part),
            Event::CData(part) => text.push_str(&part),
            Event::End(element) => {
                depth = depth.saturating_sub(1);
                let name = element.local_name().into_inner();
                if let Some((kind, entry)) = open.take_if(|(kind, _)| POINTS[*kind] == name) {
                    found[kind].push(entry);
                } else if let Some((_, entry)) = &mut open
                    && let Ok(reading) = &mut entry.reading
                {
                    add_detail(reading, name, text.trim());
                    if matches!(name, "course" | "bearing" | "heading") {
                        entry.heading = number(text.trim(), "heading").ok();
                    }
                }
            }
            Event::Eof if !seen_root => return Err(SourceError::NotGpx),
            Event::Eof if depth > 0 => return Err(SourceError::Xml(line)),
            Event::Eof => {
                return Ok(found.into_iter().find(|points| !points.is_empty()).unwrap_or_default());
            }
            _ => {}
        }
    }
}

fn point(element: &BytesStart) -> Result<Sample, SourceError> {
    let degrees = |name: &str| match element.try_get_attribute(name) {
        Ok(Some(attribute)) => number(&attribute.value, "position"),
        _ => Err(SourceError::Field("position")),
    };
    Ok(Sample { position: position(degrees("lat")?, degrees("lon")?)?, ..Sample::default() })
}

/// GPX 1.0 and the usual extensions all give `speed` in metres a second. A detail that cannot be
/// read, such as the year 1 for a time, takes nothing from the position.
fn add_detail(reading: &mut Sample, name: &str, text: &str) {
    match (name, text) {
        (_, "") => {}
        ("time", _) => reading.time = iso_time(text).ok().filter(|time| time.millis() > 0),
        ("speed", _) => reading.speed = number(text, "speed").ok(),
        ("fix", _) if !FIXES.iter().any(|fix| fix.eq_ignore_ascii_case(text)) => {
            reading.position = None;
        }
        _ => {}
    }
}

/// Turns rising byte offsets into line numbers, in one pass over the text.
struct Lines<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl Lines<'_> {
    fn at(&mut self, offset: u64) -> usize {
        let passed = self.text.get(self.offset..offset as usize).unwrap_or_default();
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset += passed.len();
        self.line
    }
}

//! NMEA 0183, from any talker: RMC, GGA and GLL for the fix, VTG for speed and heading, ZDA for the date.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use xyz_core::domain::Position;

use super::{Entry, Flaw, Sample, SourceError, number, position, timestamp};

const MPS_PER_KNOT: f64 = 1852.0 / 3600.0;

/// Gathers the several sentences that a receiver sends for each fix into one reading.
#[derive(Default)]
pub struct Decoder {
    /// Old receivers send no checksums. Once one is seen, a sentence without one was cut short.
    checksums: bool,
    date: Option<Date>,
    latest_clock: Option<Time>,
    fix: Option<Fix>,
}

/// The current fix, with all that is known of it so far.
#[derive(Clone, Debug, PartialEq)]
pub struct Update {
    /// It has no position while the receiver has no fix.
    pub reading: Sample,
    /// False if this only adds to the previous update.
    pub is_new: bool,
    /// The fix's time of day, which it may have without a date.
    pub clock: Option<Time>,
    /// The course over the ground, in degrees clockwise from true north.
    pub heading: Option<f64>,
    /// Why it has no position.
    pub flaw: Option<Flaw>,
}

struct Fix {
    /// The sentence that opened it. While there is no clock, its return marks the next fix.
    opener: Kind,
    clock: Option<Time>,
    position: Option<Position>,
    speed: Option<f64>,
    heading: Option<f64>,
    flaw: Option<Flaw>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Rmc,
    Gga,
    Gll,
}

impl Decoder {
    /// Takes one line. Lines that say nothing of the fix give `None`.
    pub fn push(&mut self, line: &str) -> Result<Option<Update>, SourceError> {
        let Some(body) = self.checked_body(line)? else { return Ok(None) };
        let fields: Vec<_> = body.splitn(16, ',').map(str::trim).collect();
        let field = |index: usize| fields.get(index).copied().unwrap_or_default();
        let place = |flaw: Option<Flaw>, at: usize| {
            if flaw.is_some() || field(at).is_empty() {
                return Ok(None);
            }
            position(
                angle(field(at), field(at + 1), ["N", "S"])?,
                angle(field(at + 2), field(at + 3), ["E", "W"])?,
            )
        };
        // A leading P marks a maker's own sentence, such as PGRMC.
        let name = field(0).get(2..).filter(|_| !field(0).starts_with('P'));
        let no_fix_unless = |is_valid: bool| (!is_valid).then_some(Flaw::NoFix);
        let (opener, clock, flaw, position, speed, date) = match name {
            Some("RMC") => {
                let flaw = mode_flaw(field(12)).or(no_fix_unless(field(2) == "A"));
                let (speed, date) = (knots(field(7))?, short_date(field(9)));
                (Kind::Rmc, clock(field(1))?, flaw, place(flaw, 3)?, speed, date)
            }
            Some("GGA") => {
                let flaw = quality_flaw(field(6));
                (Kind::Gga, clock(field(1))?, flaw, place(flaw, 2)?, None, None)
            }
            // The oldest form has no status, and adds nothing to a sentence that has one.
            Some("GLL") if field(6).is_empty() && self.has_other_sentences() => return Ok(None),
            Some("GLL") => {
                let flaw = mode_flaw(field(7)).or(no_fix_unless(field(6) == "A"));
                (Kind::Gll, clock(field(5))?, flaw, place(flaw, 1)?, None, None)
            }
            Some("VTG") if field(6) == "N" && mode_flaw(field(9)).is_none() => {
                let (Some(fix), Some(speed)) = (&mut self.fix, knots(field(5))?) else {
                    return Ok(None);
                };
                fix.speed.get_or_insert(speed);
                fix.heading = fix.heading.or(number(field(1), "heading").ok());
                return Ok(self.update(false));
            }
            Some("ZDA") => {
                if let Some(date) = date(field(4).parse().ok(), field(3), field(2)) {
                    self.advance(clock(field(1))?, Some(date));
                }
                return Ok(None);
            }
            _ => return Ok(None),
        };
        self.advance(clock, date);
        let heading = number(field(8), "heading").ok().filter(|_| opener == Kind::Rmc);
        let is_new = self.merge(Fix { opener, clock, position, speed, heading, flaw });
        Ok(self.update(is_new))
    }

    fn has_other_sentences(&self) -> bool {
        self.fix.as_ref().is_some_and(|fix| fix.opener != Kind::Gll)
    }

    /// The text between `$` and `*`. Loggers and binary protocols may put anything before it.
    fn checked_body<'a>(&mut self, line: &'a str) -> Result<Option<&'a str>, SourceError> {
        let Some((_, sentence)) = line.rsplit_once('$') else { return Ok(None) };
        let Some((body, checksum)) = sentence.split_once('*') else {
            return if self.checksums { Err(SourceError::Checksum) } else { Ok(Some(sentence)) };
        };
        let stated = checksum.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        if stated != Some(body.bytes().fold(0, |sum, byte| sum ^ byte)) {
            return Err(SourceError::Checksum);
        }
        self.checksums = true;
        Ok(Some(body))
    }

    /// GGA and GLL carry no date, so midnight shows only as the clock going back.
    fn advance(&mut self, clock: Option<Time>, date: Option<Date>) {
        let hours_back = self.latest_clock.zip(clock).map(|(old, new)| old.hour() - new.hour());
        self.date = match (date, hours_back) {
            (Some(date), _) => Some(date),
            (None, Some(13..)) => self.date.and_then(|date| date.tomorrow().ok()),
            (None, _) => self.date,
        };
        self.latest_clock = clock.or(self.latest_clock);
    }

    /// Returns whether the sentence began another fix.
    fn merge(&mut self, next: Fix) -> bool {
        let same = |fix: &&mut Fix| match next.clock {
            Some(_) => fix.clock == next.clock,
            None => fix.clock.is_none() && fix.opener != next.opener,
        };
        let Some(fix) = self.fix.as_mut().filter(same) else {
            self.fix = Some(next);
            return true;
        };
        // One sentence that denies the fix is enough.
        fix.position = fix.position.and(next.position);
        fix.flaw = fix.flaw.max(next.flaw);
        fix.speed = next.speed.or(fix.speed);
        fix.heading = next.heading.or(fix.heading);
        false
    }

    fn update(&self, is_new: bool) -> Option<Update> {
        let fix = self.fix.as_ref()?;
        let time = self.date.zip(fix.clock).and_then(|(date, clock)| {
            timestamp(Offset::UTC.to_timestamp(date.to_datetime(clock)).ok()?)
        });
        let speed = fix.position.and(fix.speed);
        let reading = Sample { time, position: fix.position, speed, value: None };
        let flaw = fix.flaw.or(fix.position.is_none().then_some(Flaw::NoFix));
        Some(Update {
            reading,
            is_new,
            clock: fix.clock,
            heading: fix.position.and(fix.heading),
            flaw,
        })
    }
}

/// A whole log: one entry for each fix, and one for each damaged sentence.
pub fn read(log: &str) -> Vec<Entry> {
    let mut decoder = Decoder::default();
    let mut entries: Vec<Entry> = Vec::new();
    let mut current = 0;
    for (text, line) in log.lines().zip(1..) {
        match decoder.push(text) {
            Ok(None) => {}
            Ok(Some(Update { reading, is_new: false, heading, .. })) => {
                (entries[current].reading, entries[current].heading) = (Ok(reading), heading)
            }
            Ok(Some(Update { reading, is_new: true, clock, heading, .. })) => {
                current = entries.len();
                entries.push(Entry { line, track: 1, clock, heading, reading: Ok(reading) });
            }
            Err(error) => entries.push(Entry {
                line,
                track: 1,
                clock: None,
                heading: None,
                reading: Err(error),
            }),
        }
    }
    entries
}

/// The mode letter of RMC, GLL and VTG, which receivers older than NMEA 2.3 leave out.
fn mode_flaw(mode: &str) -> Option<Flaw> {
    match mode {
        "" | "A" | "D" | "F" | "P" | "R" => None,
        "E" => Some(Flaw::Estimated),
        "M" => Some(Flaw::Manual),
        "S" => Some(Flaw::Simulated),
        _ => Some(Flaw::NoFix),
    }
}

/// The quality of GGA. Some receivers use 9 for a fix that satellites have corrected.
fn quality_flaw(quality: &str) -> Option<Flaw> {
    match quality.parse() {
        Ok(1..=5 | 9_u8) => None,
        Ok(6) => Some(Flaw::Estimated),
        Ok(7) => Some(Flaw::Manual),
        Ok(8) => Some(Flaw::Simulated),
        _ => Some(Flaw::NoFix),
    }
}

/// `dddmm.mmm` and a hemisphere.
fn angle(text: &str, side: &str, [positive, negative]: [&str; 2]) -> Result<f64, SourceError> {
    let packed = number(text, "position")?;
    let (degrees, minutes) = ((packed / 100.0).trunc(), packed % 100.0);
    if packed < 0.0 || minutes >= 60.0 {
        return Err(SourceError::ImpossiblePosition);
    }
    match side {
        side if side == positive => Ok(degrees + minutes / 60.0),
        side if side == negative => Ok(-degrees - minutes / 60.0),
        _ => Err(SourceError::Field("hemisphere")),
    }
}

fn knots(text: &str) -> Result<Option<f64>, SourceError> {
    if text.is_empty() {
        return Ok(None);
    }
    Ok(Some(number(text, "speed")? * MPS_PER_KNOT))
}

/// `hhmmss.ss`, which is also ISO 8601.
fn clock(text: &str) -> Result<Option<Time>, SourceError> {
    if text.is_empty() {
        return Ok(None);
    }
    format!("T{text}").parse().map(Some).map_err(|_| SourceError::Field("time"))
}

/// `ddmmyy`. GPS time began in 1980.
fn short_date(text: &str) -> Option<Date> {
    let year = i16::from(text.get(4..)?.parse::<u8>().ok()?);
    date(Some(year + if year < 80 { 2000 } else { 1900 }), text.get(2..4)?, text.get(..2)?)
}

fn date(year: Option<i16>, month: &str, day: &str) -> Option<Date> {
    Date::new(year?, month.parse().ok()?, day.parse().ok()?).ok()
}

//! Days of the week and hours of the day, as in `mon-fri` and `07:00-09:00`.

use std::ops::Range;
use std::str::FromStr;

const NAMES: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const DAY_MINUTES: u16 = 24 * 60;

/// Some days of the week.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Days([bool; 7]);

/// Some spans of the day, in minutes. Each holds its start and not its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hours(Vec<Range<u16>>);

impl Days {
    /// Whether they include a day, counted from 0 for Monday.
    pub fn hold(self, day: usize) -> bool {
        self.0[day % 7]
    }
}

impl Hours {
    /// Whether they include a minute, counted from midnight.
    pub fn hold(&self, minute: u16) -> bool {
        self.0.iter().any(|span| span.contains(&minute))
    }
}

impl FromStr for Days {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let day = |name: &str| {
            let name = name.trim();
            let found = NAMES.iter().position(|day| name.len() >= 3 && day.starts_with(name));
            found.ok_or("use days such as mon-fri, sat,sun or tue")
        };
        let mut days = [false; 7];
        for span in text.to_lowercase().split(',') {
            let (first, last) = match span.trim() {
                "weekdays" => ("mon", "fri"),
                "weekends" => ("sat", "sun"),
                span => span.split_once(['-', '–']).unwrap_or((span, span)),
            };
            let (first, last) = (day(first)?, day(last)?);
            (0..=(last + 7 - first) % 7).for_each(|later| days[(first + later) % 7] = true);
        }
        Ok(Self(days))
    }
}

impl FromStr for Hours {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const ADVICE: &str = "use hours such as 07:00-09:00, 22-02 or 7-9,16:30-18:30";
        let minute = |text: &str| {
            let (hour, minute) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
            let (hour, minute) = (hour.parse::<u8>().ok()?, minute.parse::<u8>().ok()?);
            let all = u16::from(hour) * 60 + u16::from(minute);
            (minute < 60 && all <= DAY_MINUTES).then_some(all)
        };
        let mut spans = Vec::new();
        for span in text.split(',') {
            let (start, end) = span.split_once(['-', '–']).ok_or(ADVICE)?;
            match minute(start).zip(minute(end)) {
                _ if spans.len() >= 48 => return Err("use at most 48 spans of hours"),
                Some((start, end)) if start < end => spans.push(start..end),
                Some((start, end)) if start > end => spans.extend([start..DAY_MINUTES, 0..end]),
                _ => return Err(ADVICE),
            }
        }
        Ok(Self(spans))
    }
}

#[cfg(test)]
mod tests;

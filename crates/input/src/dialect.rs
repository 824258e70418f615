//! What a user can say about a file that the file leaves open.

#![allow(missing_docs, reason = "the names of the variants say it all")]

use std::str::FromStr;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

/// Each `None` is worked out from the file.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    /// For a file without a byte-order mark.
    pub encoding: Option<&'static Encoding>,
    /// What separates cells.
    pub delimiter: Option<Delimiter>,
    /// Where the titles of the columns are.
    pub header: Option<Header>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The sheet of a workbook, by name or by position from 1, a file in a zip, or a list in JSON.
    pub sheet: Option<String>,
    /// For a column of speeds whose name gives none.
    pub speed_unit: Option<SpeedUnit>,
    /// Whether the day, the month or the year comes first.
    pub date_order: Option<DateOrder>,
    /// How times are written.
    pub time_format: Option<TimeFormat>,
    /// For local times that come twice, where the order of the rows does not tell.
    pub repeated_hour: Option<RepeatedHour>,
    /// For times without an offset, which are otherwise UTC.
    pub time_zone: Option<TimeZone>,
}

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// A line is one cell.
    None,
}

/// Where the titles of the columns are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Line(u32),
    None,
}

/// The decimal mark. The other mark may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

/// The order of the parts of a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

impl DateOrder {
    pub(crate) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];

    /// Its value for `--date-order`, and the part that comes first.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::DayFirst => ("dmy", "day"),
            Self::MonthFirst => ("mdy", "month"),
            Self::YearFirst => ("ymd", "year"),
        }
    }
}

/// How a column writes its times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TimeFormat {
    /// Since 1970, in seconds or a finer unit.
    Unix,
    /// A spreadsheet's days and fractions of a day.
    Spreadsheet,
    /// Since midnight, or since the trace began.
    Seconds,
    /// As for `strptime`.
    Pattern(String),
}

/// One of the two times that an hour comes when the clocks go back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum RepeatedHour {
    First,
    Second,
}

/// A unit of speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SpeedUnit {
    Mps,
    Kmh,
    Mph,
    Knots,
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match (name, name.as_bytes()) {
            ("comma", _) => Ok(Self::Byte(b',')),
            ("semicolon", _) => Ok(Self::Byte(b';')),
            ("tab" | "\t" | "\\t", _) => Ok(Self::Byte(b'\t')),
            ("space" | " ", _) => Ok(Self::Spaces),
            ("none", _) => Ok(Self::None),
            (_, &[byte]) if byte.is_ascii_punctuation() && byte != b'"' => Ok(Self::Byte(byte)),
            _ => Err("use comma, semicolon, tab, space, none or one punctuation mark"),
        }
    }
}

impl FromStr for Decimal {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("use point or comma"),
        }
    }
}

impl FromStr for DateOrder {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let order = Self::ALL.into_iter().find(|order| order.words().0 == name);
        order.ok_or("use dmy (day first), mdy (month first) or ymd (year first)")
    }
}

impl FromStr for TimeFormat {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "unix" => Ok(Self::Unix),
            "spreadsheet" => Ok(Self::Spreadsheet),
            "seconds" => Ok(Self::Seconds),
            _ if name.contains('%') => Ok(Self::Pattern(name.to_owned())),
            _ => Err("use unix, spreadsheet, seconds or a pattern such as %y%m%d%H%M%S"),
        }
    }
}

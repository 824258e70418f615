//! What a user can say about a file that the file leaves open.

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
    /// Whether the day or the month comes first.
    pub date_order: Option<DateOrder>,
    /// For times without an offset, which are otherwise UTC.
    pub time_zone: Option<TimeZone>,
}

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "their names say it all")]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// A line is one cell.
    None,
}

/// Where the titles of the columns are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "their names say it all")]
pub enum Header {
    Line(u32),
    None,
}

/// The decimal mark. The other mark may separate thousands.
/// The mark before a fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "their names say it all")]
pub enum Decimal {
    Point,
    Comma,
}

/// The order of the day and the month in a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "their names say it all")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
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
        match name {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err("use dmy (day first) or mdy (month first)"),
        }
    }
}

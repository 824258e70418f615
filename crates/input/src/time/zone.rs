//! From a local time to an instant.

use jiff::Timestamp;
use jiff::civil::{DateTime, date};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

/// What a cell says of its zone.
#[derive(Clone, PartialEq)]
pub(super) enum Zone {
    Unstated,
    Known(TimeZone),
    /// Such as `CST`, which is in Chicago, Havana and Shanghai. In lower case.
    Abbreviated(Box<str>),
}

/// Why a local time is no instant.
pub(super) enum Fault {
    /// The clocks went forward over it.
    Skipped,
    OutOfRange,
    /// The zone that was given never has the cell's abbreviation.
    OtherZone,
}

impl Zone {
    /// What follows a time of day, in lower case.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let offset = ["utc", "gmt", "z"].iter().find_map(|name| text.strip_prefix(name));
        let is_abbreviation = |it: &str| {
            (2..=5).contains(&it.len())
                && it.bytes().all(|byte| byte.is_ascii_lowercase())
                && (it.ends_with('t') || it.len() > 2)
        };
        match offset.unwrap_or(text) {
            _ if text.is_empty() => Some(Self::Unstated),
            "" => Some(Self::Known(TimeZone::UTC)),
            offset if offset.starts_with(['+', '-']) => {
                // Go and JavaScript put the zone's name after its offset.
                let offset = offset.split(' ').next()?;
                let padded = || format!("{}0{}", &offset[..1], &offset[1..]);
                parse_zone(offset).or_else(|_| parse_zone(&padded())).ok().map(Self::Known)
            }
            _ if text.contains('/') => parse_zone(text).ok().map(Self::Known),
            _ => {
                let name = text.trim_matches(['(', ')']);
                is_abbreviation(name).then(|| Self::Abbreviated(name.into()))
            }
        }
    }

    /// The first and the last instant that a local time can be. They differ when the clocks go back.
    pub(super) fn instants(
        &self,
        local: DateTime,
        given: &TimeZone,
    ) -> Result<[Timestamp; 2], Fault> {
        let zone = if let Self::Known(zone) = self { zone } else { given };
        let mut offsets = match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok([offset; 2]),
            AmbiguousOffset::Fold { before, after } => Ok([before, after]),
            AmbiguousOffset::Gap { .. } => Err(Fault::Skipped),
        };
        if let Self::Abbreviated(name) = self
            && let Some(offset) = abbreviated(name, local, zone)?
        {
            offsets = Ok([offset; 2]);
        }
        let [first, last] =
            offsets?.map(|it| it.to_timestamp(local).map_err(|_| Fault::OutOfRange));
        Ok([first?, last?])
    }
}

/// The offset that goes by this name in a zone, then or in that year's winter or summer. `None` if
/// the zone has no such names to hold it against.
fn abbreviated(name: &str, local: DateTime, zone: &TimeZone) -> Result<Option<Offset>, Fault> {
    let mut is_named = false;
    for sample in [local, date(local.year(), 1, 15).into(), date(local.year(), 7, 15).into()] {
        let info = zone.to_offset_info(zone.to_timestamp(sample).map_err(|_| Fault::OutOfRange)?);
        let own = info.abbreviation().to_lowercase();
        if own == name {
            return Ok(Some(info.offset()));
        }
        // `CT` stands for both `CST` and `CDT`.
        if own.len() == 3 && own.replacen(['s', 'd'], "", 1) == name {
            return Ok(None);
        }
        is_named |= own.starts_with(char::is_alphabetic) && zone.to_fixed_offset().is_err();
    }
    if is_named { Err(Fault::OtherZone) } else { Ok(None) }
}

/// `UTC`, an offset such as `-05:00`, or a name such as `America/Chicago`.
pub(crate) fn parse_zone(name: &str) -> Result<TimeZone, &'static str> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name);
    zone.map_err(|_| "use a name such as America/Chicago, or an offset such as -05:00")
}

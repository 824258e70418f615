//! Durations as text, such as `1h 30m`. Every file, document and flag reads them here.
//!
//! It also serves as `#[serde(with = "xyz_core::duration")]`.

use std::time::Duration;

use humantime::DurationError;
use serde::de::{self, Unexpected, Visitor};
use serde::{Deserializer, Serializer};

/// Reads a duration. No text makes it panic.
pub fn parse(text: &str) -> Result<Duration, DurationError> {
    // humantime panics when its own sum carries past the greatest duration, which one term cannot do.
    let (mut total, mut start) = (Duration::ZERO, 0);
    loop {
        let rest = &text[start..];
        let term = match first_term(rest) {
            // Only a zero that stands alone needs no unit.
            "0" if start > 0 => "00",
            term => term,
        };
        #[expect(clippy::disallowed_methods)]
        let length = humantime::parse_duration(term).map_err(|error| shifted(error, start))?;
        total = total.checked_add(length).ok_or(DurationError::NumberOverflow)?;
        start += term.len();
        if text[start..].trim_start().is_empty() {
            return Ok(total);
        }
    }
}

/// Up to the end of the first unit.
fn first_term(text: &str) -> &str {
    let mut pairs = text.chars().zip(text.char_indices().skip(1));
    let end = pairs.find(|&(last, (_, next))| {
        last.is_alphabetic() && (next.is_ascii_digit() || next.is_whitespace())
    });
    end.map_or(text, |(_, (end, _))| &text[..end])
}

fn shifted(error: DurationError, by: usize) -> DurationError {
    match error {
        DurationError::InvalidCharacter(at) => DurationError::InvalidCharacter(at + by),
        DurationError::NumberExpected(at) => DurationError::NumberExpected(at + by),
        other => other,
    }
}

/// Writes a duration as [`parse`] reads it.
pub fn serialize<S: Serializer>(duration: &Duration, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&humantime::format_duration(*duration).to_string())
}

/// Reads a duration from a string.
pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
    struct Text;
    impl Visitor<'_> for Text {
        type Value = Duration;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a duration")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Duration, E> {
            parse(text).map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
        }
    }
    from.deserialize_str(Text)
}

#[cfg(test)]
mod tests;

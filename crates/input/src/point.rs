//! A position in one cell.

use super::number;

/// Two angles, in the order that their notation usually has.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) latitude: f64,
    pub(super) longitude: f64,
    /// False for a bare pair of numbers, which some write the other way round.
    pub(super) is_ordered: bool,
}

/// `POINT (-97.8 30.2)`, `30.2, -97.8`, `[-97.8, 30.2]`, `geo:30.2,-97.8`, a GeoJSON point, or `(30.2, -97.8)` alone or
/// after an address.
pub(super) fn parse(cell: &str) -> Option<Point> {
    let ordered = |latitude, longitude| Some(Point { latitude, longitude, is_ordered: true });
    if let Some(uri) =
        cell.get(..4).filter(|it| it.eq_ignore_ascii_case("geo:")).map(|_| &cell[4..])
    {
        let [latitude, longitude, ..] = numbers(uri.split([';', '?']).next()?.split(','))?[..]
        else {
            return None;
        };
        return ordered(latitude, longitude);
    }
    if cell.ends_with('}') {
        let after =
            |key: &str| Some(cell.split_once(key)?.1.trim_start_matches(['"', '\'', ':', ' ']));
        if let Some(list) = after("coordinates") {
            let point = parse(&list[..=list.find(']')?]).filter(|_| list.starts_with('['))?;
            return ordered(point.latitude, point.longitude);
        }
        let number = |key| finite(after(key)?.split(['"', '\'', ',', '}']).next()?);
        return ordered(number("latitude")?, number("longitude")?);
    }
    if let Some(list) = cell.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
        // Socrata's arrays have an address, the latitude and the longitude, and then more.
        if let Ok((_, latitude, longitude, _, _)) = serde_json::from_str::<Socrata>(cell) {
            return ordered(finite(&latitude)?, finite(&longitude)?);
        }
        let ([longitude, latitude] | [longitude, latitude, _]) = numbers(list.split(','))?[..]
        else {
            return None;
        };
        return Some(Point { latitude, longitude, is_ordered: false });
    }
    let (before, pair) = match cell.strip_suffix(')') {
        Some(open) => open.rsplit_once('(')?,
        None => ("", cell),
    };
    let kind = before.rsplit(';').next()?.trim().to_ascii_uppercase();
    // Some portals export each point as a MULTIPOINT of one.
    let dimensions = kind.trim_start_matches("MULTI").strip_prefix("POINT");
    if dimensions.is_some_and(|it| matches!(it.trim_matches([' ', '(']), "" | "Z" | "M" | "ZM")) {
        let angles = numbers(pair.trim_end_matches(')').split_whitespace())?;
        let [longitude, latitude, ..] = angles[..] else { return None };
        return ordered(latitude, longitude);
    }
    // `12,5` and `1 234,5` are one number each.
    if cell == pair
        && (!pair.contains('.') && pair.matches(',').count() < 2 || number::is_number(pair))
    {
        return None;
    }
    let (first, second) = [";", ", ", ",", " "].iter().find_map(|mark| pair.split_once(mark))?;
    let (first, second) = (first.trim(), second.trim());
    let angles = |latitude, longitude| {
        number::degrees(latitude, ['N', 'S']).zip(number::degrees(longitude, ['E', 'W']))
    };
    let (latitude, longitude) = angles(first, second).or_else(|| angles(second, first))?;
    Some(Point { latitude, longitude, is_ordered: pair.contains(char::is_alphabetic) })
}

/// Whether a pair is too large to be degrees, however they were mixed up.
pub(super) fn is_projected(north: f64, east: f64) -> bool {
    north.abs().max(east.abs()) > 360.0
}

/// The error for a file whose coordinates are not degrees. `crs` is what it says that they are.
pub(super) fn projected(crs: Option<&str>) -> String {
    let code = crs.map(|crs| crs.trim_start_matches("urn:ogc:def:crs:").replace("::", ":"));
    let code = code.map_or(String::new(), |code| format!(" ({})", super::printable(&code)));
    format!("is projected{code}, so its coordinates are not degrees; export it as EPSG:4326")
}

type Socrata =
    (serde::de::IgnoredAny, String, String, serde::de::IgnoredAny, serde::de::IgnoredAny);

/// A point in well-known binary, as GeoParquet has it, turned into well-known text.
pub(super) fn from_wkb(bytes: &[u8]) -> Option<String> {
    let (&order, rest) = bytes.split_first()?;
    let (&kind, rest) = rest.split_first_chunk()?;
    let (kind, number): (_, fn([u8; 8]) -> f64) = match order {
        0 => (u32::from_be_bytes(kind), f64::from_be_bytes),
        1 => (u32::from_le_bytes(kind), f64::from_le_bytes),
        _ => return None,
    };
    // Heights and measures are marked in the thousands, or in the top bits.
    let (&[x, y, ..], [], 1) =
        (rest.as_chunks().0, rest.as_chunks::<8>().1, (kind & 0xffff) % 1000)
    else {
        return None;
    };
    let (x, y) = (number(x), number(y));
    Some(if x.is_nan() { String::new() } else { format!("POINT ({x} {y})") })
}

fn numbers<'a>(texts: impl Iterator<Item = &'a str>) -> Option<Vec<f64>> {
    texts.map(finite).collect()
}

fn finite(text: &str) -> Option<f64> {
    text.trim().trim_matches('"').parse().ok().filter(|number: &f64| number.is_finite())
}

//! Numbers with either decimal mark, with or without separators for thousands.

use std::borrow::Cow;

use super::dialect::Decimal;

/// A finite number in one notation. Thousands must come in threes.
pub(super) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    let (mark, separator) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    if let Some(number) = finite(cell).filter(|_| mark == '.' || !cell.contains('.')) {
        return Some(number);
    }
    let cell = to_ascii(cell);
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
    let sign = &cell[..cell.len() - unsigned.len()];
    let (whole, fraction) = unsigned.split_once(mark).unzip();
    let groups: Vec<_> = whole.unwrap_or(unsigned).split([separator, ' ', '\'']).collect();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
        && !((1..=3).contains(&first.len())
            && !first.starts_with('0')
            && rest.iter().all(|group| group.len() == 3 && digits(group)))
    {
        return None;
    }
    match fraction {
        Some(fraction) => finite(&format!("{sign}{}.{fraction}", groups.concat())),
        None => finite(&format!("{sign}{}", groups.concat())),
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma)).is_some()
}

/// What one cell shows of its file's decimal mark.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    Shows(Decimal),
    /// Such as `1,234`.
    Ambiguous,
    Nothing,
}

pub(super) fn evidence(cell: &str) -> Evidence {
    if !cell.contains(['.', ',']) {
        return Evidence::Nothing;
    }
    match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
        (Some(_), Some(_)) => Evidence::Ambiguous,
        (Some(_), None) => Evidence::Shows(Decimal::Point),
        (None, Some(_)) => Evidence::Shows(Decimal::Comma),
        (None, None) => Evidence::Nothing,
    }
}

/// Decimal degrees, such as `-73,98` or `73.98° W`. No angle has thousands, so either mark is decimal.
pub(super) fn degrees(cell: &str, [positive, negative]: [char; 2]) -> Option<f64> {
    let plain = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    plain(cell).or_else(|| {
        let cell = to_ascii(cell).replace(',', ".").to_uppercase();
        let bare = |side: char| cell.strip_suffix(side).or_else(|| cell.strip_prefix(side));
        let number = |text: &str| plain(text.trim_matches([' ', '°']));
        match (bare(positive), bare(negative)) {
            (Some(text), _) => number(text).filter(|&degrees| degrees >= 0.0),
            (_, Some(text)) => number(text).filter(|&degrees| degrees >= 0.0).map(|it| -it),
            _ => number(&cell),
        }
    })
}

/// Typographic minus signs, spaces and apostrophes, and full-width digits.
fn to_ascii(cell: &str) -> Cow<'_, str> {
    if cell.is_ascii() {
        return cell.into();
    }
    let plain = |character: char| match character {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
        '\u{2019}' => '\'',
        '\u{ff01}'..='\u{ff5e}' => char::from((character as u32 - 0xfee0) as u8),
        _ => character,
    };
    cell.chars().map(plain).collect()
}

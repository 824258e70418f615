//! Gives each key of JSON records a column.

use std::collections::HashMap;

use super::record::Field;
use crate::format::Format;
use crate::format::recording::in_unit;
use crate::header::Hints;
use crate::layout::Layout;
use crate::names::{self, COMMON_NAMES, SPEED, SPEED_UNITS};
use crate::rows::Rows;
use crate::skipped::Reason;
use crate::{Result, quoted, refuse};
use xyz_text::MAX_BYTES;

const MAX_KEYS: usize = 4096;

/// Keys that differ only in letter case share a column, as do the spellings of a usual one.
#[derive(Default)]
pub(super) struct Columns {
    rows: Rows,
    names: Vec<String>,
    usual: [Option<usize>; COMMON_NAMES.len()],
    others: HashMap<String, usize>,
    /// The name of a speed without a unit that was converted.
    assumed_unit: Option<String>,
    /// Whether such a speed has been given a unit, and so is left as it is.
    pub(super) has_speed_unit: bool,
}

impl Columns {
    pub(super) fn push(
        &mut self,
        line: usize,
        mut fields: Vec<Field>,
        fault: Option<Reason>,
    ) -> Result<()> {
        self.add_speeds(&mut fields);
        let usual: Vec<_> = fields.iter().map(|(name, _)| names::usual(name)).collect();
        // Of `time` and `ts` in one record, the likelier is the usual one.
        let mut best = [usize::MAX; COMMON_NAMES.len()];
        for ((_, cell), usual) in fields.iter().zip(&usual) {
            if let Some((kind, rank)) = usual.filter(|_| !cell.is_empty()) {
                best[kind] = best[kind].min(rank);
            }
        }
        let mut cells = Vec::new();
        for ((name, cell), usual) in fields.iter().zip(usual) {
            let next = self.names.len();
            let column = match usual.filter(|&(kind, rank)| rank <= best[kind] || cell.is_empty()) {
                Some((kind, _)) => *self.usual[kind].get_or_insert(next),
                None => *self.others.entry(name.to_lowercase()).or_insert(next),
            };
            if column == MAX_KEYS {
                return refuse(format!(
                    "has more than {MAX_KEYS} different keys; give one object for each row"
                ));
            }
            if column == next {
                self.names.push(name.clone());
            }
            cells.resize(cells.len().max(column + 1), "");
            if cells[column].is_empty() {
                cells[column] = cell;
            }
        }
        self.rows.push(line, cells.into_iter(), fault)?;
        // Speeds in other units can make a short line longer.
        self.rows.check_room(0, 2 * MAX_BYTES)
    }

    pub(super) fn finish(self, format: Format, hints: Hints) -> Layout {
        let mut layout = Layout { usual: self.usual, ..Layout::new(self.rows, self.names, format) };
        let is_converted = hints.asks_for("speed_kmh") || hints.asks_for("speed_mph");
        if let Some(name) = self.assumed_unit.filter(|_| is_converted && format == Format::Json) {
            let name = quoted(&name);
            layout.notes.push(format!("{name} was taken as metres a second; --speed-unit names another, and --column speed reads it as it is"));
        }
        layout
    }

    /// A speed in one unit is given in the others too.
    fn add_speeds(&mut self, fields: &mut Vec<Field>) {
        // A nested speed serves if it is the only one.
        let last = |name: &str| names::usual(name.rsplit('.').next().unwrap_or_default());
        let is_speed =
            |(name, _): &&Field| last(name).is_some_and(|it| (SPEED..SPEED + 3).contains(&it.0));
        let is_only = fields.iter().filter(is_speed).count() == 1;
        let speed = |unit: usize| {
            let kind = |name| if is_only { last(name) } else { names::usual(name) };
            let mut given =
                fields.iter().filter(|(name, _)| kind(name).is_some_and(|it| it.0 == SPEED + unit));
            given.find_map(|(name, cell)| Some((name, cell.trim().parse::<f64>().ok()?)))
        };
        let given = [0, 1, 2].map(speed);
        let Some((unit, (name, speed))) = (0..).zip(given).find_map(|(at, it)| Some((at, it?)))
        else {
            return;
        };
        let (is_bare, given) = (names::ends_with(name, "speed"), given.map(|it| it.is_some()));
        let is_traccar = || names::TRACCAR.iter().all(|key| fields.iter().any(|it| it.0 == *key));
        if is_bare && (self.has_speed_unit || is_traccar()) {
            return;
        } else if is_bare && !given[1] && !given[2] {
            self.assumed_unit.get_or_insert_with(|| name.clone());
        }
        for other in (0..SPEED_UNITS.len()).filter(|&other| !given[other]) {
            let converted = in_unit(speed * SPEED_UNITS[unit], SPEED_UNITS[other]);
            fields.push((COMMON_NAMES[SPEED + other][0].to_owned(), converted));
        }
    }
}

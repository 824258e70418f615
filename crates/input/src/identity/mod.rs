//! Which rows of a timed trace are of the same vehicle.
//!
//! A column names vehicles if its values repeat, but never at one time: no vehicle is in two rows
//! at once. Names and the distances between a vehicle's rows choose among the columns that pass.

mod trial;

use std::collections::HashMap;

use xyz_core::Timestamp;
use xyz_core::domain::Position;

use self::trial::Trial;
use super::format::Format;
use super::names::{self, Naming};
use super::table::{Cell, Column};
use super::{Result, Table, number, point, refuse, time};

/// Fewer rows than this show nothing by their distances alone.
const ENOUGH_ROWS: usize = 20;

/// What tells the vehicles of a timed trace apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Identity {
    /// A column, by name or by position from 1.
    Column(String),
    /// All the rows are of one vehicle.
    One,
    /// Each row is another vehicle.
    EachRow,
}

impl Identity {
    pub(super) fn column(&self) -> Option<&String> {
        if let Self::Column(name) = self { Some(name) } else { None }
    }
}

/// An [`Identity`] that a table has.
#[derive(Clone, Copy)]
pub(super) enum Owners {
    Column(Column),
    One,
    EachRow,
}

/// A usable row.
pub(super) struct Sighting {
    pub(super) row: usize,
    pub(super) time: Timestamp,
    pub(super) position: Option<Position>,
}

impl Owners {
    pub(super) fn column(self) -> Option<Column> {
        if let Self::Column(column) = self { Some(column) } else { None }
    }

    /// For each row, the first row of its vehicle.
    pub(super) fn of_rows(self, table: &Table) -> Vec<Cell<usize>> {
        let rows = 0..table.lines().len();
        match self {
            Self::One => rows.map(|_| Ok(0)).collect(),
            Self::EachRow => rows.map(Ok).collect(),
            Self::Column(column) => {
                let mut first = HashMap::new();
                let owner = |(cell, row): (Cell<&str>, usize)| {
                    let id = cell?;
                    let id = id.strip_suffix(".0").or_else(|| id.strip_suffix(",0")).unwrap_or(id);
                    Ok(*first.entry(id.to_lowercase()).or_insert(row))
                };
                table.texts(column).zip(rows).map(owner).collect()
            }
        }
    }

    pub(super) fn describe(self, table: &Table) -> String {
        match self {
            Self::Column(column) => format!("vehicles from column {}", table.title(column)),
            Self::One => "all rows are of one vehicle".to_owned(),
            Self::EachRow => {
                "each row is another vehicle, as there is no --vehicle-column".to_owned()
            }
        }
    }
}

/// What is `given`, or else what the rows show. The columns that are `taken` hold answers or times.
pub(super) fn find(
    table: &Table,
    given: Option<&Identity>,
    mut sightings: Vec<Sighting>,
    taken: &[Column],
    notes: &mut Vec<String>,
) -> Result<Owners> {
    match given {
        Some(Identity::Column(name))
            if name == "vehicle" && table.is_recording() && table.column(name).is_err() =>
        {
            return Ok(Owners::One);
        }
        Some(Identity::Column(name)) => return table.column(name).map(Owners::Column),
        Some(Identity::One) => return Ok(Owners::One),
        Some(Identity::EachRow) => return Ok(Owners::EachRow),
        None => sightings.sort_by_key(|sighting| sighting.time),
    }
    let rows = Rows { table, sightings };
    let is_receiver = table.format() == Format::Receiver;
    let candidate = |column| {
        let naming = names::naming(table.name(column));
        let is_possible = naming <= Naming::Equipment
            || !is_receiver
                && naming < Naming::Attribute
                && !taken.contains(&column)
                && holds_names(table, column);
        let trial =
            is_possible.then(|| Trial::of(Owners::Column(column), table, &rows.sightings))?;
        let is_filled =
            trial.rows > 0 && (naming == Naming::Vehicle || 2 * trial.rows > rows.sightings.len());
        let is_worded = !table.mostly(column, number::is_number);
        is_filled.then_some(Candidate { column, naming, is_worded, trial })
    };
    // The others are tried only if need be, as each trial goes through every row.
    let (likely, others): (Vec<_>, Vec<_>) =
        table.columns().partition(|&it| names::naming(table.name(it)) == Naming::Vehicle);
    let mut candidates = Vec::new();
    for columns in [likely, others] {
        candidates.extend(columns.into_iter().filter_map(candidate));
        candidates.sort_by_key(|it| (Some(it.column) != table.usual("vehicle"), it.naming));
        if let Some(found) = rows.by_name(&candidates)? {
            return Ok(Owners::Column(found));
        }
    }
    let single = Trial::of(Owners::One, table, &rows.sightings);
    let unnamed: Vec<_> = candidates.iter().filter(|it| it.could_be_vehicles(&single)).collect();
    // One vehicle's counter or a sensor's schedule takes turns too, but is a number.
    let is_rotation =
        |it: &Candidate| it.trial.takes_turns() && (it.is_worded || it.trial.km < single.km);
    let is_proven = |it: &&Candidate| it.trial.improves_on(&single) || is_rotation(it);
    let proven: Vec<_> = unnamed.iter().copied().filter(is_proven).collect();
    if !proven.is_empty() {
        return rows.best(&proven).map(Owners::Column);
    }
    // Times that are rounded put even a real vehicle in several rows at once.
    let named = candidates.iter().filter(|it| it.naming <= Naming::Journey && it.trial.repeats());
    let mut named = named.filter(|it| it.naming <= Naming::Id || it.trial.jumps_little());
    if let Some(it) = named.next() {
        if !it.trial.jumps_little() {
            notes.push(format!(
                "warning: column {} puts vehicles in several places at once; check --vehicle-column, or add --vehicle-per-row",
                table.title(it.column)
            ));
        }
        return Ok(Owners::Column(it.column));
    }
    if is_receiver {
        return Ok(Owners::One);
    }
    rows.without_column(&single, &unnamed, &candidates, notes)
}

/// Measurements, dates, positions and flags name nothing.
fn holds_names(table: &Table, column: Column) -> bool {
    let is_fraction = |cell: &str| {
        number::is_number(cell)
            && cell.rsplit_once(['.', ',']).is_some_and(|it| it.1.contains(|it| it != '0'))
    };
    let is_flag =
        |cell: &str| ["true", "false", "yes", "no"].iter().any(|it| it.eq_ignore_ascii_case(cell));
    !table.texts(column).flatten().take(1000).any(is_fraction)
        && !table.mostly(column, |cell| {
            is_flag(cell) || time::is_date(cell) || point::parse(cell).is_some()
        })
}

struct Candidate {
    column: Column,
    naming: Naming,
    /// Whether its values are more than numbers.
    is_worded: bool,
    trial: Trial,
}

impl Candidate {
    /// Of a column whose name says nothing.
    fn could_be_vehicles(&self, single: &Trial) -> bool {
        let Trial { rows, vehicles, .. } = self.trial;
        let is_no_better = rows >= ENOUGH_ROWS
            && self.trial.turns > 2 * vehicles
            && single.km > 0.0
            && self.trial.mean_km() > 0.9 * single.mean_km();
        self.naming == Naming::Unknown
            && (2..=rows / 2).contains(&vehicles)
            && self.trial.is_consistent()
            && (!is_no_better || self.trial.improves_on(single))
    }
}

struct Rows<'a> {
    table: &'a Table,
    /// By rising time.
    sightings: Vec<Sighting>,
}

impl Rows<'_> {
    /// The column with the likeliest name among those whose values behave as vehicles do.
    fn by_name(&self, candidates: &[Candidate]) -> Result<Option<Column>> {
        let fits = |it: &&Candidate| match it.naming {
            Naming::Vehicle | Naming::Equipment => {
                it.trial.is_consistent() || it.trial.jumps_little()
            }
            Naming::Id | Naming::Mover | Naming::Journey => {
                it.trial.repeats() && it.trial.is_consistent()
            }
            Naming::Unknown | Naming::Attribute => false,
        };
        let mut fitting: Vec<_> = candidates.iter().filter(fits).collect();
        // One name for the whole file is a title, if another column divides it.
        if fitting.iter().any(|it| it.trial.vehicles > 1 && it.naming < Naming::Journey) {
            fitting.retain(|it| it.trial.vehicles > 1 || it.naming == Naming::Vehicle);
        }
        let Some(&first) = fitting.first() else { return Ok(None) };
        if Some(first.column) == self.table.usual("vehicle") {
            return Ok(Some(first.column));
        }
        // An `id` may count the points of each track, and so repeat.
        let is_counter = |other: &&Candidate| {
            other.naming > Naming::Id
                && (first.trial.vehicles > other.trial.vehicles
                    && self.rises(first.column, Owners::Column(other.column)))
        };
        let leader = match first.naming {
            Naming::Id => fitting.iter().copied().find(is_counter).unwrap_or(first),
            _ => first,
        };
        fitting.retain(|it| it.naming == leader.naming);
        self.best(&fitting).map(Some)
    }

    /// Whether one column goes up from each row to the next of the same owner.
    fn rises(&self, column: Column, owners: Owners) -> bool {
        let (owners, mut latest) = (owners.of_rows(self.table), HashMap::new());
        self.sightings.iter().all(|it| {
            let number = self.table.cell(it.row, column).parse::<i128>().ok();
            let before = latest.insert(owners[it.row].ok(), number).flatten();
            number.is_some_and(|number| before.is_none_or(|before| number > before))
        })
    }

    /// Of equally likely columns, any if they agree, or the one whose steps are by far the shortest.
    fn best(&self, rivals: &[&Candidate]) -> Result<Column> {
        let owners = |it: &Candidate| Owners::Column(it.column).of_rows(self.table);
        let beats = |one: &Candidate, other: &Candidate| {
            one.column == other.column
                || one.naming > Naming::Equipment
                    && one.trial.mean_km() < 0.5 * other.trial.mean_km()
                || one.trial.vehicles == other.trial.vehicles && owners(one) == owners(other)
        };
        match rivals.iter().take(30).find(|one| rivals.iter().all(|other| beats(one, other))) {
            Some(winner) => Ok(winner.column),
            None => refuse(format!(
                "any of {} could name the vehicle; choose one with --vehicle-column",
                self.table.titles(rivals.iter().map(|it| it.column))
            )),
        }
    }

    /// A table is a vehicle a row and JSON is one vehicle, unless the rows speak against that.
    fn without_column(
        &self,
        single: &Trial,
        doubtful: &[&Candidate],
        candidates: &[Candidate],
        notes: &mut Vec<String>,
    ) -> Result<Owners> {
        let table = self.table;
        let is_one_instant = single.clashes > 0
            && self.sightings.first().map(|it| it.time) == self.sightings.last().map(|it| it.time);
        let is_crowd =
            is_one_instant || single.far_clashes > 0 && 4 * single.far_clashes >= single.steps();
        let is_scattered = single.jumps > 0 && 4 * single.jumps >= single.steps();
        let usual = if table.is_recording() && !is_crowd { Owners::One } else { Owners::EachRow };
        // Any column of counts repeats.
        let is_tight = |it: &Candidate| it.trial.mean_km() < 0.5 * single.mean_km();
        let stays_put = |it: &Candidate| it.trial.km == 0.0 && single.km > 0.0;
        let is_likely = |it: &&&Candidate| it.trial.makes_tracks() || stays_put(it) || it.is_worded;
        let doubtful: Vec<_> = doubtful.iter().filter(is_likely).collect();
        if let Some(first) = doubtful.first() {
            let doubt = format!(
                "the values of {} repeat as vehicles do; if they are vehicles, add {}, and if not, --vehicle-per-row or --one-vehicle",
                table.titles(doubtful.iter().map(|it| it.column)),
                table.flag("--vehicle-column", first.column)
            );
            let is_open = |it: &&&Candidate| match usual {
                Owners::One => is_scattered && is_tight(it),
                _ => it.trial.makes_tracks() || single.rows < ENOUGH_ROWS,
            };
            if doubtful.iter().any(is_open) {
                return refuse(doubt);
            }
            notes.push(format!("warning: {doubt}"));
            return Ok(usual);
        }
        if !table.is_recording() {
            if single.rows >= 5 && single.makes_tracks() && single.jumps_little() {
                notes.push("warning: the rows follow one another like one vehicle's track; if they are, add --one-vehicle".to_owned());
            }
            return Ok(usual);
        }
        // A name that is different in every row is a vehicle's, unless it counts or tags messages.
        let serial = candidates.iter().find(|it| it.naming <= Naming::Mover && !it.trial.repeats());
        let is_name = |it: &&Candidate| match it.is_worded {
            true => is_scattered || table.mostly(it.column, |cell| cell.len() < 20),
            false => !self.rises(it.column, Owners::One),
        };
        if let Some(names) =
            serial.filter(is_name).filter(|_| !single.makes_tracks() || is_scattered)
        {
            return Ok(Owners::Column(names.column));
        }
        let is_map = !table.columns_named(|name| name == "geometry").is_empty();
        if is_crowd || is_scattered && (is_map || serial.is_some() && single.rows >= ENOUGH_ROWS) {
            notes.push("one vehicle could not be in all these places; --vehicle-column or --one-vehicle overrides that".to_owned());
            return Ok(Owners::EachRow);
        }
        if is_scattered || serial.is_some() && single.repeats() && !single.makes_tracks() {
            notes.push("warning: nothing shows whether the rows are of one vehicle; if not, add --vehicle-column or --vehicle-per-row".to_owned());
        }
        Ok(Owners::One)
    }
}

//! Simulated vehicles whose answers change with time.

use xyz_core::domain::{Domain, Position};
use xyz_core::{Timestamp, Value};

use super::answers::{Account, Answers, Source};
use super::identity::{self, Sighting};
use super::skipped::Skipped;
use super::time::{self, Times};
use super::{Dialect, Result, Selection, Table, counted, refuse};

/// Simulated vehicles' answers over time.
pub struct Trace {
    /// By rising time, and never empty.
    pub points: Vec<TracePoint>,
    /// Those that `--population` adds have no points.
    pub vehicles: usize,
    /// The rows that gave no point.
    pub skipped: Skipped,
    pub(super) remarks: Vec<String>,
}

/// One vehicle's answer at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TracePoint {
    /// From 0, in order of first appearance in the file.
    pub vehicle: usize,
    /// When it was given.
    pub time: Timestamp,
    /// `None` is "none of these".
    pub answer: Option<Value>,
    /// Where it was, if the query asks for a place.
    pub position: Option<Position>,
    /// Among the table's rows.
    pub(super) row: usize,
}

impl Trace {
    /// Reads the bytes of a file.
    pub fn parse(
        bytes: &[u8],
        dialect: &Dialect,
        selection: &Selection,
        domain: &Domain,
    ) -> Result<Self> {
        Self::read(&selection.table(bytes, dialect, domain)?, selection, domain)
    }

    pub(super) fn read(table: &Table, selection: &Selection, domain: &Domain) -> Result<Self> {
        if selection.count_column.is_some() {
            return refuse("a row of a timed trace is one vehicle, so leave out --count-column");
        }
        let answers = Answers::read(table, selection, domain)?;
        let mut notes = Vec::new();
        let time_columns = time::choose(table, &selection.time_columns)?;
        let times = Times::read(table, &time_columns, &mut notes)?;
        let position = |row: usize| answers.positions.as_ref()?[row];
        let sighting = |row| {
            let time = times.earliest(row).filter(|_| answers.is_usable(row))?;
            Some(Sighting { row, time, position: position(row) })
        };
        let sightings = (0..table.lines().len()).filter_map(sighting).collect();
        let taken = [answers.columns(), time_columns.clone()].concat();
        let owners =
            identity::find(table, selection.identity.as_ref(), sightings, &taken, &mut notes)?;
        let ids = owners.of_rows(table);
        let times = times.settle(table, &ids)?;
        let sources = [
            Source::new(("time", "--time-column"), &time_columns, &times),
            Source::new(("vehicle", "--vehicle-column"), owners.column().as_slice(), &ids),
        ];

        let (mut points, mut indexes, mut vehicles) = (Vec::new(), vec![None; ids.len()], 0);
        let Account { skipped, mut remarks } = answers.keep_with(&sources, |row, answer| {
            if let (Ok(time), Ok(id)) = (times[row], ids[row]) {
                let vehicle = *indexes[id].get_or_insert(vehicles);
                vehicles = vehicles.max(vehicle + 1);
                points.push(TracePoint { vehicle, time, answer, position: position(row), row });
            }
            Ok(())
        })?;
        points.sort_by_key(|point| point.time);
        let (titles, identity) = (table.titles(time_columns), owners.describe(table));
        remarks.insert(1, format!("times come from column {titles}, and {identity}"));
        remarks.extend(notes);
        Ok(Self { points, vehicles: selection.padded(vehicles)?, skipped, remarks })
    }

    /// Lines for standard error, without a final line break. They hold every warning, so show them.
    pub fn summary(&self) -> String {
        let (points, vehicles) =
            (counted(self.points.len(), "timed answer"), counted(self.vehicles, "vehicle"));
        super::summary(format!("{points} of {vehicles}"), &self.remarks)
    }
}

//! Simulated vehicles whose answers change with time.

use std::collections::HashMap;

use xyz_core::domain::{Domain, Position};
use xyz_core::{Timestamp, Value};

use super::answers::{Account, Answers};
use super::skipped::Skipped;
use super::table::{Cell, Column};
use super::time::{self, Spelling};
use super::{Dialect, Result, Selection, Table, counted, names, refuse};

/// Simulated vehicles' answers over time.
pub struct Trace {
    /// By rising time, and never empty.
    pub points: Vec<TracePoint>,
    /// Those that `--population` adds have no points.
    pub vehicles: usize,
    /// The rows that gave no point.
    pub skipped: Skipped,
    remarks: Vec<String>,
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
}

impl Trace {
    /// Reads the bytes of a file. Without a column of vehicles, each row is another vehicle.
    pub fn parse(
        bytes: &[u8],
        dialect: &Dialect,
        selection: &Selection,
        domain: &Domain,
    ) -> Result<Self> {
        if selection.count_column.is_some() {
            return refuse("a row of a timed trace is one vehicle, so leave out --count-column");
        }
        let table = selection.table(bytes, dialect, domain)?;
        let answers = Answers::read(&table, selection, domain)?;
        let time_columns = time_columns(&table, selection)?;
        let vehicle_column = vehicle_column(&table, selection)?;
        let ids: Vec<Cell<Option<&str>>> = match vehicle_column {
            Some(column) => table.texts(column).map(|cell| cell.map(Some)).collect(),
            None => vec![Ok(None); table.lines().len()],
        };
        let extras =
            table.times(&time_columns)?.into_iter().zip(ids).zip(answers.positions(domain));
        let extras = extras.map(|((time, id), position)| Ok((time?, id?, position)));

        let (mut points, mut indexes, mut vehicles) = (Vec::new(), HashMap::new(), 0);
        let Account { skipped, mut remarks } =
            answers.keep_with(extras, |answer, (time, id, position)| {
                let vehicle =
                    id.map_or(vehicles, |id| *indexes.entry(vehicle_key(id)).or_insert(vehicles));
                vehicles = vehicles.max(vehicle + 1);
                points.push(TracePoint { vehicle, time, answer, position });
                Ok(())
            })?;
        points.sort_by_key(|point| point.time);
        let identity = match vehicle_column {
            Some(column) => format!("vehicles from column {}", table.title(column)),
            None => "each row is another vehicle, as there is no --vehicle-column".to_owned(),
        };
        remarks.insert(
            1,
            format!("times come from column {}, and {identity}", table.titles(time_columns)),
        );
        Ok(Self { points, vehicles: selection.padded(vehicles)?, skipped, remarks })
    }

    /// Lines for standard error, without a final line break. They hold every warning, so show them.
    pub fn summary(&self) -> String {
        let (points, vehicles) =
            (counted(self.points.len(), "timed answer"), counted(self.vehicles, "vehicle"));
        super::summary(format!("{points} of {vehicles}"), &self.remarks)
    }
}

fn vehicle_key(id: &str) -> String {
    id.strip_suffix(".0").or_else(|| id.strip_suffix(",0")).unwrap_or(id).to_lowercase()
}

fn vehicle_column(table: &Table, selection: &Selection) -> Result<Option<Column>> {
    if let Some(name) = &selection.vehicle_column {
        return table.column(name).map(Some);
    }
    let mut usual = table.columns_named(names::is_vehicle);
    if usual.is_empty() {
        usual = table.columns_named(|name| names::key(name) == "id");
    }
    if usual.len() > 1 {
        let titles = table.titles(usual);
        return refuse(format!(
            "any of {titles} could name the vehicle; choose one with --vehicle-column"
        ));
    }
    Ok(usual.pop())
}

/// One column of dates and times, or a column of dates and one of times of day.
fn time_columns(table: &Table, selection: &Selection) -> Result<Vec<Column>> {
    if !selection.time_columns.is_empty() {
        return selection.time_columns.iter().map(|name| table.column(name)).collect();
    }
    let holding = |columns: Vec<Column>, test: fn(&str) -> bool| -> Vec<_> {
        let holds = |&column: &Column| {
            let sample = || table.texts(column).flatten().take(20);
            2 * sample().filter(|cell| test(cell)).count() > sample().count()
        };
        columns.into_iter().filter(holds).collect()
    };
    let mut dates =
        holding(table.columns_named(names::is_time), |cell| Spelling::parse(cell).is_some());
    if dates.is_empty() {
        dates = holding(table.columns().collect(), time::is_date);
    }
    let has_clock = !holding(dates.clone(), |cell| {
        cell.contains(':') || cell.parse().is_ok_and(|it: f64| it > 1e8)
    })
    .is_empty();
    let clocks =
        if has_clock { Vec::new() } else { holding(table.columns().collect(), time::is_clock) };
    match (dates.len(), clocks.len()) {
        (1, 0 | 1) => Ok([dates, clocks].concat()),
        (0, _) => refuse(format!(
            "has no column of dates; name it with --time-column; {}",
            table.catalogue()
        )),
        _ => refuse(format!(
            "has several columns of times ({}); choose with --time-column",
            table.titles([dates, clocks].concat())
        )),
    }
}

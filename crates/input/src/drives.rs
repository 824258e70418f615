//! A timed trace as each vehicle's driving, for a journal or for cars that run the agent's rules.

use xyz_core::Timestamp;
use xyz_core::domain::{Domain, Observation, Reading, Reads};
use xyz_vehicle::{Driving, OwnerPolicy, Readings};

use super::skipped::Skipped;
use super::table::Cell;
use super::{
    Dialect, Result, Selection, Table, Trace, TracePoint, columns, counted, locating, refuse,
};

/// The speeds that a file may have, and each one's unit in metres a second.
pub(super) const SPEEDS: [(Reading, f64); 3] =
    [(Reading::SpeedMps, 1.0), (Reading::SpeedKmh, 1.0 / 3.6), (Reading::SpeedMph, 0.447_04)];

/// What the vehicles of a trace drove, by the rules of a real one.
pub struct Drives {
    /// One for each vehicle that has a point. `--population` adds none.
    pub vehicles: Vec<Driving>,
    /// The times of the first point and of the last.
    pub span: [Timestamp; 2],
    /// The rows that gave no point.
    pub skipped: Skipped,
    /// Lines for standard error, without a final line break. They hold every warning, so show them.
    pub summary: String,
}

impl Drives {
    /// Reads the bytes of a file. It needs positions whatever the domain, and `--column` names only
    /// those. Any other reading is taken from the column of its name.
    pub fn parse(
        bytes: &[u8],
        dialect: &Dialect,
        selection: &Selection,
        domain: &Domain,
        policy: &OwnerPolicy,
    ) -> Result<Self> {
        if selection.heading_column.is_some() {
            return refuse(
                "a vehicle that drives a trace takes its heading from the way driven: leave out \
                 --heading-column",
            );
        }
        let world = locating::earth()?;
        let map = domain.parts().find(|part| part.reads() == Reads::Position).unwrap_or(&world);
        let selection =
            &Selection { population: None, ignores_headings: true, ..selection.clone() };
        let table = selection.table(bytes, dialect, map)?;
        let Trace { mut points, vehicles, skipped, mut remarks } =
            Trace::read(&table, selection, map)?;
        let (speeds, fields) = (speeds(&table, domain, &mut remarks)?, fields(&table, domain)?);

        let readings = |&TracePoint { time, position, row, .. }: &TracePoint| {
            let mut readings = Readings::new().position(position?);
            if let Some(&Ok(speed)) = speeds.get(row) {
                readings = readings.speed_mps(speed);
            }
            for (name, cells) in &fields {
                if let Some(value) = &cells[row] {
                    readings = readings.field(name.name(), value.clone());
                }
            }
            Some((time, readings))
        };
        let span = [0, points.len() - 1].map(|at| points[at].time);
        let headline = format!(
            "{} of {}",
            counted(points.len(), "timed position"),
            counted(vehicles, "vehicle")
        );
        points.sort_by_key(|point| point.vehicle);
        let each = points.chunk_by(|one, next| one.vehicle == next.vehicle);
        let vehicles =
            each.map(|own| Driving::of(own.iter().filter_map(readings), policy)).collect();
        Ok(Self { vehicles, span, skipped, summary: super::summary(headline, &remarks) })
    }
}

/// Each row's speed in metres a second, if some column's name gives its unit.
fn speeds(table: &Table, domain: &Domain, remarks: &mut Vec<String>) -> Result<Vec<Cell<f64>>> {
    let named =
        |(reading, unit): (Reading, _)| Some((columns::named(table, reading.name())?, unit));
    if let Some((column, unit)) = columns::other_speed(table).or(SPEEDS.into_iter().find_map(named))
    {
        remarks.push(format!("speeds come from column {}", table.title(column)));
        let speeds = table.numbers(column)?.into_iter();
        return Ok(speeds.map(|speed| speed.map(|speed| speed * unit)).collect());
    }
    if domain.parts().any(|part| part.unit().is_some()) {
        let remark = "no column is called speed_kmh, speed_mph or speed_mps, so speeds come from \
                      the positions; --speed-unit gives the unit of one called speed";
        remarks.push(remark.to_owned());
    }
    Ok(Vec::new())
}

/// For each field that the domain reads, what each row has.
type Fields = Vec<(Reading, Vec<Option<Observation>>)>;

fn fields(table: &Table, domain: &Domain) -> Result<Fields> {
    let mut fields = Vec::new();
    for (part, need) in domain.parts().zip(domain.needs()) {
        let Some(Reading::Field(name)) = &need.reading else { continue };
        match (columns::named(table, name), name.as_str()) {
            (_, "speed" | "heading") => {}
            (None, _) => return refuse(format!("has no column {name:?}; {}", table.catalogue())),
            (Some(column), _) => {
                let values = locating::values(table, &[column], part, &mut Vec::new())?;
                let label = |cell: Cell<_>| Some(Observation::Text(part.label(cell.ok()??)));
                fields
                    .push((Reading::Field(name.clone()), values.into_iter().map(label).collect()));
            }
        }
    }
    Ok(fields)
}

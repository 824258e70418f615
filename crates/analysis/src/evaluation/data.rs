//! The paper's three data sets and a city's positions, from the files that the user names.

use std::path::Path;

use xyz_core::domain::{Domain, DomainSpec};
use xyz_core::estimate::Census;
use xyz_input::{Dialect, Fleet, Selection, Table, read_bytes, read_table};
use xyz_terminal::failure::Outcome;
use xyz_text::about;

use super::accuracy::{Histogram, STATION_FLEET};
use crate::simulate;

const FLOW: &str = "Flow (Veh/5 Minutes)";
const SPEED: &str = "Lane 1 Speed (mph)";
const EPOCHS_PER_DAY: usize = 288;

/// The vehicles in each five minutes of the first day.
pub(super) fn station(path: &Path) -> Outcome<Vec<u64>> {
    let rows = read_table(path, &[FLOW], |table| {
        table.notes().iter().for_each(|note| eprintln!("{}: {note}", path.display()));
        Ok(Vec::from_iter(table.numbers(table.column(FLOW)?)?.into_iter().zip(table.lines())))
    })?;
    if rows.len() < EPOCHS_PER_DAY {
        let problem = format!("a day needs {EPOCHS_PER_DAY} rows, and it has {}", rows.len());
        return Err(about(path, problem));
    }
    // Leaving a row out would shift the rest of the day.
    let flow = |(flow, line): (Result<f64, _>, u32)| match flow {
        Ok(flow) if (0.0..=STATION_FLEET as f64).contains(&flow) => Ok(flow.round() as u64),
        _ => Err(about(path, format!("line {line} needs a flow from 0 to {STATION_FLEET}"))),
    };
    rows.into_iter().take(EPOCHS_PER_DAY).map(flow).collect()
}

pub(super) fn speeds(path: &Path) -> Outcome<Histogram> {
    let edges = (0..=10).map(|step| f64::from(10 * step)).collect();
    let domain = Domain::new(&DomainSpec::Buckets { edges })?;
    Ok(Histogram {
        name: "speed",
        title: "Speed in lane 1",
        axis: "mph",
        members: "vehicles",
        labels: domain.size().values().map(|value| domain.label(value)).collect(),
        census: census(path, &read(path)?, &[SPEED], &domain)?,
    })
}

pub(super) fn heart(path: &Path) -> Outcome<Histogram> {
    let by_sex = |sexes: [&str; 2], pains: [&str; 4]| -> Vec<String> {
        sexes.iter().flat_map(|sex| pains.map(|pain| format!("{sex}{pain}"))).collect()
    };
    let bytes = read(path)?;
    let named = ["Sex", "ChestPain"];
    let table = Table::parse(&bytes, &Dialect::default(), &named).map_err(|e| about(path, e))?;
    // UCI's file has no header, and numbers the kinds of pain.
    let (columns, pains) = if table.has_header() {
        (named, ["typical", "nontypical", "nonanginal", "asymptomatic"])
    } else {
        (["2", "3"], ["1", "2", "3", "4"])
    };
    let domain = Domain::new(&DomainSpec::Categories { values: by_sex(["0/", "1/"], pains) })?;
    Ok(Histogram {
        name: "heart",
        title: "Chest pain by sex",
        axis: "sex (female, male) and kind of pain",
        members: "people",
        labels: by_sex(["F ", "M "], ["typical", "atypical", "non-anginal", "asympt."]),
        census: census(path, &bytes, &columns, &domain)?,
    })
}

/// The vehicles in each quarter-mile cell of New York.
pub(super) fn positions(path: &Path) -> Outcome<Census> {
    let (south, north, west, east) = (40.280_051, 41.208_051, -74.590_051, -73.366_051);
    let grid = DomainSpec::Grid { south, west, north, east, rows: 256, columns: 256 };
    census(path, &read(path)?, &[], &Domain::new(&grid)?)
}

fn census(path: &Path, bytes: &[u8], columns: &[&str], domain: &Domain) -> Outcome<Census> {
    let columns = columns.iter().map(|&name| name.to_owned()).collect();
    let selection = Selection { columns, ..Selection::default() };
    let fleet = Fleet::parse(bytes, &Dialect::default(), &selection, domain)
        .map_err(|error| about(path, error))?;
    eprintln!("{}: {}", path.display(), fleet.summary());
    let census = simulate::census(&fleet);
    if census.outside == census.vehicles() {
        return Err(about(path, "no row has one of the expected values; see --help for its form"));
    }
    Ok(census)
}

fn read(path: &Path) -> Outcome<Vec<u8>> {
    read_bytes(path).map_err(|error| about(path, error))
}

//! Turns columns into values of a domain that is no cross.

use xyz_core::Value;
use xyz_core::domain::{Domain, DomainSpec, Observation, Position, Reads};

use super::drives::SPEEDS;
use super::format::Format;
use super::skipped::Reason;
use super::table::{Cell, Column};
use super::{
    Dialect, Result, Selection, Table, categories, columns, listed, names, number, point, quoted,
    refuse,
};

/// Each row's value, "none", or the reason to skip it, for a domain that reads no place.
pub(super) fn values(
    table: &Table,
    columns: &[Column],
    domain: &Domain,
    notes: &mut Vec<String>,
) -> Result<Vec<Cell<Option<Value>>>> {
    Ok(match (domain.reads(), columns) {
        (Reads::Text, _) => categories::values(table, columns, domain, notes),
        (Reads::Number, &[column]) => {
            let wanted = SPEEDS.iter().find(|(reading, _)| reading.unit() == domain.unit());
            let factor =
                columns::speed_unit(table, column).zip(wanted).map(|(from, to)| from / to.1);
            if let Some((factor, unit)) = factor.zip(domain.unit()) {
                let title = table.title(column);
                notes.push(format!("column {title} was multiplied by {factor:.3} to give {unit}; --speed-unit names its unit"));
            }
            // Rounded, so that 50 km/h comes back as 50 and stays in its bucket.
            let convert = |it: f64| factor.map_or(it, |factor| (it * factor * 1e6).round() / 1e6);
            let locate = |cell: Cell<f64>| Ok(domain.locate(&Observation::Number(convert(cell?))));
            table.numbers(column)?.into_iter().map(locate).collect()
        }
        (Reads::Time, _) => {
            // A trace reads its times again, and remarks on them then.
            let times = super::time::Times::read(table, columns, &mut Vec::new())?;
            let locate = |row| {
                let time = times.earliest(row).ok_or(Reason::NotATime)?;
                Ok(domain.locate(&Observation::Number((time.millis() / 1000) as f64)))
            };
            (0..table.lines().len()).map(locate).collect()
        }
        (Reads::Flag, &[column]) => {
            let flag = |cell: &str| {
                Observation::parse_flag(&cell.replace(',', ".")).ok_or(Reason::NotAFlag)
            };
            table
                .texts(column)
                .map(|cell| Ok(domain.locate(&Observation::Flag(flag(cell?)?))))
                .collect()
        }
        _ => return refuse("this query asks for one answer, so give --column once"),
    })
}

/// A domain of one cell that holds every position.
pub(super) fn earth() -> Result<Domain> {
    let (south, west, north, east) = (-90.0, -180.0, 90.0, 180.0);
    Domain::new(&DomainSpec::Grid { south, west, north, east, rows: 1, columns: 1 })
        .or_else(|error| refuse(error.to_string()))
}

/// Every position of a file that could be one, with no domain to hold it against.
pub(super) fn positions(
    bytes: &[u8],
    dialect: &Dialect,
    selection: &Selection,
) -> Result<Vec<Position>> {
    let earth = earth()?;
    let table = selection.table(bytes, dialect, &earth)?;
    let columns = columns::choose(&table, selection, &earth)?.concat();
    let places = Places::read(&table, &columns, &earth, selection, &mut Vec::new())?;
    let positions: Vec<_> = places.positions().flatten().collect();
    if positions.is_empty() {
        let (titles, first) = (table.titles(columns.clone()), table.quote(0, &columns));
        let can_choose =
            table.format() != Format::Receiver && table.columns().len() > columns.len();
        let remedy = if can_choose { "; --column chooses others" } else { "" };
        return refuse(format!(
            "has no usable position in columns {titles}, which start {first}{remedy}"
        ));
    }
    Ok(positions)
}

/// A latitude and a longitude, which may be impossible.
type Pair = (f64, f64);

/// Each row's coordinates.
pub(super) struct Places(Vec<Cell<Pair>>);

impl Places {
    /// The domain settles the order of a bare pair of numbers in one cell.
    pub(super) fn read(
        table: &Table,
        columns: &[Column],
        domain: &Domain,
        selection: &Selection,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let texts = |column| {
            table.texts(column).map(|cell| match cell {
                Err(Reason::Missing) if table.is_recording() => Err(Reason::NoFix),
                _ => cell,
            })
        };
        let mut places = match *columns {
            [latitude, longitude] if latitude != longitude => {
                // `latitudeE7` is in whole ten-millionths of a degree.
                let name = names::key(table.name(latitude));
                let digits = (5..=7).find(|digits| {
                    name.ends_with(&format!("e{digits}"))
                        && !name.ends_with(&format!("latitude{digits}"))
                });
                let angle = |cell: Cell<&str>, sides| {
                    let digits = digits.filter(|_| cell.is_ok_and(|it| it.parse::<i64>().is_ok()));
                    let degrees = number::degrees(cell?, sides).ok_or(Reason::NotANumber)?;
                    Ok(degrees / 10_f64.powi(digits.unwrap_or(0)))
                };
                let pair =
                    |(north, east)| Ok((angle(north, ['N', 'S'])?, angle(east, ['E', 'W'])?));
                Self(texts(latitude).zip(texts(longitude)).map(pair).collect())
            }
            [column] | [column, _] if !table.mostly(column, number::is_number) => {
                let hexagon = |cell: &str| {
                    let centre =
                        domain.centre(domain.find(cell).filter(|_| domain.kind() == "h3")?)?;
                    let (latitude, longitude) = (centre.latitude(), centre.longitude());
                    Some(point::Point { latitude, longitude, is_ordered: true })
                };
                let read = |cell: &str| point::parse(cell).or_else(|| hexagon(cell));
                let points = texts(column).map(|cell| read(cell?).ok_or(Reason::NotAPoint));
                Self::from_points(points.collect(), table.name(column), domain, notes)
            }
            _ => {
                return refuse(format!(
                    "{} is no position, so give --column twice: latitude, then longitude",
                    table.quote(0, columns)
                ));
            }
        };
        let projected =
            places.0.iter().flatten().filter(|it| point::is_projected(it.0, it.1)).count();
        if let Some(crs) = table.crs().filter(|_| 2 * projected > places.0.len()) {
            return refuse(point::projected(Some(&crs)));
        }
        for pair in places.0.iter_mut().filter(|pair| **pair == Ok((0.0, 0.0))) {
            *pair = Err(if table.is_recording() { Reason::NoFix } else { Reason::ZeroPosition });
        }
        if !selection.allow_invalid {
            places.apply_marks(table, notes);
        }
        Ok(places)
    }

    fn from_points(
        points: Vec<Cell<point::Point>>,
        name: &str,
        domain: &Domain,
        notes: &mut Vec<String>,
    ) -> Self {
        let read = |turned: bool| {
            let pair = |it: point::Point| match turned && !it.is_ordered {
                true => (it.longitude, it.latitude),
                false => (it.latitude, it.longitude),
            };
            Self(points.iter().map(|point| point.map(pair)).collect())
        };
        let usual = read(false);
        if points.iter().flatten().all(|point| point.is_ordered) {
            return usual;
        }
        let turned = read(true);
        if turned.inside(domain, |pair| pair) <= 4 * usual.inside(domain, |pair| pair) {
            return usual;
        }
        notes.push(format!(
            "the pairs in column {} fit only the other way round, and were read so",
            quoted(name)
        ));
        turned
    }

    /// A receiver without a fix often repeats its last position, and says so in another column.
    fn apply_marks(&mut self, table: &Table, notes: &mut Vec<String>) {
        const DENIALS: &str = "0 00 false f no n v void invalid none nofix estimated manual \
            simulated deadreckoning";
        let is_mark = |&column: &Column| {
            let cells = || table.texts(column).flatten();
            names::is_validity(table.name(column))
                || names::key(table.name(column)) == "status"
                    && cells().any(|cell| cell == "A")
                    && cells().all(|cell| matches!(cell, "A" | "V"))
        };
        for column in table.columns().filter(is_mark) {
            let denies = |cell: &str| names::is_in(&names::key(cell), DENIALS);
            // A blank withholds the mark only where good rows usually have one.
            let marked = table.texts(column).flatten().filter(|cell| !denies(cell)).count();
            let blanks = table.texts(column).filter(|cell| *cell == Err(Reason::Missing)).count();
            let mut example = None;
            for (pair, cell) in self.0.iter_mut().zip(table.texts(column)) {
                let denial = match cell {
                    Err(Reason::Missing) if marked >= blanks => Some(""),
                    _ => cell.ok().filter(|cell| denies(cell)),
                };
                if pair.is_ok() && denial.is_some() {
                    (*pair, example) = (Err(Reason::NoFix), example.or(denial));
                }
            }
            notes.extend(example.map(|cell| {
                let cell = if cell.is_empty() { "a missing cell".into() } else { quoted(cell) };
                let title = table.title(column);
                format!(
                    "{cell} in column {title} was taken for no fix; --allow-invalid keeps such rows"
                )
            }));
        }
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = Option<Position>> {
        self.0.iter().map(|pair| position(pair.ok()?).ok())
    }

    pub(super) fn values(
        &self,
        domain: &Domain,
        headings: Option<&[Cell<Option<f64>>]>,
    ) -> Vec<Cell<Option<Value>>> {
        let value = |(row, &pair): (usize, &Cell<Pair>)| {
            let heading = headings.and_then(|headings| headings[row].ok()?);
            Ok(domain.locate_all(&[Observation::Position(position(pair?)?)], heading))
        };
        self.0.iter().enumerate().map(value).collect()
    }

    /// Refuses coordinates that would fit far better swapped or negated. They are those of the
    /// `part`-th of the `chosen` columns.
    pub(super) fn check(
        &self,
        table: &Table,
        chosen: &[Vec<Column>],
        part: usize,
        domain: &Domain,
        selection: &Selection,
    ) -> Result<()> {
        let readable = self.0.iter().flatten().count();
        let fitting = self.0.iter().flatten().filter(|&&pair| is_inside(domain, pair));
        let inside = fitting.take(readable.div_ceil(2)).count();
        if selection.allow_outside || 2 * inside >= readable {
            return Ok(());
        }
        let repairs = |undo| {
            let repaired = self.inside(domain, undo);
            repaired > 4 * inside && 10 * repaired >= readable
        };
        let columns = &chosen[part];
        let sign = |column: Option<&Column>, side| {
            let title = table.titles(column.copied());
            format!("the sign of {title} looks wrong ({side} is negative); correct it or the query")
        };
        let diagnosis = if repairs(|(y, x)| (x, y)) {
            swapped(table, chosen, part, domain, selection)
        } else if repairs(|(y, x)| (y, -x)) {
            sign(columns.last(), "west")
        } else if repairs(|(y, x)| (-y, x)) {
            sign(columns.first(), "south")
        } else {
            return Ok(());
        };
        let row = self.0.iter().position(|pair| pair.is_ok_and(|pair| !is_inside(domain, pair)));
        let row = row.unwrap_or(0);
        refuse(format!(
            "only {inside} of {readable} positions are in the domain (line {} has {}), and {diagnosis}, or add --allow-outside if the file is right",
            table.line(row),
            table.quote(row, columns)
        ))
    }

    fn inside(&self, domain: &Domain, undo: fn(Pair) -> Pair) -> usize {
        self.0.iter().flatten().filter(|&&pair| is_inside(domain, undo(pair))).count()
    }
}

/// Either side may be at fault, and swapping the wrong one would put the results in the wrong place.
fn swapped(
    table: &Table,
    chosen: &[Vec<Column>],
    part: usize,
    domain: &Domain,
    selection: &Selection,
) -> String {
    let mut columns = chosen.to_vec();
    columns[part].reverse();
    let flags: Vec<_> = columns.concat().into_iter().map(|it| table.flag("--column", it)).collect();
    let remedy = match chosen[part].len() {
        2 => format!("use {}", flags.join(" ")),
        _ => "write its points with the longitude first".to_owned(),
    };
    let files = listed(selection.boundary_files.iter().map(|name| quoted(name)));
    let key = match domain.kind() {
        kind @ ("zones" | "roads") => format!("{kind} file {files}"),
        "h3" if !files.is_empty() => format!("area file {files}"),
        _ => return format!("latitude and longitude look swapped; {remedy}"),
    };
    let extent = domain.bounds().map_or_else(String::new, |it| {
        format!(" and now lie from latitude {:.1} to {:.1}", it.south, it.north)
    });
    format!(
        "latitude and longitude look swapped, either here or in the query's {}, whose corners must be [longitude, latitude]{extent}; correct that file if it is the wrong one, and only otherwise {remedy}",
        key.trim_end()
    )
}

fn position((latitude, longitude): Pair) -> Cell<Position> {
    Position::new(latitude, longitude).map_err(|_| Reason::ImpossiblePosition)
}

fn is_inside(domain: &Domain, pair: Pair) -> bool {
    position(pair).is_ok_and(|it| domain.locate(&Observation::Position(it)).is_some())
}

//! Simulated vehicles with one answer each.

use xyz_core::domain::Domain;
use xyz_core::{DomainSize, Value};

use super::answers::{Account, Answers, Source};
use super::skipped::Skipped;
use super::table::{Cell, Column};
use super::{
    Decimal, Dialect, MAX_VEHICLES, Result, Selection, Table, counted, number, printable, refuse,
};

/// The vehicles of a file.
pub struct Fleet {
    /// One for each vehicle, in the file's order. `None` is the answer "none of these".
    pub answers: Vec<Option<Value>>,
    /// The rows that gave no vehicle.
    pub skipped: Skipped,
    size: DomainSize,
    remarks: Vec<String>,
}

impl Fleet {
    /// Reads the bytes of a file.
    pub fn parse(
        bytes: &[u8],
        dialect: &Dialect,
        selection: &Selection,
        domain: &Domain,
    ) -> Result<Self> {
        let table = selection.table(bytes, dialect, domain)?;
        let rows = Answers::read(&table, selection, domain)?;
        let column = selection.count_column.as_ref().map(|name| table.column(name)).transpose()?;
        let counts = match column {
            Some(column) if table.has_merged_numbers(column) => {
                let title = table.title(column);
                return refuse(format!(
                    "column {title} has counts that are merged over several rows; unmerge them"
                ));
            }
            Some(column) => counts(&table, column)?,
            None => vec![Ok(1); table.lines().len()],
        };
        let source = Source::new(("count", "--count-column"), column.as_slice(), &counts);
        let (mut answers, mut outside) = (Vec::new(), Vec::new());
        let mut account = rows.keep_with(&[source], |row, answer| {
            let count = counts[row].unwrap_or(0);
            if answer.is_none() && count > 2 {
                outside.push((row, count));
            }
            if count > MAX_VEHICLES - answers.len() {
                return refuse(format!(
                    "its counts add up to more than {MAX_VEHICLES} vehicles; check --count-column"
                ));
            }
            answers.resize(answers.len() + count, answer);
            Ok(())
        })?;
        if let Some(&(row, _)) = outside.iter().find(|(_, count)| 2 * count == answers.len()) {
            account.remarks.push(format!(
                "warning: {} on line {} counts as many as all the other rows; remove it if it is their total",
                table.quote(row, &rows.columns()),
                table.line(row)
            ));
        }
        Self::new(answers, account, selection, domain)
    }

    pub(super) fn new(
        mut answers: Vec<Option<Value>>,
        Account { skipped, mut remarks }: Account,
        selection: &Selection,
        domain: &Domain,
    ) -> Result<Self> {
        let population = selection.padded(answers.len())?;
        if population == 0 {
            return refuse("has no vehicles, as every count is 0");
        }
        if population > answers.len() {
            let added = counted(population - answers.len(), "vehicle");
            remarks.push(format!("--population adds {added} answering \"none\""));
        }
        answers.resize(population, None);
        Ok(Self { answers, skipped, size: domain.size(), remarks })
    }

    /// How many vehicles hold each value of the domain.
    pub fn truth(&self) -> Vec<u64> {
        truth(&self.answers, self.size)
    }

    /// Lines for standard error, without a final line break. They hold every warning, so show them.
    pub fn summary(&self) -> String {
        super::summary(counted(self.answers.len(), "vehicle"), &self.remarks)
    }
}

/// How many of the answers are each value of a domain.
pub fn truth(answers: &[Option<Value>], size: DomainSize) -> Vec<u64> {
    let mut counts = vec![0; size.get()];
    answers.iter().flatten().for_each(|value| counts[value.index()] += 1);
    counts
}

/// A fraction or a negative number means the wrong column or notation, so it stops the reading.
fn counts(table: &Table, column: Column) -> Result<Vec<Cell<usize>>> {
    let to_count = |(row, cell): (usize, Cell<f64>)| match cell {
        Ok(count) if count < 0.0 || count.fract() != 0.0 => {
            let text = table.cell(row, column);
            let other =
                [("point", Decimal::Point), ("comma", Decimal::Comma)].into_iter().find(|it| {
                    !table.is_typed(text)
                        && number::parse(text, it.1)
                            .is_some_and(|it| it >= 0.0 && it.fract() == 0.0)
                });
            let remedy =
                other.map(|(mark, _)| format!(", or add --decimal {mark} if it has thousands"));
            refuse(format!(
                "line {} has {} in column {}, which is not a number of vehicles; check --count-column{}",
                table.line(row),
                printable(text),
                table.title(column),
                remedy.unwrap_or_default()
            ))
        }
        _ => Ok(cell.map(|count| count as usize)),
    };
    table.numbers(column)?.into_iter().enumerate().map(to_count).collect()
}

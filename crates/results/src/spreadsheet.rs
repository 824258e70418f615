//! CSV that a spreadsheet opens without running anything.

use std::io::{self, Write};

use serde_json::json;
use xyz_core::privacy::Statement;

use super::Heading;
use super::columns::Cell;

/// What a formula can begin with. Some programs take the full-width forms too.
const FORMULA_MARKS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub(super) struct Sheet<'a> {
    pub(super) titles: &'a [String],
    /// So many of the last cells go at the end of the row, where they move no other column.
    pub(super) trailing: usize,
    pub(super) statement: &'a Statement,
    pub(super) caveat: Option<String>,
    /// Every row has ε and δ, and the first has the statement's words.
    pub(super) is_first: bool,
}

impl Sheet<'_> {
    /// A period with no estimates is one row, which gives its status.
    pub(super) fn write(
        &self,
        out: &mut impl Write,
        heading: &Heading,
        entries: impl ExactSizeIterator<Item = Vec<Cell>>,
    ) -> io::Result<()> {
        let Heading { epoch, start, end, status, population, degraded, epochs, .. } = heading;
        let Statement { guarantee, epoch_delta, .. } = self.statement;
        let word = |name: serde_json::Value| name.as_str().unwrap_or_default().to_owned();
        let mut before = vec![epoch.to_string(), start.clone(), end.clone(), word(json!(status))];
        before.extend(heading.hour_of_day.map(|hour| hour.to_string()));
        let mut after = vec![
            population.map(|count| count.to_string()).unwrap_or_default(),
            degraded.to_string(),
            word(json!(heading.statistic)),
            epochs.released.to_string(),
            epochs.withheld.to_string(),
            guarantee.epoch_epsilon.map_or("none".into(), |epsilon| epsilon.to_string()),
            format!("{epoch_delta:e}"),
        ];
        if let Some(unit) = heading.unit {
            let figures =
                heading.left_out.map(|it| [it.estimate, it.low, it.high].map(Cell::Figure));
            after.push(unit.to_owned());
            after.extend(figures.map(|figures| figures.map(text)).unwrap_or_default());
        }

        let leading = self.titles.len() - self.trailing;
        if self.is_first {
            writeln!(
                out,
                "epoch,start,end,status,{}{},population,degraded,statistic,released_epochs,\
                 withheld_epochs,epoch_epsilon,epoch_delta,{}privacy{}",
                if heading.hour_of_day.is_some() { "hour_of_day," } else { "" },
                self.titles[..leading].join(","),
                if heading.unit.is_some() {
                    "unit,left_out,left_out_low,left_out_high,"
                } else {
                    ""
                },
                String::from_iter(self.titles[leading..].iter().flat_map(|title| [",", title]))
            )?;
        }
        let mut words = self.is_first.then(|| {
            let mut paragraphs = self.statement.paragraphs();
            paragraphs.extend(self.caveat.clone());
            paragraphs.join(" ")
        });
        let blank = vec![String::new(); self.titles.len()];
        let blank = (entries.len() == 0).then_some(blank);

        let mut sheet = csv::Writer::from_writer(out);
        for cells in entries.map(|cells| Vec::from_iter(cells.into_iter().map(text))).chain(blank) {
            let words = words.take().unwrap_or_default();
            let record = before
                .iter()
                .chain(&cells[..leading])
                .chain(&after)
                .chain([&words])
                .chain(&cells[leading..]);
            sheet.write_record(record).map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(error) => error,
                other => io::Error::other(format!("{other:?}")),
            })?;
        }
        sheet.flush()
    }
}

fn text(cell: Cell) -> String {
    match cell {
        Cell::Text(text) => escape_formula(&text),
        Cell::Degrees(degrees) => degrees.to_string(),
        Cell::Figure(figure) => format!("{figure:.3}"),
        Cell::Flag(flag) => flag.to_string(),
        Cell::Blank => String::new(),
    }
}

/// Puts an apostrophe before whatever could start a formula. Where lists are written with
/// semicolons, a spreadsheet starts a new cell after each, whatever the quoting.
pub(super) fn escape_formula(label: &str) -> String {
    if label.parse::<f64>().is_ok_and(f64::is_finite) {
        return label.to_owned();
    }
    let guard = |part: &str| {
        let start = part.trim_start_matches(|mark: char| mark.is_whitespace() || mark == '"');
        format!("{}{part}", if start.starts_with(FORMULA_MARKS) { "'" } else { "" })
    };
    label.split(';').map(guard).collect::<Vec<_>>().join(";")
}

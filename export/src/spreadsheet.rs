//! CSV that a spreadsheet opens without running anything.

use std::io::{self, Write};

use serde_json::json;
use xyz_core::domain::Reads;
use xyz_core::privacy::Statement;
use xyz_core::query::Query;

use super::{Entry, Heading};

/// What a formula can begin with. Some programs take the full-width forms too.
const FORMULA_MARKS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub(super) fn write_titles(out: &mut impl Write, query: &Query) -> io::Result<()> {
    writeln!(
        out,
        "epoch,start,end,status,value,{}estimate,low,high,above_noise,population,degraded,\
         statistic,released_epochs,withheld_epochs,epoch_epsilon,epoch_delta,privacy",
        if has_places(query) { "latitude,longitude," } else { "" }
    )
}

pub(super) struct Sheet<'a> {
    pub(super) query: &'a Query,
    pub(super) statement: &'a Statement,
    /// Every row has ε and δ, and the first has the statement's words.
    pub(super) is_first: bool,
}

impl Sheet<'_> {
    /// A period with no estimates is one row, which gives its status.
    pub(super) fn write(
        &self,
        out: &mut impl Write,
        heading: &Heading,
        entries: impl ExactSizeIterator<Item = Entry>,
    ) -> io::Result<()> {
        let Heading { epoch, start, end, status, population, degraded, epochs, .. } = heading;
        let Statement { guarantee, epoch_delta, .. } = self.statement;
        let word = |name: serde_json::Value| name.as_str().unwrap_or_default().to_owned();
        let before = [epoch.to_string(), start.clone(), end.clone(), word(json!(status))];
        let after = [
            population.map(|count| count.to_string()).unwrap_or_default(),
            degraded.to_string(),
            word(json!(heading.statistic)),
            epochs.released.to_string(),
            epochs.withheld.to_string(),
            guarantee.epoch_epsilon.map_or("none".into(), |epsilon| epsilon.to_string()),
            format!("{epoch_delta:e}"),
        ];

        let mut words = self.is_first.then(|| {
            let mut paragraphs = self.statement.paragraphs();
            paragraphs.extend(crate::caveat(self.query.question()).map(String::from));
            paragraphs.join(" ")
        });
        let blank = vec![String::new(); if has_places(self.query) { 7 } else { 5 }];
        let blank = (entries.len() == 0).then_some(blank);

        let mut sheet = csv::Writer::from_writer(out);
        for cells in entries.map(cells).chain(blank) {
            let words = words.take().unwrap_or_default();
            let record = before.iter().chain(&cells).chain(&after).chain([&words]);
            sheet.write_record(record).map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(error) => error,
                other => io::Error::other(format!("{other:?}")),
            })?;
        }
        sheet.flush()
    }
}

fn has_places(query: &Query) -> bool {
    query.question().domain().reads() == Reads::Position
}

fn cells(entry: Entry) -> Vec<String> {
    let mut cells = vec![inert(&entry.value)];
    cells.extend(entry.latitude.iter().chain(&entry.longitude).map(f64::to_string));
    cells.extend([entry.estimate, entry.low, entry.high].map(|figure| format!("{figure:.3}")));
    cells.push(entry.above_noise.to_string());
    cells
}

/// Puts an apostrophe before whatever could start a formula. Where lists are written with
/// semicolons, a spreadsheet starts a new cell after each, whatever the quoting.
pub(super) fn inert(label: &str) -> String {
    if label.parse::<f64>().is_ok_and(f64::is_finite) {
        return label.to_owned();
    }
    let guard = |part: &str| {
        let start = part.trim_start_matches(|mark: char| mark.is_whitespace() || mark == '"');
        format!("{}{part}", if start.starts_with(FORMULA_MARKS) { "'" } else { "" })
    };
    label.split(';').map(guard).collect::<Vec<_>>().join(";")
}

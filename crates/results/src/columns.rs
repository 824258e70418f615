//! What is said of each row, under the same names in every format.

use serde::{Serialize, Serializer};
use xyz_core::domain::Reads;
use xyz_core::estimate::{Estimate, Summary};
use xyz_core::query::Question;

use super::figures::has_passes;
use super::{Row, TOO_NOISY, View};

/// The names that some format gives to a figure of its own.
const TAKEN: [&str; 27] = [
    "epoch",
    "start",
    "end",
    "hour_of_day",
    "status",
    "value",
    "latitude",
    "longitude",
    "estimate",
    "low",
    "high",
    "above_noise",
    "mean",
    "mean_low",
    "mean_high",
    "percentile",
    "percentile_low",
    "percentile_high",
    "note",
    "population",
    "degraded",
    "statistic",
    "released_epochs",
    "withheld_epochs",
    "epoch_epsilon",
    "epoch_delta",
    "privacy",
];

/// The names that only a journal's exports take.
const TAKEN_BY_JOURNALS: [&str; 5] =
    ["unit", "passes", "left_out", "left_out_low", "left_out_high"];

pub(super) enum Cell {
    Text(String),
    Degrees(f64),
    Figure(f64),
    Flag(bool),
    Blank,
}

/// The names of a row's [`cells`].
pub(super) fn titles(question: &Question, view: &View) -> Vec<String> {
    let mut titles = vec!["value".to_owned()];
    let places: Vec<_> = view.kept().filter(|part| part.is_place()).collect();
    let mut coordinates = Vec::new();
    for part in &places {
        let prefix = if places.len() > 1 { format!("{}_", part.name()) } else { String::new() };
        coordinates.extend(["latitude", "longitude"].map(|title| format!("{prefix}{title}")));
    }
    for axis in view.kept().filter_map(|part| part.axis) {
        let mut title = axis.name().to_owned();
        while is_taken(&title, question, &titles) || coordinates.contains(&title) {
            title.insert_str(0, "axis_");
        }
        titles.push(title);
    }
    titles.extend(coordinates);
    titles.extend(["estimate", "low", "high", "above_noise"].map(String::from));
    titles.extend(has_passes(question, view).then(|| "passes".to_owned()));
    for summary in view.summaries() {
        let name = if *summary == Summary::Mean { "mean" } else { "percentile" };
        titles.extend(["", "_low", "_high"].map(|end| format!("{name}{end}")));
    }
    titles.extend((!view.summaries().is_empty()).then(|| "note".to_owned()));
    titles
}

/// GIS programs and spreadsheets do not tell names apart by their letter case.
pub(super) fn is_taken(name: &str, question: &Question, titles: &[String]) -> bool {
    let by_journals = TAKEN_BY_JOURNALS.into_iter().filter(|_| question.journal().is_some());
    let mut names = TAKEN.into_iter().chain(by_journals).chain(titles.iter().map(String::as_str));
    names.any(|taken| taken.eq_ignore_ascii_case(name))
}

pub(super) fn cells(view: &View, row: &Row) -> Vec<Cell> {
    let parts = view.parts_of(row.value);
    let mut cells = vec![Cell::Text(view.label(row.value))];
    let on_axes = view.kept().zip(&parts).filter(|(part, _)| part.axis.is_some());
    cells.extend(on_axes.map(|(_, (domain, value))| Cell::Text(domain.label(*value))));
    for (domain, value) in parts.iter().filter(|(domain, _)| domain.reads() == Reads::Position) {
        cells.extend(domain.centre(*value).map_or([Cell::Blank, Cell::Blank], |centre| {
            [centre.latitude(), centre.longitude()].map(|it| Cell::Degrees(degrees(it)))
        }));
    }
    let figures = |it: Estimate| [it.estimate, it.low, it.high].map(Cell::Figure);
    cells.extend(figures(row.estimate));
    cells.push(Cell::Flag(row.above_noise));
    cells.extend(row.passes.map(Cell::Figure));
    for summary in &row.summaries {
        cells.extend(summary.map_or([Cell::Blank, Cell::Blank, Cell::Blank], figures));
    }
    if !row.summaries.is_empty() {
        let is_missing = row.summaries.contains(&None);
        cells.push(if is_missing { Cell::Text(TOO_NOISY.to_owned()) } else { Cell::Blank });
    }
    cells
}

impl Serialize for Cell {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Text(text) => to.serialize_str(text),
            Self::Degrees(number) | Self::Figure(number) => to.serialize_f64(*number),
            Self::Flag(flag) => to.serialize_bool(*flag),
            Self::Blank => to.serialize_none(),
        }
    }
}

/// A row as a JSON object.
pub(super) struct Entry<'a>(pub(super) &'a [String], pub(super) Vec<Cell>);

impl Serialize for Entry<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.iter().zip(&self.1))
    }
}

/// To about a millimetre, which is finer than any cell.
pub(super) fn degrees(exact: f64) -> f64 {
    (exact * 1e8).round() / 1e8
}

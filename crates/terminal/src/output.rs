//! Results on standard output: JSON, and estimates as a table with bars.

use std::io::Write;

use serde::Serialize;
use xyz_core::Value;
use xyz_core::domain::Domain;
use xyz_core::estimate::Estimate;
use xyz_core::privacy::Statement;

use crate::failure::Outcome;

const BAR_WIDTH: f64 = 30.0;
const MAX_LABEL: usize = 64;

/// What stands before a value that cannot be told from zero.
pub const NOISE_MARK: char = '~';

/// The values of `--format`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs, reason = "clap would print them in every command's help")]
pub enum Format {
    #[default]
    Table,
    Json,
}

/// One line of text. Unlike `println!`, it does not panic when the reader has left.
pub fn print_line(line: impl std::fmt::Display) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// One line of JSON.
pub fn print_json(value: &impl Serialize) -> Outcome {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    serde_json::to_writer(&mut out, value).map_err(std::io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// One row of a table of estimates.
pub struct Bar {
    /// The value's label.
    pub label: String,
    /// Known for a simulated fleet.
    pub truth: Option<u64>,
    /// The estimate and its interval.
    pub estimate: Estimate,
    /// Whether it can be told from zero. If not, it is marked and has no bar.
    pub above_noise: bool,
}

/// A table of estimates, under a line of titles.
pub fn write_bars(out: &mut impl Write, bars: &[Bar]) -> std::io::Result<()> {
    let width =
        bars.iter().map(|bar| bar.label.chars().count()).max().unwrap_or(0).clamp(5, MAX_LABEL);
    let length = |bar: &Bar| if bar.above_noise { bar.estimate.estimate } else { 0.0 };
    let tallest = bars.iter().map(length).fold(1.0, f64::max);
    let truth_title = if bars.iter().any(|bar| bar.truth.is_some()) { "    truth" } else { "" };
    writeln!(out, "  {:width$}{truth_title} {:>10}  {:^21}", "value", "estimate", "95 % interval")?;
    for row @ Bar { label, truth, estimate: Estimate { estimate, low, high }, above_noise } in bars
    {
        let truth = truth.map_or(String::new(), |truth| format!(" {truth:>8}"));
        let mark = if *above_noise { ' ' } else { NOISE_MARK };
        let bar = "█".repeat((length(row) / tallest * BAR_WIDTH).round() as usize);
        let line = format!(
            "{mark} {label:width$.width$}{truth} {estimate:>10.1}  {low:>8.1} to {high:<9.1}  {bar}"
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// Text from another party, safe for a terminal.
pub fn printable(text: &str) -> String {
    xyz_core::printable(text, usize::MAX, " ")
}

/// A value's label. A cell's is only a number, so its centre is added.
pub fn label(domain: &Domain, value: Value) -> String {
    if !domain.axes().is_empty() {
        let labels = domain.axes().iter().map(|axis| label(axis.domain(), axis.part_of(value)));
        return labels.collect::<Vec<_>>().join(" / ");
    }
    match domain.centre(value) {
        Some(centre) => {
            format!("{} ({:.4}, {:.4})", domain.label(value), centre.latitude(), centre.longitude())
        }
        None => domain.label(value),
    }
}

/// A privacy statement, a paragraph at a time.
pub fn write_privacy(out: &mut impl Write, statement: &Statement) -> std::io::Result<()> {
    statement
        .paragraphs()
        .iter()
        .try_for_each(|paragraph| writeln!(out, "\n{}", wrapped(paragraph, Margins::PLAIN)))
}

/// The shape of a wrapped paragraph.
#[derive(Clone, Copy)]
pub struct Margins {
    /// The spaces before the first line.
    pub first: usize,
    /// The spaces before each later line.
    pub later: usize,
    /// The most characters in a line, with those spaces.
    pub width: usize,
}

impl Margins {
    /// Flush left.
    pub const PLAIN: Self = Self { first: 0, later: 0, width: 100 };
}

/// A paragraph, broken into lines at its spaces.
pub fn wrapped(text: &str, margins: Margins) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < margins.width => {
                *line += &format!(" {word}")
            }
            Some(_) => lines.push(" ".repeat(margins.later) + word),
            None => lines.push(" ".repeat(margins.first) + word),
        }
    }
    lines.join("\n")
}

/// Writes a paragraph with a hanging indent, and each equation on one line.
pub fn write_item(out: &mut impl Write, indent: usize, text: &str) -> std::io::Result<()> {
    let margins = Margins { first: indent, later: indent + 4, width: 96 };
    let lines = wrapped(&text.replace(" = ", "\u{a0}=\u{a0}").replace(" %", "\u{a0}%"), margins);
    writeln!(out, "{}", lines.replace('\u{a0}', " "))
}

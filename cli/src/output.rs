//! Results on standard output: JSON, and estimates as a table with bars.

use std::io::Write;

use serde::Serialize;
use xyz_core::Value;
use xyz_core::domain::Domain;
use xyz_core::estimate::Estimate;
use xyz_core::privacy::Statement;

use crate::failure::Outcome;

const BAR_WIDTH: f64 = 30.0;
const LONGEST_LABEL: usize = 44;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
}

/// One line of JSON.
pub(crate) fn print_json(value: &impl Serialize) -> Outcome {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    serde_json::to_writer(&mut out, value).map_err(std::io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

pub(crate) struct Bar {
    pub(crate) label: String,
    /// Known for a simulated fleet.
    pub(crate) truth: Option<u64>,
    pub(crate) estimate: Estimate,
}

pub(crate) fn write_bars(out: &mut impl Write, bars: &[Bar]) -> std::io::Result<()> {
    let width =
        bars.iter().map(|bar| bar.label.chars().count()).max().unwrap_or(0).clamp(5, LONGEST_LABEL);
    let tallest = bars.iter().map(|bar| bar.estimate.estimate).fold(1.0, f64::max);
    let truth_title = if bars.iter().any(|bar| bar.truth.is_some()) { "    truth" } else { "" };
    writeln!(out, "{:width$}{truth_title} {:>10}  {:^21}", "value", "estimate", "95 % interval")?;
    for Bar { label, truth, estimate: Estimate { estimate, low, high } } in bars {
        let truth = truth.map_or(String::new(), |truth| format!(" {truth:>8}"));
        let bar = "█".repeat((estimate / tallest * BAR_WIDTH).round() as usize);
        let line = format!(
            "{label:width$.width$}{truth} {estimate:>10.1}  {low:>8.1} to {high:<9.1}  {bar}"
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// Text from another party, safe for a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// A value's label. A cell's is only a number, so its centre is added.
pub(crate) fn label(domain: &Domain, value: Value) -> String {
    match domain.centre(value) {
        Some(centre) => {
            format!("{} ({:.4}, {:.4})", domain.label(value), centre.latitude(), centre.longitude())
        }
        None => domain.label(value),
    }
}

/// A privacy statement, a paragraph at a time.
pub(crate) fn write_privacy(out: &mut impl Write, statement: &Statement) -> std::io::Result<()> {
    statement
        .paragraphs()
        .iter()
        .try_for_each(|paragraph| writeln!(out, "\n{}", wrapped(paragraph)))
}

/// A paragraph in lines of at most 100 characters.
pub(crate) fn wrapped(text: &str) -> String {
    let mut lines = vec![String::new()];
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.is_empty() => line.push_str(word),
            Some(line) if line.chars().count() + word.chars().count() < 100 => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}

//! Estimates for a person at a terminal.

use std::io::{self, Write};

use xyz_client::{Estimate, Value};
use xyz_core::estimate::Summary;
use xyz_core::privacy::Statement;
use xyz_results::{Heading, Layout, Period, Row, Statistic, TOO_NOISY};
use xyz_terminal::output::{Bar, Margins, NOISE_MARK, label, wrapped, write_bars};

use super::Shape;

/// Of a figure with its interval.
const FIGURE_WIDTH: usize = 33;

pub(super) struct Table<'a, W> {
    out: W,
    layout: Layout<'a>,
    /// The rows asked for, before any cut to the largest.
    chosen: Vec<Value>,
    shape: Shape,
    begun: bool,
}

impl<'a, W: Write> Table<'a, W> {
    pub(super) fn new(out: W, layout: Layout<'a>, shape: Shape) -> Self {
        Self { out, chosen: layout.view.chosen(), layout, shape, begun: false }
    }

    /// Bars for each period, or a line for each if one value is followed over time.
    pub(super) fn print(&mut self, period: &Period) -> io::Result<()> {
        let (heading, rows) = (period.heading(&self.layout.zone), period.rows(self.layout.view));
        let is_first = !std::mem::replace(&mut self.begun, true);
        if is_first {
            writeln!(self.out, "{}", self.layout.query.question().spec().name)?;
            // A stream may never reach its end.
            if self.shape == Shape::Stream {
                self.write_small_print()?;
            }
        }
        match (&self.chosen[..], self.shape) {
            (&[only], Shape::Many | Shape::Stream) => {
                self.write_line(&heading, rows.first(), is_first.then_some(only))?
            }
            _ => self.write_block(&heading, period.last().0, &rows)?,
        }
        self.out.flush()
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.shape != Shape::Stream {
            self.write_small_print()?;
        }
        self.out.flush()
    }

    fn write_block(&mut self, heading: &Heading, last: u32, rows: &[Row]) -> io::Result<()> {
        let Heading { epoch, start, end, epochs, population, notes, .. } = heading;
        let combined = if heading.statistic == Statistic::Mean { "Mean" } else { "Total" };
        let span = match (heading.hour_of_day, epochs.all) {
            (Some(hour), all) => format!("{}: {combined} of {all} epochs", clock(hour)),
            (None, 1) => format!("Epoch {epoch}"),
            (None, all) if last - epoch.0 + 1 == all => {
                format!("{combined} of epochs {epoch}-{last}")
            }
            (None, all) => format!("{combined} of {all} of epochs {epoch}-{last}"),
        };
        let crowd = population.map(|count| {
            let idle = if heading.unit.is_some() { "did not drive" } else { "answered \"none\"" };
            format!(": about {} vehicles took part, including any that {idle}", count.max(0))
        });
        writeln!(self.out, "\n{span}, {start} to {end}{}", crowd.unwrap_or_default())?;
        notes
            .iter()
            .try_for_each(|note| writeln!(self.out, "{}", wrapped(note, Margins::PLAIN)))?;
        if rows.is_empty() {
            return Ok(());
        }
        if self.layout.view.summaries().is_empty() && rows[0].passes.is_none() {
            let bar = |&Row { value, estimate, above_noise, .. }| Bar {
                label: self.label(value),
                truth: None,
                estimate,
                above_noise,
            };
            let bars: Vec<_> = rows.iter().map(bar).collect();
            write_bars(&mut self.out, &bars)?;
        } else {
            let labels: Vec<_> = rows.iter().map(|row| self.label(row.value)).collect();
            let width = labels.iter().map(|label| label.chars().count()).fold(5, usize::max);
            let passes = if rows[0].passes.is_some() { "    passes" } else { "" };
            writeln!(self.out, "{:width$}{passes} {}", "value", self.titles())?;
            for (label, row) in labels.iter().zip(rows) {
                let passes = row.passes.map(|it| format!(" {it:>9.0}")).unwrap_or_default();
                writeln!(self.out, "{label:width$}{passes} {}", figures(row).trim_end())?;
            }
        }
        if let Some(words) = heading.left_out_in_words() {
            writeln!(self.out, "{}", wrapped(&words, Margins::PLAIN))?;
        }
        if rows.len() < self.chosen.len() {
            writeln!(self.out, "The {} largest of {} values.", rows.len(), self.chosen.len())?;
        }
        Ok(())
    }

    fn write_line(
        &mut self,
        heading: &Heading,
        row: Option<&Row>,
        title: Option<Value>,
    ) -> io::Result<()> {
        let Heading { epoch, start, notes, epochs, .. } = heading;
        let (titles, number, when) = match heading.hour_of_day {
            Some(hour) => (["epochs", "hour"], epochs.all, clock(hour)),
            None => (["epoch", "start"], epoch.0, start.clone()),
        };
        if let Some(value) = title {
            writeln!(self.out, "\nValue: {}", self.label(value))?;
            let width = when.len();
            writeln!(self.out, "{:>6}  {:width$} {}", titles[0], titles[1], self.titles())?;
        }
        let figures = row.map(figures).unwrap_or_default();
        let line = format!("{number:>6}  {when} {figures} {}", notes.join(" "));
        writeln!(self.out, "{}", line.trim_end())
    }

    fn label(&self, row: Value) -> String {
        let parts = self.layout.view.parts_of(row).into_iter();
        match parts.map(|(domain, value)| label(domain, value)).collect::<Vec<_>>() {
            labels if labels.is_empty() => self.layout.view.label(row),
            labels => labels.join(" / "),
        }
    }

    /// Those of [`figures`].
    fn titles(&self) -> String {
        let view = self.layout.view;
        let title = |summary: &Summary| match summary {
            Summary::Mean => "mean".to_owned(),
            Summary::Percentile(percent) => format!("{percent} % below"),
        };
        let unit = self.layout.query.question().journal().map(|journal| journal.unit());
        let first =
            unit.unwrap_or(if view.summaries().is_empty() { "estimate" } else { "vehicles" });
        let titles = std::iter::once(first.to_owned()).chain(view.summaries().iter().map(title));
        let titles = titles.map(|title| format!("{title:>10}  {:^21}", "95 % interval"));
        titles.collect::<Vec<_>>().join("   ").trim_end().to_owned()
    }

    fn write_small_print(&mut self) -> io::Result<()> {
        let Layout { query, view, .. } = self.layout;
        writeln!(self.out, "\n{NOISE_MARK} marks a value that cannot be told from zero.")?;
        if let Some((name, buckets)) = view.summarised() {
            let unit = buckets.unit().map(|unit| format!(", in {unit},")).unwrap_or_default();
            let words = format!(
                "Figures along {name:?}{unit} take the vehicles of a bucket to be spread evenly over \
                 it. Their intervals allow for the noise, and not for that."
            );
            writeln!(self.out, "{}", wrapped(&words, Margins::PLAIN))?;
        }
        let statement = Statement::new(query.question(), query.parties());
        if let Some(caveat) = xyz_results::caveat(query.question()) {
            writeln!(self.out, "\n{}", wrapped(&caveat, Margins::PLAIN))?;
        }
        xyz_terminal::output::write_privacy(&mut self.out, &statement)
    }
}

/// A row's vehicles, then its mean and its percentile or the reason that there is none.
fn figures(row: &Row) -> String {
    let figure =
        |Estimate { estimate, low, high }| format!("{estimate:>10.1}  {low:>8.1} to {high:<9.1}");
    let mut line =
        format!("{} {}", figure(row.estimate), if row.above_noise { ' ' } else { NOISE_MARK });
    if !row.summaries.is_empty() && row.summaries.iter().all(Option::is_none) {
        return format!("{line} {TOO_NOISY}");
    }
    for summary in &row.summaries {
        line += &format!(
            " {:^FIGURE_WIDTH$}  ",
            summary.map_or("too noisy to tell".to_owned(), figure)
        );
    }
    line
}

fn clock(hour: i8) -> String {
    format!("{hour:02}:00-{:02}:00", hour + 1)
}

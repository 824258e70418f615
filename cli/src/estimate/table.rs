//! Estimates for a person at a terminal.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use xyz_client::{Estimate, Query, Value};
use xyz_command::output::{Bar, Margins, label, wrapped, write_bars};
use xyz_core::privacy::Statement;
use xyz_export::{Heading, Period, Row, Selection, Statistic};

use super::printer::Shape;

const NOISE_MARK: char = '~';

pub(super) struct Table<'a, W> {
    out: W,
    query: &'a Query,
    zone: TimeZone,
    shape: Shape,
    begun: bool,
}

impl<'a, W: Write> Table<'a, W> {
    pub(super) fn new(out: W, query: &'a Query, zone: TimeZone, shape: Shape) -> Self {
        Self { out, query, zone, shape, begun: false }
    }

    /// Bars for each period, or a line for each if one value is followed over time.
    pub(super) fn print(&mut self, period: &Period, selection: &Selection) -> io::Result<()> {
        let (heading, rows) = (period.heading(&self.zone), period.rows(selection));
        let is_first = !std::mem::replace(&mut self.begun, true);
        if is_first {
            writeln!(self.out, "{}", self.query.question().spec().name)?;
            // A stream may never reach its end.
            if self.shape == Shape::Stream {
                self.write_small_print()?;
            }
        }
        let only = match (selection.values.as_slice(), self.query.question().domain().size().get())
        {
            (&[value], _) => Some(value),
            ([], 1) => Some(Value(0)),
            _ => None,
        };
        match only.filter(|_| matches!(self.shape, Shape::Many | Shape::Stream)) {
            Some(value) => self.write_line(&heading, rows.first(), is_first.then_some(value))?,
            None => self.write_block(&heading, &rows, selection)?,
        }
        self.out.flush()
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.shape != Shape::Stream {
            self.write_small_print()?;
        }
        self.out.flush()
    }

    fn write_block(
        &mut self,
        heading: &Heading,
        rows: &[Row],
        selection: &Selection,
    ) -> io::Result<()> {
        let Heading { epoch, start, end, epochs, population, notes, .. } = heading;
        let span = match (epochs.all, heading.statistic) {
            (1, _) => format!("Epoch {epoch}"),
            (all, Statistic::Mean) => format!("Mean of epochs {epoch}-{}", epoch.0 + all - 1),
            (all, Statistic::Total) => format!("Total of epochs {epoch}-{}", epoch.0 + all - 1),
        };
        let crowd = population.map(|count| format!(": about {} vehicles", count.max(0)));
        writeln!(self.out, "\n{span}, {start} to {end}{}", crowd.unwrap_or_default())?;
        notes
            .iter()
            .try_for_each(|note| writeln!(self.out, "{}", wrapped(note, Margins::PLAIN)))?;
        if rows.is_empty() {
            return Ok(());
        }
        let domain = self.query.question().domain();
        let bar = |row: &Row| {
            let mark = if row.above_noise { ' ' } else { NOISE_MARK };
            let label = format!("{mark} {}", label(domain, row.value));
            Bar { label, truth: None, estimate: row.estimate }
        };
        write_bars(&mut self.out, &rows.iter().map(bar).collect::<Vec<_>>())?;
        if selection.values.is_empty() && rows.len() < domain.size().get() {
            writeln!(self.out, "The {} largest of {} values.", rows.len(), domain.size().get())?;
        }
        Ok(())
    }

    fn write_line(
        &mut self,
        heading: &Heading,
        row: Option<&Row>,
        title: Option<Value>,
    ) -> io::Result<()> {
        let Heading { epoch, start, notes, .. } = heading;
        if let Some(value) = title {
            writeln!(self.out, "\nValue: {}", label(self.query.question().domain(), value))?;
            let width = start.len();
            writeln!(
                self.out,
                " epoch  {:width$} {:>10}  {:^21}",
                "start", "estimate", "95 % interval"
            )?;
        }
        let figures =
            row.map(|&Row { estimate: Estimate { estimate, low, high }, above_noise, .. }| {
                let mark = if above_noise { ' ' } else { NOISE_MARK };
                format!("{estimate:>10.1}  {low:>8.1} to {high:<9.1} {mark}")
            });
        let line =
            format!("{epoch:>6}  {start} {} {}", figures.unwrap_or_default(), notes.join(" "));
        writeln!(self.out, "{}", line.trim_end())
    }

    fn write_small_print(&mut self) -> io::Result<()> {
        let statement = Statement::new(self.query.question(), self.query.parties());
        writeln!(self.out, "\n{NOISE_MARK} marks a value that cannot be told from zero.")?;
        if let Some(caveat) = xyz_export::caveat(self.query.question()) {
            writeln!(self.out, "\n{}", wrapped(caveat, Margins::PLAIN))?;
        }
        xyz_command::output::write_privacy(&mut self.out, &statement)
    }
}

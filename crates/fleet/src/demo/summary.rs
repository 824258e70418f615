//! The demo's result: what the aggregators published, beside what the fleet knows to be true.

use std::io::Write;

use serde::Serialize;
use xyz_client::{Estimate, Estimates, Query, Scheme, Value};
use xyz_core::estimate::Tally;
use xyz_core::privacy::Statement;
use xyz_proto::v1::EpochDetail;
use xyz_results::Row;
use xyz_terminal::output::{Bar, NOISE_MARK, write_bars};

const TOP_ROWS: usize = 15;

#[derive(Serialize)]
pub(super) struct Summary {
    status: &'static str,
    vehicles: u64,
    accepted: u64,
    rejected: u64,
    undecoded_cells: u64,
    pub(super) skipped_rows: usize,
    pub(super) seconds: f64,
    report_bytes_per_aggregator: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) envelope_bytes: Option<usize>,
    kernel: String,
    scheme: Scheme,
    aggregators: usize,
    pub(super) synthetic: bool,
    /// The published count of participants, which is noisy.
    population: Option<i64>,
    degraded: bool,
    privacy: Statement,
    estimates: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    value: String,
    truth: u64,
    sampled: i64,
    #[serde(flatten)]
    estimate: Estimate,
    above_noise: bool,
}

impl Summary {
    /// `published` is `None` for a withheld epoch.
    pub(super) fn new(
        query: &Query,
        truth: &[u64],
        tally: &Tally,
        published: Option<Estimates>,
        rows: &[Row],
        detail: &EpochDetail,
        kernel: String,
    ) -> Self {
        let entry = |((value, estimate), (at, &truth))| Entry {
            value,
            truth,
            sampled: tally.difference(Value(at)),
            estimate,
            above_noise: rows.get(at as usize).is_some_and(|row| row.above_noise),
        };
        Self {
            status: if published.is_some() { "released" } else { "withheld" },
            vehicles: tally.reports(),
            accepted: detail.accepted,
            rejected: detail.rejected,
            undecoded_cells: detail.leftover_cells,
            skipped_rows: 0,
            seconds: 0.0,
            report_bytes_per_aggregator: query.protocol().mean_share_bytes(),
            envelope_bytes: None,
            kernel,
            scheme: query.question().scheme(),
            aggregators: query.parties().get(),
            synthetic: false,
            population: published.as_ref().map(|published| published.population),
            degraded: published.as_ref().is_some_and(|published| published.degraded),
            privacy: Statement::new(query.question(), query.parties()),
            estimates: published
                .into_iter()
                .flat_map(|published| published.values)
                .zip((0..).zip(truth))
                .map(entry)
                .collect(),
        }
    }

    /// `means` is their table, if the domain has any.
    pub(super) fn write_table(
        &self,
        out: &mut impl Write,
        query: &Query,
        means: &[u8],
    ) -> std::io::Result<()> {
        let spec = query.question().spec();
        writeln!(
            out,
            "\n{}{}\n",
            spec.name,
            if self.synthetic { " (synthetic fleet)" } else { "" }
        )?;
        if self.estimates.is_empty() {
            let (accepted, k) = (self.accepted, spec.min_participants);
            writeln!(
                out,
                "Withheld: {accepted} reports were accepted, and min_participants = {k}. No answer was opened."
            )?;
        } else {
            let bars = self.bars(query);
            write_bars(out, &bars)?;
            writeln!(out, "\n{}", self.coverage())?;
            if bars.iter().all(|bar| !bar.above_noise) {
                writeln!(out, "No value can be told from zero: these figures are noise.")?;
            } else if bars.iter().any(|bar| !bar.above_noise) {
                writeln!(out, "{NOISE_MARK} marks a value that cannot be told from zero.")?;
            }
            if !means.is_empty() {
                out.write_all(means)?;
                writeln!(out)?;
            }
        }
        if self.degraded {
            writeln!(
                out,
                "Degraded: part of a table could not be decoded, and the intervals are wider for it."
            )?;
        }
        let Self { vehicles, accepted, rejected, skipped_rows, scheme, .. } = self;
        let undecoded = match query.question().cohort_size() {
            Some(_) => format!("{} undecoded cells, ", self.undecoded_cells),
            None => String::new(),
        };
        writeln!(
            out,
            "{vehicles} vehicles: {accepted} accepted, {rejected} rejected, {undecoded}{skipped_rows} skipped rows."
        )?;
        writeln!(
            out,
            "{:.1} s through {} aggregators under {scheme}, on the {} kernel, at {} bytes a report for each.",
            self.seconds, self.aggregators, self.kernel, self.report_bytes_per_aggregator
        )
    }

    /// Every value of a small domain, in order, or the largest of a big one.
    fn bars(&self, query: &Query) -> Vec<Bar> {
        let mut shown: Vec<_> = (0..).map(Value).zip(&self.estimates).collect();
        if shown.len() > TOP_ROWS {
            shown.sort_by(|(_, a), (_, b)| b.estimate.estimate.total_cmp(&a.estimate.estimate));
            shown.truncate(TOP_ROWS);
        }
        let bar = |(value, entry): (Value, &Entry)| Bar {
            label: xyz_terminal::output::label(query.question().domain(), value),
            truth: Some(entry.truth),
            estimate: entry.estimate,
            above_noise: entry.above_noise,
        };
        shown.into_iter().map(bar).collect()
    }

    fn coverage(&self) -> String {
        let held = |least: u64| {
            let entries: Vec<_> =
                self.estimates.iter().filter(|entry| entry.truth >= least).collect();
            let held =
                entries.iter().filter(|entry| entry.estimate.covers(entry.truth as f64)).count();
            (
                entries.len(),
                format!(
                    "{held} of {} ({:.1} %)",
                    entries.len(),
                    100.0 * held as f64 / entries.len() as f64
                ),
            )
        };
        match (held(0), held(1)) {
            ((all, of_all), (occupied, of_occupied)) if all > TOP_ROWS && occupied > 0 => {
                format!(
                    "The {TOP_ROWS} largest values. Intervals hold the truth for {of_all}, and for {of_occupied} with a vehicle."
                )
            }
            ((_, of_all), _) => format!("Intervals hold the truth for {of_all}."),
        }
    }
}

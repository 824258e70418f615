//! The means along a cross's buckets, beside those of the fleet's own answers.

use std::io::Write;

use xyz_client::Estimate;
use xyz_core::domain::Domain;
use xyz_results::{Period, Request, TOO_NOISY, View};
use xyz_terminal::output::label;

const MAX_ROWS: usize = 40;

/// Writes nothing unless the domain is a cross with an axis of buckets. `truth` counts the answers
/// of the period's released epochs.
pub(super) fn write_means(
    out: &mut impl Write,
    domain: &Domain,
    period: &Period,
    truth: &[f64],
) -> std::io::Result<()> {
    let along = domain.axes().iter().rev().find_map(|axis| {
        let request = Request { mean: Some(axis.name().to_owned()), ..Request::default() };
        Some((axis, axis.domain().edges()?, View::new(domain, &request).ok()?))
    });
    let Some((axis, edges, view)) = along else { return Ok(()) };
    let mut sums = vec![(0.0, 0.0); view.size()];
    for (value, &vehicles) in domain.size().values().zip(truth) {
        if let Some((row, bucket)) = view.place_of(value) {
            let middle = edges[bucket as usize].midpoint(edges[bucket as usize + 1]);
            let (answers, sum) = &mut sums[row.index()];
            (*answers, *sum) = (*answers + vehicles, *sum + vehicles * middle);
        }
    }
    let mut rows = period.rows(&view.clone().largest(MAX_ROWS));
    rows.retain(|row| row.summaries[0].is_some());
    let unit = axis.domain().unit().map(|unit| format!(" in {unit}")).unwrap_or_default();
    if rows.is_empty() {
        return writeln!(out, "\nMean {}{unit}: {TOO_NOISY}.", axis.name());
    }
    let name = |row| {
        let parts = view.parts_of(row).into_iter().map(|(domain, value)| label(domain, value));
        parts.collect::<Vec<_>>().join(" / ")
    };
    let width = rows.iter().map(|row| name(row.value).chars().count()).fold(5, usize::max);
    writeln!(out, "\nMean {}{unit}, by the middles of its buckets, busiest first:", axis.name())?;
    let counted = period.heading(&jiff::tz::TimeZone::UTC).unit.unwrap_or("answers");
    writeln!(out, "  {:width$} {counted:>8}    truth   estimate     95 % interval", "value")?;
    for row in rows {
        let (name, (answers, sum)) = (name(row.value), sums[row.value.index()]);
        let truth = if answers > 0.0 { format!("{:.2}", sum / answers) } else { "none".to_owned() };
        if let Some(Estimate { estimate, low, high }) = row.summaries[0] {
            writeln!(
                out,
                "  {name:width$} {answers:>8.0} {truth:>8} {estimate:>10.2}  {low:>8.2} to {high:.2}"
            )?;
        }
    }
    Ok(())
}

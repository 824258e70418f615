//! The rows of a view in one period.

use std::borrow::Cow;

use xyz_core::Value;
use xyz_core::estimate::{Estimate, RollUp};
use xyz_core::query::{Every, Query, Question};

use super::noise_floor::noise_floor;
use super::{Statistic, View};

/// What stands in place of a mean or a percentile that would mean nothing.
pub const TOO_NOISY: &str = "too few vehicles to tell through the noise";

/// A period's counts, combined as a view says.
pub struct Figures<'a> {
    view: &'a View<'a>,
    statistic: Statistic,
    /// One count for each row.
    totals: Cow<'a, RollUp>,
    /// One for each bucket of each row, if the view has a mean or a percentile.
    buckets: Option<(RollUp, &'a [f64])>,
    noise_floor: f64,
    has_passes: bool,
}

/// One row of a view in one period.
#[derive(Clone, Debug)]
pub struct Row {
    /// Which row.
    pub value: Value,
    /// Its vehicles, or a journal's driving, with their interval.
    pub estimate: Estimate,
    /// Whether they can be told from zero, allowing for the number of rows looked at.
    pub above_noise: bool,
    /// For a road in a journal by distance: its kilometres over its length.
    pub passes: Option<f64>,
    /// One for each of [`View::summaries`]. `None` is [`TOO_NOISY`].
    pub summaries: Vec<Option<Estimate>>,
}

impl<'a> Figures<'a> {
    pub(super) fn new(
        query: &Query,
        sum: &'a RollUp,
        statistic: Statistic,
        view: &'a View<'a>,
    ) -> Self {
        let totals = match view.is_plain() {
            true => Cow::Borrowed(sum),
            false => Cow::Owned(sum.regrouped(view.size(), |value| Some(view.place_of(value)?.0))),
        };
        let buckets = view.summarised().and_then(|(_, domain)| domain.edges()).map(|edges| {
            let width = edges.len() - 1;
            let group =
                |value| view.place_of(value).map(|(row, at)| Value(row.0 * width as u32 + at));
            (sum.regrouped(view.size() * width, group), edges)
        });
        let has_passes = has_passes(query.question(), view);
        Self {
            view,
            statistic,
            noise_floor: noise_floor(query, &totals),
            has_passes,
            totals,
            buckets,
        }
    }

    /// The least total that can be told from zero. It is infinite if none can.
    pub fn noise_floor(&self) -> f64 {
        self.noise_floor
    }

    /// Each row's noisy count. Rows with equal counts have equal estimates.
    pub fn counts(&self) -> &[i64] {
        self.totals.counts()
    }

    /// One row, which must be below [`View::size`].
    pub fn row(&self, value: Value) -> Row {
        let total = self.totals.total(value);
        let above_noise = total.estimate >= self.noise_floor;
        let summary = |&summary| {
            let (sum, edges) = self.buckets.as_ref().filter(|_| above_noise)?;
            let width = edges.len() as u32 - 1;
            sum.summary(summary, edges, (0..width).map(|at| Value(value.0 * width + at)))
        };
        let estimate = match self.statistic {
            Statistic::Mean => self.totals.mean(value),
            Statistic::Total => total,
        };
        let summaries = self.view.summaries().iter().map(summary).collect();
        let lengths = || {
            let parts = self.view.parts_of(value).into_iter();
            parts.filter_map(|(domain, value)| domain.length_km(value))
        };
        let length = self.has_passes.then(|| lengths().next()).flatten();
        let passes = length.map(|length| estimate.estimate / length);
        Row { value, estimate, above_noise, passes, summaries }
    }

    /// The rows that the view asks for.
    pub fn rows(&self) -> Vec<Row> {
        let mut chosen = self.view.chosen();
        if let Some(top) = self.view.top() {
            chosen.sort_by_key(|value| std::cmp::Reverse(self.counts()[value.index()]));
            chosen.truncate(top);
        }
        chosen.into_iter().map(|value| self.row(value)).collect()
    }
}

/// Whether each row is kilometres driven on one road.
pub(super) fn has_passes(question: &Question, view: &View) -> bool {
    question.journal().is_some_and(|journal| matches!(journal.every(), Every::Km(_)))
        && view.kept().any(|part| part.domain.kind() == "roads")
}

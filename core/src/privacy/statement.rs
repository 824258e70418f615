//! Who learns what from a query, in figures and in plain words.

use serde::{Deserialize, Serialize};

use super::guarantee::{Guarantee, round_up};
use super::series::exp;
use super::wording;
use crate::{
    Parties,
    query::{Daily, Journal, Question, promised_days},
    scheme::Scheme,
};

/// The privacy statement that goes with a query and with each of its estimates.
///
/// `None` means that no finite ε is promised. Figures are rounded up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statement {
    /// How answers are shared, which decides what aggregators see.
    pub scheme: Scheme,
    /// The ε of one epoch. `epoch_epsilon` is the total that a budget should count.
    #[serde(flatten)]
    pub guarantee: Guarantee,
    /// `value_epsilon`, if it also holds against all aggregators but one.
    pub aggregator_epsilon: Option<f64>,
    /// The chance, in one epoch, that a vehicle's writes upset the decoding of a table that nobody
    /// jams. It is 0 where there are no tables.
    pub upset_probability: f64,
    /// The δ that goes with `epoch_epsilon`, for that chance.
    pub epoch_delta: f64,
    /// The true answers that a vehicle gives in each of the query's days, if a secret picks them.
    pub daily_answers: Option<u32>,
    /// The most that it gives in a day, if it answers whenever it is driving.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub daily_limit: Option<u32>,
    /// The entries in a report, if it is a journal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub journal_entries: Option<u32>,
    /// With any of the three, the ε of one day between any driving and "none" all day, against the public
    /// and all aggregators but one. Twice this holds between two days of driving.
    pub day_epsilon: Option<f64>,
    /// Likewise, what the published populations of a day add for taking part.
    pub day_population_epsilon: Option<f64>,
    /// The number of epochs in the query's life.
    pub epochs: u32,
    /// The total for a vehicle that answers in all of them.
    pub life_epsilon: Option<f64>,
    /// `epoch_delta` likewise.
    pub life_delta: f64,
    /// `local_epsilon` likewise.
    pub life_local_epsilon: Option<f64>,
    /// The same in words: what is promised and against whom, what the aggregators learn, and how
    /// it adds up.
    pub lines: [String; 3],
    /// What a reader must not miss, if the result is published without noise.
    pub warning: Option<String>,
}

impl Statement {
    /// The statement for a question put to this many aggregators.
    pub fn new(question: &Question, parties: Parties) -> Self {
        let (scheme, guarantee) = (question.scheme(), Guarantee::new(question.estimator()));
        let epochs = question.epochs();
        let over_life = |figure: f64| times(figure, epochs);
        let upset_probability = match question.cohort_size() {
            Some(_) => round_up(question.layout(parties).shape().upset_probability()),
            None => 0.0,
        };
        let epoch_delta = delta(upset_probability, guarantee.epoch_epsilon);
        let (spec, daily) = (question.spec(), promised_days(question));
        // One day's driving can fill a journal, so a longer epoch does not spread its ε.
        let reports = question.journal().map(Journal::reports_per_day);
        let (telling, all) =
            (daily.map(Daily::answers).or(reports), daily.map(Daily::epochs).or(reports));
        let day_epsilon =
            telling.zip(spec.epsilon.get()).map(|(reports, each)| times(each, reports));
        let by_days = daily.zip(day_epsilon).map(|(daily, day)| {
            let answers = 2.0 * day * f64::from(epochs.div_ceil(daily.epochs()));
            times(answers + spec.population_epsilon * f64::from(epochs), 1)
        });
        let by_epochs = guarantee.epoch_epsilon.map(over_life);
        let mut statement = Self {
            scheme,
            guarantee,
            aggregator_epsilon: guarantee.value_epsilon.filter(|_| scheme.adds_shares()),
            upset_probability,
            epoch_delta,
            daily_answers: question.daily().map(Daily::answers),
            daily_limit: question.daily_limit(),
            journal_entries: question.journal().map(Journal::entries),
            day_epsilon,
            day_population_epsilon: all.map(|reports| times(spec.population_epsilon, reports)),
            epochs,
            life_epsilon: by_epochs.map(|life| by_days.map_or(life, |days| life.min(days))),
            life_delta: over_life(epoch_delta).min(1.0),
            life_local_epsilon: guarantee.local_epsilon.map(over_life),
            lines: Default::default(),
            warning: guarantee.epoch_epsilon.is_none().then(|| wording::WARNING.to_owned()),
        };
        statement.lines = wording::lines(&statement, question, parties);
        statement
    }

    /// The warning, if there is one, then the three lines.
    pub fn paragraphs(&self) -> Vec<String> {
        self.warning.iter().chain(&self.lines).cloned().collect()
    }

    /// The paper's figure for one round, in words. It promises nothing, so it is no part of the
    /// statement's lines.
    pub fn paper_measure(&self, question: &Question) -> String {
        wording::paper_measure(self, question)
    }
}

/// An upset can come under either of the two answers that are compared, and under one of them its
/// chance is multiplied by e^ε. With no ε there is no δ to speak of, and the chance stands alone.
fn delta(upset: f64, epsilon: Option<f64>) -> f64 {
    let factor = epsilon.map_or(1.0, |epsilon| 1.0 + exp(epsilon.min(100.0)));
    round_up(factor * upset).min(1.0)
}

/// A rounded figure over some epochs. The factor keeps 1.1 × 3 from rounding up to 3.301.
fn times(figure: f64, epochs: u32) -> f64 {
    round_up(figure * f64::from(epochs) * (1.0 - 1e-14))
}

#[cfg(test)]
mod tests;

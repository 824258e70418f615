//! Who learns what from a query, in figures and in plain words.

use serde::{Deserialize, Serialize};

use super::guarantee::{Guarantee, round_up};
use super::series::exp;
use super::wording;
use crate::{
    Parties,
    query::{Daily, Question},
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
    /// The true answers that a vehicle gives in each of the query's days, if they are limited.
    pub daily_answers: Option<u32>,
    /// With those, the ε of a whole day between any driving and "none" all day, against the public
    /// and all aggregators but one. Twice this holds between two days of driving.
    pub day_epsilon: Option<f64>,
    /// With those, what the published populations of a day add for taking part.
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
        let (spec, daily) = (question.spec(), question.daily());
        let day_epsilon = daily.zip(spec.epsilon.get()).map(|(it, each)| times(each, it.answers()));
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
            daily_answers: daily.map(Daily::answers),
            day_epsilon,
            day_population_epsilon: daily.map(|it| times(spec.population_epsilon, it.epochs())),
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
mod tests {
    use serde_json::json;

    use super::*;

    fn statement(mut spec: serde_json::Value, parties: usize) -> Statement {
        spec["name"] = json!("test");
        spec["domain"] = json!({"kind": "categories", "values": ["a", "b"]});
        let question = Question::from_terms(serde_json::from_value(spec).unwrap()).unwrap();
        Statement::new(&question, Parties::new(parties).unwrap())
    }

    #[test]
    fn repeats_add_up_over_the_life_of_the_query() {
        let stated = statement(json!({"expires": "50m"}), 3);
        assert_eq!(
            (stated.guarantee.epoch_epsilon, stated.life_epsilon),
            (Some(1.542), Some(15.42))
        );
        assert!((stated.life_delta / stated.epoch_delta - 10.0).abs() < 1e-9);
        assert!(stated.lines[2].contains("ε = 1.542 and δ"), "{}", stated.lines[2]);
        assert!(stated.lines[2].contains("life of 10 epochs, ε = 15.42"));
        assert_eq!(stated.warning, None);
    }

    #[test]
    fn tables_promise_nothing_against_an_aggregator() {
        let stated = statement(json!({}), 3);
        assert!(stated.lines[0].starts_with("Promised against the public, but not against an agg"));
        assert!(stated.lines[0].contains("at most 4.3 times"), "{}", stated.lines[0]);
        assert!(stated.lines[1].contains("Any one of the 3 aggregators"));
        assert!(stated.lines[1].contains("local ε is none"));
        assert_eq!(stated.aggregator_epsilon, None);
    }

    #[test]
    fn a_noisy_total_is_promised_against_all_aggregators_but_one_with_no_delta() {
        for (scheme, parties, whom) in
            [("tree", 2, "either of the 2 aggregators"), ("prio3", 5, "any 4 of the 5 aggregators")]
        {
            let stated = statement(json!({"scheme": scheme, "epsilon": 0.5}), parties);
            let opening = format!("Promised against the public, and against {whom}");
            assert!(stated.lines[0].starts_with(&opening), "{}", stated.lines[0]);
            assert_eq!(
                (stated.aggregator_epsilon, stated.guarantee.answer_epsilon),
                (Some(0.5), Some(1.0))
            );
            assert_eq!((stated.epoch_delta, stated.life_delta), (0.0, 0.0));
            assert!(!stated.lines.concat().contains('δ'));

            let bare = statement(json!({"scheme": scheme, "epsilon": "none"}), parties);
            assert!(bare.aggregator_epsilon.is_none() && bare.lines[0].starts_with("Nothing"));
            assert!(stated.lines[1].ends_with("and then only the noise hides a vehicle."));
            assert!(bare.lines[1].ends_with("and then nothing hides a vehicle."));
        }
    }

    #[test]
    fn a_daily_promise_opens_the_statement_and_claims_no_gain_from_sampling() {
        let keys = json!({"scheme": "tree", "epoch": "1h", "epsilon": 0.5, "daily_answers": 4});
        let stated = statement(keys, 2);
        assert_eq!(
            (stated.day_epsilon, stated.aggregator_epsilon, stated.day_population_epsilon),
            (Some(2.0), Some(0.5), Some(2.4))
        );
        // Fourteen days of 2 × 2 for the answers, and of 2.4 for taking part.
        assert_eq!(stated.life_epsilon, Some(89.6));
        assert!(stated.lines[0].starts_with("Promised against the public, and against either"));
        assert!(stated.lines[0].contains("4 of each day's 24 epochs"), "{}", stated.lines[0]);
        assert!(stated.lines[0].contains("(ε = 2)") && stated.lines[2].contains("ε = 2.4 a day"));
        assert_eq!(statement(json!({"scheme": "tree"}), 2).day_epsilon, None);
    }

    #[test]
    fn delta_allows_for_an_upset_under_either_answer() {
        let stated = statement(json!({}), 3);
        let least = (1.0 + 1.542f64.exp()) * stated.upset_probability;
        assert!(least > 0.0 && (least..least * 1.001).contains(&stated.epoch_delta));
    }

    #[test]
    fn delta_depends_on_how_full_a_table_is_and_never_passes_1() {
        let delta = |cohort| statement(json!({"cohort_size": cohort}), 3).epoch_delta;
        assert!(delta(200) > 0.0 && delta(200) < delta(1000) && delta(1000) > delta(4096));
        assert_eq!(statement(json!({"epoch": "1s", "expires": "1y"}), 3).life_delta, 1.0);
    }

    #[test]
    fn without_noise_it_warns_and_promises_only_the_local_epsilon() {
        let mechanism = json!({"kind": "randomized-response", "truthful": 0.8, "random_yes": 0.2});
        let stated =
            statement(json!({"epsilon": "none", "expires": "10m", "mechanism": mechanism}), 2);
        assert_eq!((stated.guarantee.epoch_epsilon, stated.life_epsilon), (None, None));
        assert!(stated.warning.is_some() && stated.lines[0].contains("ε = none"));
        // ln(0.84 / 0.04) + ln(0.96 / 0.16)
        assert!(stated.lines[1].contains("local ε = 4.837 an epoch, and 9.674 over 2 epochs"));
    }

    #[test]
    fn a_statement_survives_json() {
        let stated = statement(json!({}), 3);
        let json = serde_json::to_value(&stated).unwrap();
        assert_eq!(json["epoch_epsilon"], 1.542);
        assert_eq!(serde_json::from_value::<Statement>(json).unwrap(), stated);
    }
}

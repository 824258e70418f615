//! Who learns what from a query, in figures and in plain words.

use serde::{Deserialize, Serialize};

use super::guarantee::{Guarantee, round_up};
use crate::{Parties, mechanism::Rates, query::Question};

/// The privacy statement that goes with a query and with each of its estimates.
///
/// `None` means that no finite ε is promised. Figures are rounded up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    /// The ε of one epoch. `epoch_epsilon` is the total that a budget should count.
    #[serde(flatten)]
    pub guarantee: Guarantee,
    /// The chance, in one epoch, that a vehicle's writes upset the decoding of a table that nobody
    /// jams. The ε of the release does not cover that event.
    pub epoch_delta: f64,
    /// The number of epochs in the query's life.
    pub epochs: u32,
    /// `epoch_epsilon` for a vehicle that answers in all of them.
    pub life_epsilon: Option<f64>,
    /// `epoch_delta` likewise.
    pub life_delta: f64,
    /// `local_epsilon` likewise.
    pub life_local_epsilon: Option<f64>,
    /// The same in words: (a) the paper's figure, (b) the published result, (c) the aggregators.
    pub lines: [String; 3],
    /// What a reader must not miss, if the result is published without noise.
    pub warning: Option<String>,
}

impl Statement {
    /// The warning, if there is one, then the three lines.
    pub fn paragraphs(&self) -> Vec<String> {
        self.warning.iter().chain(&self.lines).cloned().collect()
    }

    /// The statement for a question put to this many aggregators.
    pub fn new(question: &Question, parties: Parties) -> Self {
        let guarantee = Guarantee::new(question.estimator());
        let epochs = question.epochs();
        let over_life = |figure: f64| times(figure, epochs);
        let epoch_delta = round_up(question.layout(parties).shape().upset_probability());
        let mut statement = Self {
            guarantee,
            epoch_delta,
            epochs,
            life_epsilon: guarantee.epoch_epsilon.map(over_life),
            life_delta: over_life(epoch_delta).min(1.0),
            life_local_epsilon: guarantee.local_epsilon.map(over_life),
            lines: Default::default(),
            warning: guarantee.epoch_epsilon.is_none().then(|| {
                "epsilon = \"none\" publishes the counts without noise, so they can give a vehicle \
                 away. Use it only for data that is already public."
                    .to_owned()
            }),
        };
        statement.lines = [
            format!("(a) The paper's measure: {}", statement.paper(question)),
            format!("(b) The published result: {}", statement.public(question)),
            format!("(c) {}", statement.aggregators(question, parties)),
        ];
        statement
    }

    fn paper(&self, question: &Question) -> String {
        let binary = question.domain().size().get() == 1;
        match (self.guarantee.paper_epsilon, question.mechanism().rates()) {
            (Some(epsilon), Rates::RandomizedResponse { .. }) => {
                format!("ε = {epsilon}. It weighs only a \"yes\" for one value; (c) weighs all.")
            }
            (Some(epsilon), _) => format!(
                "ε = {epsilon} for a round taken alone. It is no guarantee, since the two rounds \
                 are seen together."
            ),
            (None, Rates::Xyz { .. }) if binary => "not defined without chaff.".to_owned(),
            (None, Rates::Xyz { .. }) => {
                "not defined, since a value is chaff no more often than it is sampled.".to_owned()
            }
            (None, _) => "the paper gives none for this mechanism.".to_owned(),
        }
    }

    fn public(&self, question: &Question) -> String {
        let spec = question.spec();
        let status = format!(
            "Whether an epoch is released shows, without noise, whether {} vehicles took part.",
            spec.min_participants
        );
        let Guarantee {
            value_epsilon: Some(value),
            answer_epsilon: Some(answer),
            participation_epsilon: Some(participation),
            epoch_epsilon: Some(epoch),
            ..
        } = self.guarantee
        else {
            let left = match self.guarantee.local_epsilon {
                Some(_) => "Only the local ε of (c) protects an answer, and none hides taking part",
                None => "A count above 0 proves that some vehicle has that value",
            };
            return format!(
                "ε = none, in one epoch and over the query's life: the counts carry no noise. \
                 {left}. The number of participants has ε = {} an epoch. {status}",
                spec.population_epsilon
            );
        };
        format!(
            "ε = {epoch} and δ = {:.3e} for one epoch in all (ε = {value} for one value against \
             none, {answer} between any two answers, {participation} for taking part; δ assumes \
             that nobody jams a table). Repeats add up: over the query's life of {}, ε = {} and \
             δ = {:.3e}. {status}",
            self.epoch_delta,
            self.life(),
            times(epoch, self.epochs),
            self.life_delta,
        )
    }

    fn aggregators(&self, question: &Question, parties: Parties) -> String {
        let who = match parties.get() {
            2 => "Either of the 2 aggregators learns".to_owned(),
            all => format!("Up to {} of the {all} aggregators, colluding, learn", all - 1),
        };
        let local = match self.guarantee.local_epsilon.zip(self.life_local_epsilon) {
            Some((epoch, life)) => format!(
                "Each vehicle's messages have a local ε = {epoch} an epoch, and {life} over {}",
                self.life()
            ),
            None => "The local ε is none: a pile shows its exact sampled counts".to_owned(),
        };
        format!(
            "{who} who took part and, for each group of at least {} vehicles, a pile of unsigned \
             messages with no release noise. {local}. Over many epochs, comparing piles can single \
             out a vehicle that keeps giving the same answer. All {} together learn whose each \
             message is.",
            question.spec().min_participants,
            parties.get(),
        )
    }

    fn life(&self) -> String {
        format!("{} epoch{}", self.epochs, if self.epochs == 1 { "" } else { "s" })
    }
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
        let question = Question::new(serde_json::from_value(spec).unwrap()).unwrap();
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
        assert!(stated.lines[1].contains("ε = 1.542 and δ"), "{}", stated.lines[1]);
        assert!(stated.lines[1].contains("life of 10 epochs, ε = 15.42"));
        assert!(stated.lines[2].contains("Up to 2 of the 3 aggregators"));
        assert!(stated.lines[2].contains("local ε is none"));
        assert_eq!(stated.warning, None);
    }

    #[test]
    fn delta_falls_with_larger_tables_and_never_passes_1() {
        let delta = |cohort| statement(json!({"cohort_size": cohort}), 3).epoch_delta;
        assert!(delta(200) > 0.0 && delta(1000) > delta(4096));
        assert_eq!(statement(json!({"epoch": "1s", "expires": "1y"}), 3).life_delta, 1.0);
    }

    #[test]
    fn without_noise_it_warns_and_promises_only_the_local_epsilon() {
        let mechanism = json!({"kind": "randomized-response", "truthful": 0.8, "random_yes": 0.2});
        let stated =
            statement(json!({"epsilon": "none", "expires": "10m", "mechanism": mechanism}), 2);
        assert_eq!((stated.guarantee.epoch_epsilon, stated.life_epsilon), (None, None));
        assert!(stated.warning.is_some() && stated.lines[1].contains("ε = none"));
        // ln(0.84 / 0.04) + ln(0.96 / 0.16)
        assert!(stated.lines[2].contains("local ε = 4.837 an epoch, and 9.674 over 2 epochs"));
    }

    #[test]
    fn a_statement_survives_json() {
        let stated = statement(json!({}), 3);
        let json = serde_json::to_value(&stated).unwrap();
        assert_eq!(json["epoch_epsilon"], 1.542);
        assert_eq!(serde_json::from_value::<Statement>(json).unwrap(), stated);
    }
}

//! The ε of one epoch, against each kind of observer and for each kind of secret.

use serde::{Deserialize, Serialize};

use super::{
    loss::{decay_rate, worst_ratio},
    series::ln,
};
use crate::{
    DomainSize,
    estimate::Estimator,
    mechanism::{Effect, Effects, Mechanism, Rates, YesRates},
    noise::Laplace,
};

/// The ε of one epoch, rounded up to four digits. `None` means that no finite ε is promised.
///
/// Each bounds, in both directions, the logarithm of how much one vehicle can change the odds of
/// what an observer sees, whatever that observer knows about the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Guarantee {
    /// The paper's figure for a round taken alone, where its formula is defined. No observer sees
    /// only one round, so this is for comparison, and promises nothing.
    pub paper_epsilon: Option<f64>,
    /// The release, between one value and "none", or between any journal and an empty one. At most the query's `epsilon`.
    pub value_epsilon: Option<f64>,
    /// The release, between any two answers. At most twice the query's `epsilon`.
    pub answer_epsilon: Option<f64>,
    /// The release with its population, between taking part with any answer and staying out.
    pub participation_epsilon: Option<f64>,
    /// The total for a budget: the release, between any two answers or staying out, plus the
    /// query's `population_epsilon`.
    pub epoch_epsilon: Option<f64>,
    /// The vehicle's own two messages, between any two answers, if they were traced back to it.
    pub local_epsilon: Option<f64>,
}

impl Guarantee {
    /// Works out the figures from the dice and the noise that the estimator really uses.
    pub fn new(estimator: &Estimator) -> Self {
        let mechanism = &estimator.credited;
        let entries = estimator.journal.map_or(1.0, |journal| journal.entries().into());
        let counts = estimator.count_noise.map(|it| CountLosses::new(mechanism, it).times(entries));
        let population = decay_rate(estimator.population_noise);
        let figure = |pick: &dyn Fn(CountLosses) -> f64| counts.map(pick).map(round_up);
        Self {
            paper_epsilon: paper_epsilon(mechanism).map(round_up),
            value_epsilon: figure(&|loss| loss.value),
            answer_epsilon: figure(&|loss| loss.answer),
            participation_epsilon: figure(&|loss| loss.participation + population),
            epoch_epsilon: figure(&|loss| loss.answer.max(loss.participation) + population),
            local_epsilon: local_epsilon(mechanism).map(round_up),
        }
    }
}

/// What the noisy counts give away. Values are independent, so their losses add.
#[derive(Clone, Copy)]
struct CountLosses {
    value: f64,
    answer: f64,
    participation: f64,
}

impl CountLosses {
    fn new(mechanism: &Mechanism, noise: Laplace) -> Self {
        let Effects { own, other } = mechanism.effects();
        let both_ways = |a, b| [ln(worst_ratio(a, b, noise)), ln(worst_ratio(b, a, noise))];
        let [arriving, leaving] = both_ways(own, other);

        // Unless its writes cancel, a vehicle shows its presence a little in every count.
        let (own, other) = (both_ways(own, Effect::ABSENT), both_ways(other, Effect::ABSENT));
        let rest = mechanism.size().get() as f64 - 1.0;
        let presence = |way: usize| own[way].max(other[way]) + rest * other[way];
        Self {
            value: arriving.max(leaving),
            answer: between_answers(mechanism.size(), arriving, leaving),
            participation: presence(0).max(presence(1)),
        }
    }

    /// Those of a report with so many entries.
    fn times(self, entries: f64) -> Self {
        let [value, answer, participation] =
            [self.value, self.answer, self.participation].map(|loss| loss * entries);
        Self { value, answer, participation }
    }
}

/// A change of answer leaves one value and arrives at another, unless there is only one.
fn between_answers(size: DomainSize, arriving: f64, leaving: f64) -> f64 {
    if size.get() == 1 { arriving.max(leaving) } else { arriving + leaving }
}

fn local_epsilon(mechanism: &Mechanism) -> Option<f64> {
    let rounds = match mechanism.rates() {
        // Only its own value can be in round 1 and not in round 2.
        Rates::Xyz { .. } => return None,
        Rates::RandomizedResponse { .. } => 1,
        Rates::Calibrated { .. } => 2,
    };
    let loss = |a: [f64; 2], b: [f64; 2]| -> f64 {
        a.into_iter().zip(b).take(rounds).map(|(a, b)| ln((a / b).max((1.0 - a) / (1.0 - b)))).sum()
    };
    let YesRates { own, other } = mechanism.rates().yes_rates();
    Some(between_answers(mechanism.size(), loss(own, other), loss(other, own)))
}

fn paper_epsilon(mechanism: &Mechanism) -> Option<f64> {
    let ratio = match mechanism.rates() {
        Rates::Xyz { sampling, chaff } if mechanism.size().get() == 1 => (chaff + sampling) / chaff,
        // With several values the paper's round 2 formula is the greater of its two.
        Rates::Xyz { sampling, chaff } => {
            let chaff = chaff_after_cap(mechanism.size(), chaff);
            chaff / (chaff - sampling)
        }
        rates @ Rates::RandomizedResponse { .. } => {
            let YesRates { own, other } = rates.yes_rates();
            own[0] / other[0]
        }
        Rates::Calibrated { .. } => return None,
    };
    (ratio.is_finite() && ratio >= 1.0).then(|| ln(ratio))
}

/// The chance that a given value is chaff, once the cap on a set of IDs has cut some.
fn chaff_after_cap(size: DomainSize, chaff: f64) -> f64 {
    if size.is_bit_vector() {
        return chaff;
    }
    let values = size.get() as f64;
    let mut exactly = (1.0 - chaff).powi(size.get() as i32);
    let (mut more, mut mean) = (1.0, 0.0);
    for drawn in 0..size.set_capacity() - 1 {
        more -= exactly;
        mean += more;
        exactly *= (values - drawn as f64) / (drawn as f64 + 1.0) * chaff / (1.0 - chaff);
    }
    mean / values
}

/// The next number with four significant digits.
pub(super) fn round_up(figure: f64) -> f64 {
    let mut scale = 1.0;
    while figure * scale < 1000.0 && scale < 1e22 {
        scale *= 10.0;
    }
    (figure * scale).ceil() / scale
}

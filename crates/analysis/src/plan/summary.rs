//! A plan, for people and as JSON.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::HumanCount;
use serde::Serialize;
use xyz_core::Parties;
use xyz_core::estimate::Estimate;
use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::{Epsilon, Statement};
use xyz_core::query::{Policy, Question};
use xyz_core::scheme::Scheme;
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::write_item;
use xyz_vehicle::is_read_at_starts;

use super::Fleet;
use super::cost::Cost;
use super::daily::epochs_of_an_hour;
use super::limit::LimitEffect;
use super::schemes::Comparison;

/// Odds that can change 22,000-fold are as good as certainty.
const USELESS_LOCAL_EPSILON: f64 = 10.0;

#[derive(Serialize)]
pub(super) struct Summary {
    name: String,
    /// Whether the parameters are a proposal, rather than those of the query given.
    proposed: bool,
    values: usize,
    scheme: Scheme,
    epoch_seconds: u64,
    daily_answers: Option<u32>,
    daily_limit: Option<u32>,
    /// If the limit was fitted to a trace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) limit_effect: Option<LimitEffect>,
    mechanism: MechanismSpec,
    epsilon: Epsilon,
    population_epsilon: f64,
    aggregators: usize,
    population: u64,
    population_rmse: f64,
    /// At the expected count, and at 0. A probe has none.
    errors: Vec<ExpectedError>,
    /// How many epochs a typical hour is the mean of, if the query lasts a day.
    typical_hour_epochs: Option<u64>,
    caveat: Option<String>,
    cost: Cost,
    #[serde(flatten)]
    comparison: Option<Comparison>,
    privacy: Statement,
    paper_measure: String,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct ExpectedError {
    count: u64,
    rmse: f64,
    /// The 95 % interval around an estimate that is exactly right.
    low: f64,
    high: f64,
    /// Of the mean for one hour of the day, over the query's life.
    typical_hour_rmse: Option<f64>,
}

impl Summary {
    pub(super) fn new(
        question: &Question,
        proposed: bool,
        probe: bool,
        fleet: Fleet,
        parties: Parties,
    ) -> Outcome<Self> {
        let (spec, estimator) = (question.spec(), question.estimator());
        let mut counts = if probe { vec![] } else { vec![fleet.count, 0] };
        counts.dedup();
        let typical_hour_epochs = epochs_of_an_hour(question);
        let expected_error = |count: u64| {
            let (truth, population) = (count as f64, fleet.population as f64);
            let Estimate { low, high, .. } = estimator.typical_estimate(truth, population);
            let rmse = estimator.standard_error(truth, population);
            let typical_hour_rmse = typical_hour_epochs.map(|epochs| rmse / (epochs as f64).sqrt());
            ExpectedError { count, rmse, low, high, typical_hour_rmse }
        };
        let privacy = Statement::new(question, parties);
        let cost = Cost::measure(question, parties)?;
        let comparison = (!probe).then(|| Comparison::new(question, &cost, fleet, parties));
        Ok(Self {
            name: spec.name.clone(),
            proposed,
            values: question.domain().size().get(),
            scheme: question.scheme(),
            epoch_seconds: spec.epoch.as_secs(),
            daily_answers: question.terms().daily_answers,
            daily_limit: question.daily_limit(),
            limit_effect: None,
            mechanism: question.rates(),
            epsilon: spec.epsilon,
            population_epsilon: spec.population_epsilon,
            aggregators: parties.get(),
            population: fleet.population,
            population_rmse: estimator.population_error(),
            errors: counts.into_iter().map(expected_error).collect(),
            typical_hour_epochs,
            caveat: xyz_results::caveat(question).filter(|_| !probe),
            cost,
            comparison: comparison.transpose()?,
            paper_measure: privacy.paper_measure(question),
            warnings: warnings(question, parties, &privacy, fleet, probe),
            privacy,
        })
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{}", self.name)?;
        writeln!(out, "\n{}", if self.proposed { "Proposed parameters" } else { "Parameters" })?;
        let epoch = humantime::format_duration(Duration::from_secs(self.epoch_seconds));
        let daily = self.daily_answers.map(|answers| format!(", daily_answers = {answers}"));
        let daily = daily.or(self.daily_limit.map(|limit| format!(", daily_limit = {limit}")));
        writeln!(
            out,
            "  scheme = \"{}\", epoch = \"{epoch}\"{}",
            self.scheme,
            daily.unwrap_or_default()
        )?;
        writeln!(out, "  {}", self.rates())?;
        writeln!(
            out,
            "  epsilon = {}, population_epsilon = {}",
            self.epsilon, self.population_epsilon
        )?;

        writeln!(
            out,
            "\nExpected error of one epoch, among {} vehicles",
            HumanCount(self.population)
        )?;
        for ExpectedError { count, rmse, low, high, .. } in &self.errors {
            let count = format!("a count of {}", HumanCount(*count));
            writeln!(
                out,
                "  {count:<22} RMSE {rmse:.1}, 95 % interval about {low:.1} to {high:.1}"
            )?;
        }
        writeln!(out, "  {:<22} RMSE {:.1}", "the population", self.population_rmse)?;
        self.limit_effect.iter().try_for_each(|effect| effect.write(out))?;

        self.write_typical_hour(out)?;
        if let Some(caveat) = &self.caveat {
            writeln!(out)?;
            write_item(out, 0, caveat)?;
        }
        self.cost.write(out, self.aggregators, self.population)?;
        self.comparison.iter().try_for_each(|comparison| comparison.write(out))?;
        write_statement(out, &self.privacy)?;
        write_item(out, 2, &self.paper_measure)?;
        for warning in &self.warnings {
            writeln!(out)?;
            write_item(out, 0, &format!("Warning: {warning}"))?;
        }
        Ok(())
    }

    fn write_typical_hour(&self, out: &mut impl Write) -> io::Result<()> {
        let Some(epochs) = self.typical_hour_epochs.filter(|_| !self.errors.is_empty()) else {
            return Ok(());
        };
        writeln!(
            out,
            "\nAnd of a typical hour: the mean of its {} epochs in the query's life",
            HumanCount(epochs)
        )?;
        for error in &self.errors {
            let count = format!("a count of {}", HumanCount(error.count));
            writeln!(
                out,
                "  {count:<22} RMSE {:.1}",
                error.typical_hour_rmse.unwrap_or(error.rmse)
            )?;
        }
        Ok(())
    }

    fn rates(&self) -> String {
        let rates = match self.mechanism {
            MechanismSpec::Xyz { sampling, .. } if self.daily_answers.is_some() => {
                format!("a vehicle answers in {:.1} % of epochs", 100.0 * sampling)
            }
            MechanismSpec::Xyz { sampling, chaff } => {
                let chaff = chaff.map(|chaff| format!(", chaff = {chaff}")).unwrap_or_default();
                format!("sampling = {sampling}{chaff}")
            }
            MechanismSpec::RandomizedResponse { truthful, random_yes } => {
                format!("truthful = {truthful}, random_yes = {random_yes}")
            }
            MechanismSpec::Calibrated { yes_round1, yes_round2, no } => {
                format!("yes_round1 = {yes_round1}, yes_round2 = {yes_round2}, no = {no}")
            }
        };
        let plural = if self.values == 1 { "" } else { "s" };
        let (kind, values) = (self.mechanism.kind(), HumanCount(self.values as u64));
        format!("{kind} over {values} value{plural}: {rates}")
    }
}

/// What would keep the query from giving a result, or from protecting what it seems to.
fn warnings(
    question: &Question,
    parties: Parties,
    privacy: &Statement,
    fleet: Fleet,
    probe: bool,
) -> Vec<String> {
    let (spec, mut found) = (question.spec(), Vec::from_iter(privacy.warning.clone()));
    if let Some(local) = privacy.guarantee.local_epsilon.filter(|&it| it > USELESS_LOCAL_EPSILON) {
        found.push(format!(
            "A local ε of {local} protects almost nothing. Compare --mechanism xyz, whose error \
             does not grow with the fleet."
        ));
    }
    let k = spec.min_participants;
    if fleet.population < k.into() {
        let vehicles = fleet.population;
        found.push(format!("{vehicles} vehicles are fewer than min_participants = {k}, so every epoch would be withheld."));
    }
    let (least, greatest) = (Policy::DEFAULT_LEAST_PARTICIPANTS, Policy::DEFAULT_GREATEST_EPSILON);
    let refused = "Aggregators with the default policy refuse";
    if k < least {
        found.push(format!("{refused} min_participants below {least}."));
    }
    if spec.epsilon > greatest || Epsilon::Finite(spec.population_epsilon) > greatest {
        found
            .push(format!("{refused} an epsilon or population_epsilon above {greatest}, or none."));
    }
    found.extend(super::declined(question, parties));
    if !probe && is_read_at_starts(question) {
        found.push(
            "In an epoch of over an hour, a car that has been switched off answers just after it \
             starts. So the estimates are biased toward where trips begin. Use an epoch of an hour \
             or less, a daily_limit or a journal."
                .to_owned(),
        );
    }
    found
}

/// Writes the three lines under a heading, wrapped for a terminal.
pub(crate) fn write_statement(out: &mut impl Write, statement: &Statement) -> io::Result<()> {
    writeln!(out, "\nPrivacy")?;
    statement.lines.iter().try_for_each(|line| write_item(out, 2, line))
}

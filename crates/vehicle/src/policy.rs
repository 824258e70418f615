//! The owner's limits.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xyz_core::domain;
use xyz_core::privacy::{Epsilon, Statement};
use xyz_core::query::{Every, Journal, Policy, Query};
use xyz_core::scheme::Schemes;
use xyz_core::{ParameterError, PartyName, Value};

use super::days::DAY;
use super::instruments::{Datum, Subject};
use super::ledger::{Cost, Promise};
use super::recipe::{AnswerSource, Recipe, Sensor};
use super::rule::{self, Rule};

const DEFAULT_TRIP_STOP: Duration = Duration::from_secs(300);

/// The `[policy]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct OwnerPolicy {
    pub(super) least_participants: u32,
    pub(super) greatest_epsilon: Epsilon,
    // Left out at its default, so that the hash of a policy that does not name it stays the same.
    #[serde(skip_serializing_if = "Schemes::is_all")]
    pub(super) schemes: Schemes,
    /// Whether a query must promise an ε for each day.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) only_daily_promises: bool,
    pub(super) daily_epsilon: Limit,
    pub(super) daily_megabytes: Limit,
    /// This and the window are `None` unless the owner has set them. They are hashed with their
    /// values in effect.
    #[serde(serialize_with = "write_repeats")]
    greatest_repeats: Option<Limit>,
    #[serde(serialize_with = "write_window", deserialize_with = "read_window")]
    repeat_window: Option<Duration>,
    /// The most `day_epsilon` of all promises together, if their answers pass `greatest_repeats`.
    #[serde(skip_serializing_if = "Option::is_none")]
    promised_epsilon: Option<Limit>,
    /// Whether a query over places gets the position without a rule.
    pub(super) any_map: bool,
    /// What any query gets that names it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) readings: Vec<domain::Reading>,
    /// How long a vehicle stays put before its trip is over.
    #[serde(with = "xyz_core::duration", skip_serializing_if = "is_default_trip_stop")]
    pub(super) trip_stop: Duration,
    #[serde(rename = "query")]
    pub(super) rules: Vec<Rule>,
}

impl Default for OwnerPolicy {
    fn default() -> Self {
        Self {
            least_participants: Policy::DEFAULT_LEAST_PARTICIPANTS,
            greatest_epsilon: Policy::DEFAULT_GREATEST_EPSILON,
            schemes: Schemes::default(),
            only_daily_promises: false,
            // Two default queries around the clock: 2 × 288 epochs × 1.542.
            daily_epsilon: Limit(Some(1000.0)),
            daily_megabytes: Limit(Some(100.0)),
            greatest_repeats: None,
            repeat_window: None,
            promised_epsilon: None,
            any_map: true,
            readings: Vec::new(),
            trip_stop: DEFAULT_TRIP_STOP,
            rules: Vec::new(),
        }
    }
}

fn is_default_trip_stop(stop: &Duration) -> bool {
    *stop == DEFAULT_TRIP_STOP
}

const DEFAULT_CAP: Limit = Limit(Some(OwnerPolicy::DEFAULT_REPEATS as f64));

fn write_repeats<S: Serializer>(cap: &Option<Limit>, to: S) -> Result<S::Ok, S::Error> {
    cap.unwrap_or(DEFAULT_CAP).serialize(to)
}

fn write_window<S: Serializer>(window: &Option<Duration>, to: S) -> Result<S::Ok, S::Error> {
    xyz_core::duration::serialize(&window.unwrap_or(DAY), to)
}

fn read_window<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Duration>, D::Error> {
    xyz_core::duration::deserialize(from).map(Some)
}

/// A query that the owner allows, with what answers it and what each report costs.
pub(super) struct Consent {
    pub(super) query: Arc<Query>,
    pub(super) recipe: Recipe,
    pub(super) cost: Cost,
}

impl Consent {
    /// What each axis tells of the vehicle. A domain that is no cross counts as one axis.
    pub(super) fn subjects(&self) -> impl Iterator<Item = Subject> {
        self.recipe.readings.iter().map(|it| it.subject(&self.query.question().spec().name))
    }

    /// Where one axis puts a datum, whichever way the vehicle faces.
    pub(super) fn locate(&self, axis: usize, datum: &Datum) -> Option<Value> {
        let observation = self.recipe.readings.get(axis)?.observe(datum)?;
        self.query.question().domain().parts().nth(axis)?.locate(&observation)
    }

    pub(super) fn journal(&self) -> Option<Journal> {
        self.query.question().journal()
    }

    pub(super) fn needs_trips(&self) -> bool {
        self.recipe.needs_trips() || self.journal().is_some_and(|it| it.every() == Every::Trip)
    }

    /// Whether it gets a true answer only while the vehicle is on a trip. A trip that is over is
    /// driving too.
    pub(super) fn is_only_while_driving(&self) -> bool {
        self.query.question().daily_limit().is_some() && !self.recipe.needs_trips()
    }

    /// Whether the cap on repeats applies to it.
    pub(super) fn is_capped(&self) -> bool {
        self.cost.promise.is_none()
    }
}

impl OwnerPolicy {
    /// The default `greatest_repeats`.
    pub const DEFAULT_REPEATS: u32 = 12;
    /// The default `promised_epsilon`, for an owner who has not chosen a cap on repeats.
    pub const DEFAULT_PROMISED_EPSILON: f64 = 4.0;
    /// The most answers that promises may take in a day under `promised_epsilon`. It bounds what all
    /// the aggregators together could learn.
    pub const MAX_PROMISED_ANSWERS: u32 = 256;

    /// One that takes any query over this domain, and never holds an answer back.
    pub(super) fn without_limits(domain: &domain::Domain) -> Self {
        let needs = domain.needs().into_iter().filter_map(|need| need.reading);
        Self {
            least_participants: 0,
            greatest_epsilon: Epsilon::None,
            daily_epsilon: Limit(None),
            daily_megabytes: Limit(None),
            greatest_repeats: Some(Limit(None)),
            readings: needs.chain("heading".parse()).collect(),
            ..Self::default()
        }
    }

    /// Checks what the types of the keys leave open.
    pub fn check(&self) -> Result<(), ParameterError> {
        Policy::new(self.least_participants, self.greatest_epsilon)?;
        if self.greatest_repeats().0.is_some_and(|repeats| repeats.fract() != 0.0) {
            return Err(ParameterError::new("greatest_repeats", "must be a whole number"));
        }
        if self.repeat_window().is_zero() {
            let problem = "must be above zero; greatest_repeats = \"none\" lifts the cap";
            return Err(ParameterError::new("repeat_window", problem));
        }
        if self.trip_stop.is_zero() {
            return Err(ParameterError::new("trip_stop", "must be above zero"));
        }
        Ok(())
    }

    pub(super) fn greatest_repeats(&self) -> Limit {
        self.greatest_repeats.unwrap_or(DEFAULT_CAP)
    }

    pub(super) fn repeat_window(&self) -> Duration {
        self.repeat_window.unwrap_or(DAY)
    }

    /// By default there is none for an owner who has chosen a cap on repeats, so that the choice holds.
    fn promised_epsilon(&self) -> Limit {
        let has_own_cap = self.greatest_repeats.is_some() || self.repeat_window.is_some();
        let default = if has_own_cap { 0.0 } else { Self::DEFAULT_PROMISED_EPSILON };
        self.promised_epsilon.unwrap_or(Limit(Some(default)))
    }

    /// The keys of JSON lines that some query could get.
    pub(super) fn fields(&self) -> Vec<String> {
        let ruled = self.rules.iter().filter_map(Rule::reading).cloned();
        let key = |reading| if let AnswerSource::Field(key) = reading { Some(key) } else { None };
        ruled.chain(self.shared()).filter_map(key).collect()
    }

    fn shared(&self) -> Vec<AnswerSource> {
        let position = self.any_map.then_some(AnswerSource::Sensor(Sensor::Position));
        self.readings.iter().map(AnswerSource::named).chain(position).collect()
    }

    pub(super) fn judge(
        &self,
        query: Arc<Query>,
        pinned: &[PartyName],
    ) -> Result<Consent, ParameterError> {
        Policy::new(self.least_participants, self.greatest_epsilon)?
            .with_schemes(self.schemes.iter())?
            .check(&query, pinned)?;
        let statement = Statement::new(query.question(), query.parties());
        if self.only_daily_promises && statement.day_epsilon.is_none() {
            let problem = "= true, and the query makes no daily promise";
            return Err(ParameterError::new("only_daily_promises", problem));
        }
        let (journal, shared) = (query.question().journal(), self.shared());
        let recipe = rule::choose(&self.rules, &shared, &query)?;
        let position = AnswerSource::Sensor(Sensor::Position);
        let follows_driving = journal.is_some() || statement.daily_limit.is_some();
        if follows_driving && !shared.contains(&position) && !recipe.readings.contains(&position) {
            let what = if journal.is_some() { "a journal" } else { "a daily_limit" };
            let problem = format!(
                "does not list \"position\", and {what} depends on where the vehicle drives"
            );
            return Err(ParameterError::new("readings", problem));
        }
        let entries = journal.map(|it| it.entries() * it.reports_per_day());
        let promise =
            statement.daily_answers.or(statement.daily_limit).or(entries).map(|answers| Promise {
                answers,
                epsilon: statement.day_epsilon,
                population_epsilon: statement.day_population_epsilon,
                span: Some(Promise::span_of(query.schedule())),
            });
        // Twice the day's ε is what holds between any two days of driving.
        let (epsilon, unit) = match promise {
            Some(promise) => (promise.epsilon.map(|day| 2.0 * day), "its day"),
            None => (statement.guarantee.epoch_epsilon, "one report"),
        };
        let cost = Cost { epsilon, bytes: query.protocol().report_bytes() as u64, promise };
        if !self.daily_epsilon.allows(cost.epsilon.unwrap_or(f64::INFINITY)) {
            let cost = cost.epsilon.map_or(Epsilon::None, Epsilon::Finite);
            let problem = format!("= {} is less than {unit} costs, ε = {cost}", self.daily_epsilon);
            return Err(ParameterError::new("daily_epsilon", problem));
        }
        if cost.bytes > self.daily_bytes() {
            let problem =
                format!("= {} is less than one report, {} bytes", self.daily_megabytes, cost.bytes);
            return Err(ParameterError::new("daily_megabytes", problem));
        }
        Ok(Consent { query, recipe, cost })
    }

    /// The cap on repeats does not apply under a promise. In its place, all promises together must
    /// have few answers or a small ε.
    pub(super) fn check_promises(
        &self,
        own: Promise,
        others: &[Promise],
    ) -> Result<(), ParameterError> {
        let sum = |of: fn(&Promise) -> Option<f64>| {
            let all = others.iter().chain([&own]).map(|it| of(it).unwrap_or(f64::INFINITY));
            (all.sum::<f64>() * 1e9).round() / 1e9
        };
        // It is unknown only for an account that an earlier release wrote.
        let population = sum(|it| it.population_epsilon.or(Some(0.0)));
        if self.only_daily_promises && !self.daily_epsilon.allows(population) {
            let problem = format!(
                "= {} is less than taking part in this and the other promises costs a day, ε = \
                 {population}",
                self.daily_epsilon
            );
            return Err(ParameterError::new("daily_epsilon", problem));
        }
        let (answers, epsilon) = (sum(|it| Some(it.answers.into())), sum(|it| it.epsilon));
        let days = self.answers_count_for().as_secs().div_ceil(DAY.as_secs());
        let (cap, promised) = (self.greatest_repeats(), self.promised_epsilon());
        let is_few = answers <= Self::MAX_PROMISED_ANSWERS.into();
        if cap.allows(answers * days as f64) || is_few && promised.allows(epsilon) {
            return Ok(());
        }
        let over = if days > 1 { format!(", over {days} days") } else { String::new() };
        let otherwise = match is_few {
            true => format!("promised_epsilon = {promised} is less than their ε = {epsilon} a day"),
            false => format!("promised_epsilon allows only {} a day", Self::MAX_PROMISED_ANSWERS),
        };
        let problem = format!(
            "= {cap} is less than its {} answers a day and the {} of other queries{over}, and \
             {otherwise}",
            own.answers,
            answers - f64::from(own.answers)
        );
        Err(ParameterError::new("greatest_repeats", problem))
    }

    /// How long a daily query's answers count toward the cap.
    pub(super) fn answers_count_for(&self) -> Duration {
        self.repeat_window().max(DAY)
    }

    pub(super) fn daily_bytes(&self) -> u64 {
        self.daily_megabytes.0.map_or(u64::MAX, |megabytes| (megabytes * 1e6).round() as u64)
    }
}

/// A number that is not negative, or `"none"` for no limit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub(super) struct Limit(Option<f64>);

impl Limit {
    pub(super) fn get(self) -> Option<f64> {
        self.0
    }

    pub(super) fn allows(self, amount: f64) -> bool {
        self.0.is_none_or(|limit| amount <= limit)
    }
}

impl TryFrom<serde_json::Value> for Limit {
    type Error = &'static str;

    fn try_from(written: serde_json::Value) -> Result<Self, Self::Error> {
        match written.as_f64() {
            Some(number) if number >= 0.0 => Ok(Self(Some(number))),
            None if written == "none" => Ok(Self(None)),
            _ => Err("a limit is a number that is not negative, or \"none\""),
        }
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            Some(number) => number.fmt(f),
            None => f.pad("none"),
        }
    }
}

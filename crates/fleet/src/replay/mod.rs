//! A timed trace as a run of epochs, and the reports that its vehicles send in each.

mod owners;

use std::path::PathBuf;
use std::time::Duration;

use xyz_analysis::ignition::IgnitionFleet;
use xyz_analysis::journals::{JournalFleet, padded};
use xyz_client::{Epoch, Question, Timestamp, Value};
use xyz_core::query::promised_days;
use xyz_core::{DomainSize, Parties};
use xyz_input::{InputArgs, Trace, TracePoint, truth};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::OwnerPolicy;

use self::owners::PolicyEffect;
use crate::{Content, Options, Turnout};

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct ReplayArgs {
    /// Read --input as a timed trace, and answer one epoch after another from it
    #[arg(long, requires = "input")]
    replay: bool,
    /// How much of the trace's time one epoch covers [default: the query's epoch]
    #[arg(long, value_name = "DURATION", requires = "replay", value_parser = span)]
    replay_span: Option<Duration>,
    /// Have every vehicle keep the [policy] of this vehicle.toml: its cap on repeats and its budget
    #[arg(long, value_name = "FILE", requires = "replay")]
    policy: Option<PathBuf>,
    /// When the vehicles of a replay are running
    #[arg(long, value_enum, default_value_t, requires = "replay")]
    power: Power,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
enum Power {
    /// Every vehicle reports in every epoch, with its last point there or "none"
    #[default]
    Always,
    /// Each vehicle runs the agent's own rules, and is off between its trips
    Ignition,
}

pub(crate) struct Replay {
    source: Source,
    vehicles: usize,
    skipped_rows: usize,
    /// Where the first span begins: on a round time, at or before the first point.
    origin: Timestamp,
    span: Duration,
    spans: u32,
}

enum Source {
    /// With an effect for each span, if there is an owner's policy.
    Points(Vec<TracePoint>, Vec<PolicyEffect>),
    /// The reports and the truth of each span.
    Engines(Vec<Vec<(usize, Content)>>, Vec<Vec<f64>>),
}

impl ReplayArgs {
    pub(crate) fn is_asked(&self) -> bool {
        self.replay
    }

    /// The trace as a fleet that keeps journals, which it is with or without `--replay`.
    pub(crate) fn read_journals(
        &self,
        input: &InputArgs,
        question: &Question,
        parties: Parties,
    ) -> Outcome<JournalFleet> {
        if self.replay_span.is_some() {
            return Err(Failure::input(
                "a journal's epochs keep their length: leave out --replay-span",
            ));
        }
        let policy = self.policy(question, parties)?.unwrap_or_default();
        JournalFleet::read(input, question, parties, &policy)?.padded(input.population)
    }

    /// The replay that the flags ask for, if they do. It tells standard error what was read.
    pub(crate) fn read(
        &self,
        input: &InputArgs,
        question: &Question,
        parties: Parties,
        options: &Options,
    ) -> Outcome<Option<Replay>> {
        if !self.replay {
            return Ok(None);
        }
        let mut replay = match self.power {
            Power::Ignition => self.drive(input, question, parties, options)?,
            Power::Always => {
                let trace = input.read_trace(question.domain())?;
                eprintln!("{}", trace.summary());
                Replay::new(trace, self.replay_span.unwrap_or(question.spec().epoch))
            }
        };
        replay.check_fits(question.epochs())?;
        eprintln!(
            "  replayed in {} epochs, each covering {} of the trace, from {}",
            replay.spans,
            humantime::format_duration(replay.span),
            replay.origin
        );
        if let Some(daily) =
            promised_days(question).filter(|_| replay.span != question.spec().epoch)
        {
            let day = humantime::format_duration(replay.span.saturating_mul(daily.epochs()));
            eprintln!("  so each day of the daily promise covers {day} of the trace");
        }
        if let Some(path) = self.policy.as_ref().filter(|_| self.power == Power::Always) {
            let effects = owners::rehearse(path, &replay, question, parties)?;
            if let Source::Points(_, restraints) = &mut replay.source {
                *restraints = effects;
            }
        }
        Ok(Some(replay))
    }

    /// The policy of `--policy`, if there is one and its vehicles would take the question.
    fn policy(&self, question: &Question, parties: Parties) -> Outcome<Option<OwnerPolicy>> {
        let load = |path| owners::load(path, question, parties, xyz_net::now());
        Ok(self.policy.as_deref().map(load).transpose()?.map(|(policy, _)| policy))
    }

    fn drive(
        &self,
        input: &InputArgs,
        question: &Question,
        parties: Parties,
        options: &Options,
    ) -> Outcome<Replay> {
        if self.replay_span.is_some() {
            return Err(Failure::input(
                "with --power ignition the epochs keep their length: leave out --replay-span",
            ));
        }
        let policy = self.policy(question, parties)?;
        let drives = input.read_drives(question.domain(), &policy.clone().unwrap_or_default())?;
        eprintln!("{}", drives.summary);
        let IgnitionFleet { origin, reports, truth } =
            IgnitionFleet::drive(question, parties, &drives, policy, &mut options.dice())?;
        let vehicles = padded(reports.len(), input.population)?;
        let mut turnouts = vec![Vec::new(); truth.len()];
        for (vehicle, own) in reports.into_iter().enumerate() {
            for (Epoch(span), response) in own {
                turnouts[span as usize].push((vehicle, Content::Snapshot(response.into())));
            }
        }
        let sent: usize = turnouts.iter().map(Vec::len).sum();
        eprintln!("  they are switched off between trips, and send {sent} reports in all");
        let (span, spans) = (question.spec().epoch, truth.len() as u32);
        let (source, skipped_rows) = (Source::Engines(turnouts, truth), drives.skipped.rows());
        Ok(Replay { source, vehicles, skipped_rows, origin, span, spans })
    }
}

impl Replay {
    fn new(trace: Trace, span: Duration) -> Self {
        let millis = u64::try_from(span.as_millis()).unwrap_or(u64::MAX);
        let span_at = |at: usize| trace.points[at].time.millis() / millis;
        let (first, last) = (span_at(0), span_at(trace.points.len() - 1));
        let spans = u32::try_from(last - first + 1).unwrap_or(u32::MAX);
        Self {
            vehicles: trace.vehicles,
            skipped_rows: trace.skipped.rows(),
            source: Source::Points(trace.points, Vec::new()),
            origin: Timestamp::from_millis(first * millis),
            span,
            spans,
        }
    }

    pub(crate) fn vehicles(&self) -> usize {
        self.vehicles
    }

    pub(crate) fn skipped_rows(&self) -> usize {
        self.skipped_rows
    }

    /// How many epochs it takes.
    pub(crate) fn spans(&self) -> u32 {
        self.spans
    }

    /// The trace's time at the start of a span, counted from 0.
    pub(crate) fn time_of(&self, span: u32) -> Timestamp {
        self.origin + self.span.saturating_mul(span)
    }

    /// For each value, the vehicles there in a span, before any owner's policy.
    pub(crate) fn truth(&self, span: u32, size: DomainSize) -> Vec<f64> {
        match &self.source {
            Source::Points(..) => {
                truth(&self.answers(span), size).into_iter().map(|it| it as f64).collect()
            }
            Source::Engines(_, truth) => truth[span as usize].clone(),
        }
    }

    /// What the vehicles send in a span, under any owner's policy.
    pub(crate) fn turnout(&self, span: u32) -> Turnout {
        let restraints = match &self.source {
            Source::Points(_, restraints) => restraints,
            Source::Engines(turnouts, _) => return Turnout(turnouts[span as usize].clone()),
        };
        let Turnout(mut reports) = self.answers(span).into();
        if let Some(PolicyEffect { held_back, silent }) = restraints.get(span as usize) {
            held_back.iter().for_each(|&vehicle| reports[vehicle].1 = Content::Answer(None));
            reports.retain(|(vehicle, _)| !silent.contains(vehicle));
        }
        Turnout(reports)
    }

    /// Each vehicle's last answer within a span. One that has no point in it answers "none".
    fn answers(&self, span: u32) -> Vec<Option<Value>> {
        self.last_points(span).into_iter().map(|point| point?.answer).collect()
    }

    fn last_points(&self, span: u32) -> Vec<Option<&TracePoint>> {
        let Source::Points(points, _) = &self.source else { return Vec::new() };
        let before = |span| points.partition_point(|point| point.time < self.time_of(span));
        let mut last = vec![None; self.vehicles];
        for point in &points[before(span)..before(span + 1)] {
            last[point.vehicle] = Some(point);
        }
        last
    }

    /// Each span's epoch, when the first is `first`.
    pub(crate) fn epochs(&self, first: Epoch) -> impl Iterator<Item = (u32, Epoch)> + use<> {
        (0..self.spans).map(move |span| (span, Epoch(first.0 + span)))
    }

    pub(crate) fn check_fits(&self, epochs: u32) -> Outcome {
        if self.spans <= epochs {
            return Ok(());
        }
        Err(Failure::input(format!(
            "the trace runs from {} to {}, which takes {} epochs, and the query has {epochs} left: \
             give a longer --replay-span, or a query that expires later",
            self.origin,
            self.time_of(self.spans),
            self.spans
        )))
    }
}

/// A truth in JSON, where a whole number has no fraction.
pub(crate) fn number(truth: f64) -> serde_json::Value {
    if truth.fract() == 0.0 { (truth as u64).into() } else { truth.into() }
}

fn span(text: &str) -> Result<Duration, String> {
    let span = xyz_core::duration::parse(text).map_err(|error| error.to_string())?;
    let is_whole = !span.is_zero() && span.subsec_nanos() == 0;
    is_whole.then_some(span).ok_or_else(|| "must be whole seconds, at least one".to_owned())
}

#[cfg(test)]
mod tests;

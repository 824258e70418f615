//! A timed trace as a run of epochs, in each of which every vehicle sends one report.

mod owners;

use std::path::PathBuf;
use std::time::Duration;

use xyz_analysis::journals::JournalFleet;
use xyz_client::{Epoch, Question, Timestamp, Value};
use xyz_core::Parties;
use xyz_input::{InputArgs, Trace, TracePoint};
use xyz_terminal::failure::{Failure, Outcome};

use self::owners::PolicyEffect;
use crate::Turnout;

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
}

pub(crate) struct Replay {
    trace: Trace,
    /// Where the first span begins: on a round time, at or before the first point.
    origin: Timestamp,
    span: Duration,
    spans: u32,
    /// For each span, if there is an owner's policy.
    restraints: Vec<PolicyEffect>,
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
        let load = |path| owners::load(path, question, parties, xyz_net::now());
        let policy = self.policy.as_deref().map(load).transpose()?.map(|(policy, _)| policy);
        JournalFleet::read(input, question, parties, &policy.unwrap_or_default())?
            .padded(input.population)
    }

    /// The replay that the flags ask for, if they do. It tells standard error what was read.
    pub(crate) fn read(
        &self,
        input: &InputArgs,
        question: &Question,
        parties: Parties,
    ) -> Outcome<Option<Replay>> {
        if !self.replay {
            return Ok(None);
        }
        let trace = input.read_trace(question.domain())?;
        eprintln!("{}", trace.summary());
        let mut replay = Replay::new(trace, self.replay_span.unwrap_or(question.spec().epoch));
        replay.check_fits(question.epochs())?;
        eprintln!(
            "  replayed in {} epochs, each covering {} of the trace, from {}",
            replay.spans,
            humantime::format_duration(replay.span),
            replay.origin
        );
        if let Some(daily) = question.daily().filter(|_| replay.span != question.spec().epoch) {
            let day = humantime::format_duration(replay.span.saturating_mul(daily.epochs()));
            eprintln!("  so each day of daily_answers covers {day} of the trace");
        }
        if let Some(path) = &self.policy {
            replay.restraints = owners::rehearse(path, &replay, question, parties)?;
        }
        Ok(Some(replay))
    }
}

impl Replay {
    fn new(trace: Trace, span: Duration) -> Self {
        let millis = u64::try_from(span.as_millis()).unwrap_or(u64::MAX);
        let span_at = |at: usize| trace.points[at].time.millis() / millis;
        let (first, last) = (span_at(0), span_at(trace.points.len() - 1));
        let spans = u32::try_from(last - first + 1).unwrap_or(u32::MAX);
        Self {
            trace,
            origin: Timestamp::from_millis(first * millis),
            span,
            spans,
            restraints: Vec::new(),
        }
    }

    pub(crate) fn vehicles(&self) -> usize {
        self.trace.vehicles
    }

    pub(crate) fn skipped_rows(&self) -> usize {
        self.trace.skipped.rows()
    }

    /// How many epochs it takes.
    pub(crate) fn spans(&self) -> u32 {
        self.spans
    }

    /// The trace's time at the start of a span, counted from 0.
    pub(crate) fn time_of(&self, span: u32) -> Timestamp {
        self.origin + self.span.saturating_mul(span)
    }

    /// Each vehicle's last answer within a span. One that has no point in it answers "none".
    pub(crate) fn answers(&self, span: u32) -> Vec<Option<Value>> {
        self.last_points(span).into_iter().map(|point| point?.answer).collect()
    }

    /// What the vehicles make of those answers, under any owner's policy.
    pub(crate) fn turnout(&self, span: u32) -> Turnout {
        let mut turnout = Turnout::from(self.answers(span));
        if let Some(PolicyEffect { held_back, silent }) = self.restraints.get(span as usize) {
            held_back.iter().for_each(|&vehicle| turnout.answers[vehicle] = None);
            turnout.silent.clone_from(silent);
        }
        turnout
    }

    fn last_points(&self, span: u32) -> Vec<Option<&TracePoint>> {
        let points = &self.trace.points;
        let before = |span| points.partition_point(|point| point.time < self.time_of(span));
        let mut last = vec![None; self.trace.vehicles];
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

fn span(text: &str) -> Result<Duration, String> {
    let span = xyz_core::duration::parse(text).map_err(|error| error.to_string())?;
    let is_whole = !span.is_zero() && span.subsec_nanos() == 0;
    is_whole.then_some(span).ok_or_else(|| "must be whole seconds, at least one".to_owned())
}

#[cfg(test)]
mod tests;

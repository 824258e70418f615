//! `xyz simulate`: repeated epochs with the real dice, noise and estimator, and no cryptography.

mod summary;
pub(crate) mod trials;

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Mutex;

use indicatif::ProgressBar;
use xyz_core::estimate::{Census, Estimate};
use xyz_core::query::Question;
use xyz_core::{Parties, Value};
use xyz_input::{Fleet, InputArgs};
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::Format;
use xyz_vehicle::OwnerPolicy;

use self::summary::Summary;
use crate::journals::JournalFleet;
use crate::plan::{DEFAULT_COUNT, DEFAULT_POPULATION, QueryArgs};

const EXAMPLES: &str = "\
Examples:
  100 vehicles say yes among a million:
    xyz simulate --count 100 --population 1000000

  A query over a data file, as JSON:
    xyz simulate --query speed.toml --input speeds.csv --column mph --trials 1000 --format json

  A journal over a timed trace:
    xyz simulate --query week.toml --input cars.csv --time-zone America/Detroit";

/// Measure a query's error and coverage over repeated trials, without cryptography
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    query: QueryArgs,

    /// How many epochs to simulate
    #[arg(long, value_name = "N", default_value_t = 200)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    trials: u32,

    /// Without --input: a synthetic fleet, in which this many have the first value and the rest
    /// none [default: 100 of 10000]
    #[arg(long, value_name = "N", conflicts_with = "input")]
    #[arg(value_parser = clap::value_parser!(u64).range(..=20_000_000))]
    count: Option<u64>,

    /// Repeat an earlier run's dice and noise
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// How to print the result. The table has the largest values; JSON has all
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    #[command(flatten)]
    input: InputArgs,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let (question, parties) = args.query.load()?;
    args.input.answering(args.query.path());
    // Short enough to type again, and exact in any JSON reader.
    let seed = args.seed.unwrap_or_else(|| rand::random::<u32>().into());
    let progress = ProgressBar::new(args.trials.into());
    let summary = match question.journal() {
        Some(_) => journals(&args, &question, parties, seed, &progress)?,
        None => snapshots(&args, &question, parties, seed, &progress)?,
    };
    progress.finish_and_clear();
    summary.warn();
    let mut out = std::io::stdout().lock();
    match args.format {
        Format::Table => summary.write(&mut out)?,
        Format::Json => writeln!(out, "{}", serde_json::to_string(&summary)?)?,
    }
    Ok(())
}

fn snapshots(
    args: &Args,
    question: &Question,
    parties: Parties,
    seed: u64,
    progress: &ProgressBar,
) -> Outcome<Summary> {
    let fleet = args.input.read_or(question.domain(), || {
        let population = args.input.population.unwrap_or(DEFAULT_POPULATION);
        let count = args.count.unwrap_or(DEFAULT_COUNT.min(population)) as usize;
        let mut answers = vec![Some(Value(0)); count];
        if args.input.population.is_none() {
            answers.resize(count.max(population as usize), None);
        }
        answers
    })?;
    let synthetic = args.input.input.is_none();
    eprintln!("{}{}", if synthetic { "synthetic fleet: " } else { "" }, fleet.summary());
    let found = trials::run(question.estimator(), &census(&fleet), args.trials, seed, progress);
    let size = (fleet.answers.len(), fleet.skipped.rows());
    Ok(Summary::new(question, parties, size, args.trials, seed, found))
}

/// Every trial drives the whole trace again.
fn journals(
    args: &Args,
    question: &Question,
    parties: Parties,
    seed: u64,
    progress: &ProgressBar,
) -> Outcome<Summary> {
    let fleet = JournalFleet::read(&args.input, question, parties, &OwnerPolicy::default())?
        .padded(args.input.population)?;
    let left_out = Mutex::new(BTreeMap::new());
    let found = trials::repeat(&fleet.total_truth(), args.trials, progress, |trial| {
        let sum = fleet.simulate(&mut trials::dice(seed, trial));
        xyz_net::lock(&left_out).extend(sum.left_out().map(|estimate| (trial, estimate)));
        (0..).map(Value).map(move |value| sum.total(value))
    });
    let left_out = xyz_net::lock(&left_out);
    let mean =
        |of: fn(&Estimate) -> f64| left_out.values().map(of).sum::<f64>() / left_out.len() as f64;
    let size = (fleet.vehicles(), fleet.skipped_rows);
    let mut summary = Summary::new(question, parties, size, args.trials, seed, found);
    summary.left_out = Some(Estimate {
        estimate: mean(|it| it.estimate),
        low: mean(|it| it.low),
        high: mean(|it| it.high),
    });
    Ok(summary)
}

pub(crate) fn census(fleet: &Fleet) -> Census {
    let counts = fleet.truth();
    Census { outside: fleet.answers.len() as u64 - counts.iter().sum::<u64>(), counts }
}

//! `xyz plan`: what a query costs in privacy, error and bytes, before it is published.

mod cost;
mod daily;
mod declined;
mod journal;
mod limit;
mod output;
mod probe;
mod proposal;
mod schemes;
mod summary;

use std::{io::Write, path::PathBuf};

use clap::ValueEnum;
use xyz_core::{
    Parties,
    domain::DomainSpec,
    estimate::Estimator,
    mechanism::MechanismSpec,
    query::{QuerySpec, QueryTerms, Question},
    scheme::Scheme,
};

pub(crate) use self::summary::write_statement;
use xyz_input::{InputArgs, query_file};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::Format;
use xyz_terminal::scheme::{SchemeArgs, more_private};

pub use self::declined::declined;
use self::proposal::Targets;
use self::summary::Summary;

const EXAMPLES: &str = "\
Examples:
  What a query costs, with 100 of a million vehicles at one value:
    xyz plan --query speed.toml --population 1000000 --count 100

  A week's journal, fitted to 50,000 cars that drive 120 km a week each:
    xyz plan --query week.toml --population 50000 --weekly-driving 120km --output fitted.toml

  A query that hides where each vehicle drives in a day, at ε = 2:
    xyz plan --query speed.toml --count 1000 --target-daily-epsilon 2 --output daily.toml

  A live count of private cars, with its daily_limit fitted to a sample of their driving:
    xyz plan --query live.toml --input cars.csv --population 50000 --output fitted.toml

  The most private parameters that keep the error to 15 vehicles:
    xyz plan --query speed.toml --count 100 --target-error 15 --output tuned.toml

  Count the fleet with a probe, then fit the rates to it:
    xyz plan --query speed.toml --probe --output probe.toml
    (publish probe.toml, and save `xyz estimate --format json` as probe.json)
    xyz plan --query speed.toml --mechanism calibrated --probe-result probe.json --output tuned.toml";

pub(crate) const DEFAULT_POPULATION: u64 = 10_000;
pub(crate) const DEFAULT_COUNT: u64 = 100;

/// Show a query's error, cost and privacy, or propose parameters for a target
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("population", |arg| {
    arg.help("How many vehicles take part in an epoch [default: 10000, or those of --input]")
        .help_heading(None::<&str>)
        .value_parser(clap::value_parser!(u64).range(1..))
}))]
#[command(mut_arg("input", |arg| arg.help("A sample of driving, as a timed trace, to fit a journal's every and entries or a daily_limit to")))]
pub struct Args {
    #[command(flatten)]
    query: QueryArgs,

    /// How many vehicles you expect at a value of interest [default: 100], or for a journal how much
    /// driving [default: that of a typical place]
    #[arg(long, value_name = "N", visible_alias = "expected")]
    count: Option<u64>,

    /// Propose the most private parameters with at most this root-mean-square error
    #[arg(long, value_name = "VEHICLES", value_parser = positive, help_heading = "Proposals")]
    target_error: Option<f64>,

    /// For a journal: what a vehicle drives within the domain in a week, as in 150km, 4h or 12trips.
    /// Proposes every and entries
    #[arg(long, value_name = "AMOUNT", conflicts_with = "input", help_heading = "Proposals")]
    weekly_driving: Option<journal::WeeklyDriving>,

    /// For a journal: the error to aim for, in per cent of a typical place's total [default: 10]
    #[arg(long, value_name = "PERCENT", value_parser = positive, help_heading = "Proposals")]
    #[arg(conflicts_with = "target_error")]
    target_percent: Option<f64>,

    /// Propose parameters with at most this total ε for one epoch's published result
    #[arg(long, value_name = "EPSILON", value_parser = positive, help_heading = "Proposals")]
    target_epsilon: Option<f64>,

    /// Propose a scheme, epoch, daily_answers and epsilon with at most this ε for one day of a vehicle's driving
    #[arg(long, value_name = "EPSILON", value_parser = positive, help_heading = "Proposals")]
    #[arg(conflicts_with_all = ["target_epsilon", "mechanism", "calibrate", "probe"])]
    target_daily_epsilon: Option<f64>,

    /// Switch to this mechanism, with rates fitted to the population
    #[arg(long, value_name = "KIND", help_heading = "Proposals")]
    mechanism: Option<Kind>,

    /// Fit the rates of `calibrated` or `randomized-response` to the population
    #[arg(long, help_heading = "Proposals")]
    calibrate: bool,

    /// Propose a probe: a short query that counts the vehicles and learns almost nothing else
    #[arg(
        long,
        help_heading = "Proposals",
        conflicts_with_all = ["target_error", "target_epsilon", "mechanism", "calibrate", "probe_result"]
    )]
    probe: bool,

    /// Take the population from a probe's `xyz estimate --format json`, and calibrate to it
    #[arg(long, value_name = "FILE", conflicts_with = "population", help_heading = "Proposals")]
    probe_result: Option<PathBuf>,

    /// Write the query to this new file
    #[arg(long, short, value_name = "FILE", help_heading = "Proposals")]
    output: Option<PathBuf>,

    /// How to print the plan
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    #[command(flatten)]
    input: InputArgs,
}

/// A query that is not yet published.
#[derive(clap::Args)]
pub(crate) struct QueryArgs {
    /// The query [default: a yes/no question with every default]
    #[arg(long, value_name = "FILE")]
    query: Option<PathBuf>,

    #[command(flatten)]
    scheme: SchemeArgs,
}

impl QueryArgs {
    pub(crate) fn path(&self) -> Option<&std::path::Path> {
        self.query.as_deref()
    }

    pub(crate) fn load(&self) -> Outcome<(Question, Parties)> {
        self.scheme.apply(self.read()?)
    }

    fn read(&self) -> Outcome<Question> {
        match &self.query {
            Some(path) => query_file::load(path),
            None => Ok(Question::new(QuerySpec::new("Yes or no?", DomainSpec::Binary {}))?),
        }
    }

    /// The query under a scheme that can keep a daily promise: its own, or else the best that fits.
    fn load_for_a_promise(&self) -> Outcome<(Question, Parties)> {
        let (given, mut flags) = (self.read()?, self.scheme);
        if flags.scheme.is_none() {
            let parties = Parties::new(flags.aggregators.unwrap_or(2)).bad_input()?;
            flags.scheme = more_private(&given, parties);
        }
        let (question, parties) = flags.apply(given)?;
        if !question.scheme().adds_shares() {
            return Err(Failure::input(format!(
                "--target-daily-epsilon needs scheme \"tree\", which takes 2 aggregators, or \
                 \"prio3\", which takes up to {} values",
                Scheme::Prio3.most_values()
            )));
        }
        Ok((question, parties))
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Xyz,
    Calibrated,
    RandomizedResponse,
}

impl Kind {
    /// Where a proposal starts from. Calibration replaces `no` and `random_yes`.
    fn starting_rates(self) -> MechanismSpec {
        match self {
            Self::Xyz => MechanismSpec::default(),
            Self::Calibrated => {
                MechanismSpec::Calibrated { yes_round1: 0.45, yes_round2: 0.05, no: 0.05 }
            }
            Self::RandomizedResponse => {
                MechanismSpec::RandomizedResponse { truthful: 0.8, random_yes: 0.2 }
            }
        }
    }
}

/// The fleet that a plan is for.
#[derive(Clone, Copy, Debug)]
struct Fleet {
    population: u64,
    /// The vehicles at the value of interest.
    count: u64,
}

impl Fleet {
    /// The root-mean-square error of one epoch at the value of interest.
    fn error(self, estimator: &Estimator) -> f64 {
        estimator.standard_error(self.count as f64, self.population as f64)
    }
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let (given, parties) = match args.target_daily_epsilon {
        Some(_) => args.query.load_for_a_promise()?,
        None => args.query.load()?,
    };
    args.input.answering(args.query.path());
    let for_journals = args.weekly_driving.is_some()
        || args.target_percent.is_some()
        || args.input.input.is_some() && given.daily_limit().is_none();
    let for_snapshots = args.target_epsilon.or(args.target_daily_epsilon).is_some()
        || args.mechanism.is_some()
        || args.probe_result.is_some()
        || args.calibrate
        || args.probe;
    match given.journal() {
        Some(journal) if !for_snapshots => return journal::run(&args, &given, journal, parties),
        Some(_) => {
            return Err(Failure::input(
                "a journal's promise is its own epsilon, and of the proposals it takes only --weekly-driving, \
                 --input, --target-percent and --target-error",
            ));
        }
        None if for_journals => {
            return Err(Failure::input(
                "--weekly-driving and --target-percent are for a query with a [journal], and --input \
                 for one with a [journal] or a daily_limit",
            ));
        }
        None => {}
    }
    let (proposed, fleet, effect) = if args.input.input.is_some() {
        if args.target_epsilon.is_some() || args.mechanism.is_some() || args.calibrate || args.probe
        {
            return Err(Failure::input(
                "of the proposals, --input goes only with --target-daily-epsilon and --target-error",
            ));
        }
        let (terms, fleet, effect) = limit::fit(&args, &given, parties)?;
        (Some(terms), fleet, Some(effect))
    } else {
        let fleet = args.fleet()?;
        (args.propose(&given, parties, fleet)?, fleet, None)
    };
    let check = |terms| Question::from_terms(terms)?.among(parties);
    let proposed = proposed.map(check).transpose().bad_input()?;
    let question = proposed.as_ref().unwrap_or(&given);

    let mut summary = Summary::new(question, proposed.is_some(), args.probe, fleet, parties)?;
    summary.limit_effect = effect;
    if let Some(path) = &args.output {
        output::write_query(path, question.terms(), if args.probe { probe::PREAMBLE } else { "" })?;
    }
    let mut out = std::io::stdout().lock();
    match args.format {
        Format::Table => summary.write(&mut out)?,
        Format::Json => writeln!(out, "{}", serde_json::to_string_pretty(&summary)?)?,
    }
    Ok(())
}

impl Args {
    fn fleet(&self) -> Outcome<Fleet> {
        let probed = self.probe_result.as_deref().map(probe::read_population).transpose()?;
        let usual = DEFAULT_POPULATION.max(self.count.unwrap_or(0));
        let population = probed.or(self.input.population).unwrap_or(usual);
        let count = self.count.unwrap_or(DEFAULT_COUNT.min(population));
        if count > population {
            return Err(Failure::input(format!(
                "--count {count} is more than the population of {population}: lower it"
            )));
        }
        Ok(Fleet { population, count })
    }

    /// The changed terms, if any flag asks for a change.
    fn propose(
        &self,
        given: &Question,
        parties: Parties,
        fleet: Fleet,
    ) -> Outcome<Option<QueryTerms>> {
        let targets = Targets {
            error: self.target_error,
            epsilon: self.target_epsilon,
            calibrate: self.calibrate || self.probe_result.is_some() || self.mechanism.is_some(),
        };
        let terms = if self.probe {
            probe::query(given.terms())
        } else if let Some(day_epsilon) = self.target_daily_epsilon {
            daily::tune(given, parties, fleet, day_epsilon, self.target_error)?
        } else if targets == Targets::default() {
            return Ok(None);
        } else {
            let own = &given.spec().mechanism;
            let other =
                self.mechanism.map(Kind::starting_rates).filter(|it| it.kind() != own.kind());
            proposal::tune(given, other.as_ref().unwrap_or(own), parties, fleet, targets)?
        };
        Ok(Some(terms))
    }
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|n: &f64| n.is_finite() && *n > 0.0).ok_or("must be a number above 0")
}

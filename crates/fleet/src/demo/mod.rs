//! `xyz demo`: a whole deployment on loopback, with a simulated fleet.

mod cluster;
mod ending;
mod journal;
mod means;
mod replay;
mod serve;
mod session;
mod streets;
mod summary;
mod synthetic;

use std::path::{Path, PathBuf};
use std::time::Instant;

use xyz_client::{Epoch, Question};
use xyz_core::Parties;
use xyz_core::dpf::Kernel;
use xyz_input::{InputArgs, query_file};
use xyz_net::now;
use xyz_results::{Period, View};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::{Format, print_json};
use xyz_terminal::runtime::block_on;
use xyz_terminal::scheme::SchemeArgs;

use self::cluster::{Cluster, Overrides, TIMEOUT};
use self::session::Session;
use self::summary::Summary;

/// Run a whole deployment on loopback with a simulated fleet
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz demo
  xyz demo --scheme tree
  xyz demo --connections relay
  xyz demo --serve
  xyz demo --journal --serve
  xyz demo --query week.toml --input cars.csv --time-zone America/Detroit
  xyz demo --input positions.csv
  xyz demo --query grid.toml --input buses.csv --replay
  xyz demo --query grid.toml --input buses.csv --replay --policy vehicle.toml
  xyz demo --query live.toml --input cars.csv --replay --power ignition
  xyz demo --query speed.toml --input speeds.csv --column mph --population 10000 --aggregators 5 --format json")]
pub struct Args {
    /// The query file [default: a grid that fits --input, or else a map of a synthetic city]
    #[arg(long, value_name = "FILE")]
    query: Option<PathBuf>,
    /// Show a week's journal on built-in synthetic streets. --population is then the size of the fleet
    #[arg(long, conflicts_with_all = ["query", "input"])]
    journal: bool,
    #[command(flatten)]
    scheme: SchemeArgs,
    /// Repeatable dice in the simulated vehicles. The aggregators' noise stays random
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Force the aggregators' kernel: vaes, aesni or portable [default: the fastest]
    #[arg(long, value_name = "NAME")]
    kernel: Option<Kernel>,
    /// How the reports travel
    #[arg(long, value_enum, default_value_t)]
    connections: crate::Connections,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    serve: serve::ServeArgs,
    #[command(flatten)]
    replay: crate::ReplayArgs,
    #[command(flatten)]
    input: InputArgs,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let started = Instant::now();
    if let Some(kernel) = args.kernel.filter(|kernel| !kernel.is_available()) {
        return Err(Failure::input(format!(
            "--kernel {kernel} needs instructions that this CPU lacks"
        )));
    }
    let question = match (&args.query, &args.input.input) {
        (Some(path), _) => query_file::load(path)?,
        (None, None) if args.journal => streets::question()?,
        (None, None) => synthetic::question()?,
        (None, Some(_)) => fitted(&args)?,
    };
    args.input.answering(args.query.as_deref());
    let (question, parties) = args.scheme.apply(question)?;
    if question.journal().is_some() {
        return journal::run(&args, &question, parties);
    }
    if args.serve.serve {
        return serve::run(&args, &question, parties);
    }
    match args.replay.read(&args.input, &question, parties, &args.fleet_options())? {
        Some(trace) => replay::run(&args, &question, parties, &trace),
        None => once(&args, &question, parties, started),
    }
}

/// A grid over the positions of `--input`.
fn fitted(args: &Args) -> Outcome<Question> {
    let positions = args.input.read_positions()?;
    let grid = |vehicles| query_file::fitted_grid(&positions, vehicles);
    let mut text = grid(positions.len());
    if args.replay.is_asked() {
        // A trace has many rows for each vehicle.
        let finest = query_file::parse(&text, Path::new("."))?;
        text = grid(args.input.read_trace(finest.domain())?.vehicles);
    }
    eprintln!("With no --query, this one was fitted to the file:\n");
    text.lines().for_each(|line| eprintln!("{}", format!("    {line}").trim_end()));
    eprintln!();
    query_file::parse(&text, Path::new("."))
}

/// One epoch, from start to end.
fn once(args: &Args, question: &Question, parties: Parties, started: Instant) -> Outcome {
    let (domain, is_synthetic) = (question.domain(), args.input.input.is_none());
    let built_in = args.input.population.map_or(synthetic::VEHICLES, |population| {
        population.min(synthetic::VEHICLES as u64) as usize
    });
    let fleet = args.input.read_or(domain, || synthetic::answers(domain, built_in))?;
    eprintln!("{}{}", if is_synthetic { "A synthetic fleet of " } else { "" }, fleet.summary());

    let finished = block_on(async {
        // Signals are caught before there is anything to leave behind.
        let signal = xyz_process::shutdown::on_signal()?;
        let cluster = Cluster::create(parties, args.connections)?;
        let work = async {
            let mut session = Session::begin(
                &cluster,
                question,
                now(),
                fleet.answers.len(),
                &args.fleet_options(),
            )
            .await?;
            let tally = session
                .answer(
                    Epoch(0),
                    &fleet.answers.clone().into(),
                    &crate::progress_bar(fleet.answers.len()),
                )
                .await?;
            let published = session.estimates(Epoch(0)).await?;
            let period = Period::of(session.query(), Epoch(0), &session.reading(Epoch(0)).await?)?;
            let rows = period.rows(&View::all_values(domain));
            let mut means = Vec::new();
            means::write_means(
                &mut means,
                domain,
                &period,
                &Vec::from_iter(fleet.truth().into_iter().map(|it| it as f64)),
            )?;
            let (kernel, detail) = session.status().await?;
            let query = session.query().clone();
            let mut summary =
                Summary::new(&query, &fleet.truth(), &tally, published, &rows, &detail, kernel);
            summary.envelope_bytes = session.envelope_bytes();
            Ok((summary, query, means))
        };
        cluster.run(args.overrides(question), &signal, work).await
    })?;
    let (mut summary, query, means) = finished.ok_or_else(|| Failure::other("interrupted"))?;
    summary.skipped_rows = fleet.skipped.rows();
    summary.synthetic = is_synthetic;
    summary.seconds = started.elapsed().as_secs_f64();
    match args.format {
        Format::Json => print_json(&summary),
        Format::Table => {
            summary.write_table(&mut std::io::stdout().lock(), &query, &means)?;
            Ok(ending::write(args, question)?)
        }
    }
}

impl Args {
    fn fleet_options(&self) -> crate::Options {
        crate::Options {
            seed: self.seed,
            connections: self.connections,
            patience: TIMEOUT,
            at_once: None,
        }
    }

    fn overrides(&self, question: &Question) -> Overrides {
        let mut overrides = session::overrides(question);
        overrides.extend(self.kernel.map(|kernel| ("XYZ_AGGREGATOR_KERNEL", kernel.to_string())));
        overrides
    }
}

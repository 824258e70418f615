//! `xyz fleet`: simulated vehicles against a running deployment.

mod uploader;

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use xyz_client::{Analyst, Approved, Epoch, Epsilon, Policy, now};

pub(crate) use uploader::{Options, Uploader, progress_bar};

use crate::enroll::FleetTokens;
use crate::failure::{BadInput, Failure, Outcome};
use crate::input::InputArgs;
use crate::output::{Format, print_json};
use crate::runtime::block_on;
use crate::target::{DeploymentArgs, find_query};

/// Upload a simulated fleet's answers to a running deployment
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz fleet --query 3fa9c2 --tokens city.csv watchdog.csv --input positions.csv
  xyz fleet --query 3fa9c2 --tokens *.tokens.csv --population 10000 --own-connections")]
pub(crate) struct Args {
    /// The published query's name, or the start of its ID
    #[arg(long)]
    query: String,
    /// Token files from `xyz enroll issue`, which together cover every aggregator
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    tokens: Vec<PathBuf>,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// The epoch to answer [default: the current one]
    #[arg(long, value_name = "N")]
    epoch: Option<u32>,
    /// Repeatable dice
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Every vehicle makes its own TLS connections, as real ones do, instead of sharing one
    #[arg(long)]
    own_connections: bool,
    /// How many vehicles upload at once [default: up to 2048]
    #[arg(long, value_name = "N")]
    at_once: Option<usize>,
    /// How long a vehicle retries an aggregator that is down or busy
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = humantime::parse_duration)]
    patience: Duration,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(args: Args) -> Outcome {
    let deployment = args.deployment.load()?;
    let tokens = FleetTokens::read(&args.tokens, &deployment)?;
    block_on(async {
        let (_, query) = find_query(&Analyst::new(&deployment), &args.query).await?;
        let approved = approve(query, &deployment)?;
        let (query, domain) = (approved.query(), approved.query().question().domain());
        let fleet = match args.input.population {
            Some(_) => args.input.read_or(domain, Vec::new)?,
            None => args.input.read(domain)?,
        };
        eprintln!("{}", fleet.summary());
        let schedule = query.schedule();
        let not_running = || {
            Failure::other(format!(
                "the query runs from {} to {}, and it is {}",
                schedule.start(),
                schedule.end(),
                now()
            ))
        };
        let epoch =
            args.epoch.map(Epoch).or_else(|| schedule.epoch_at(now())).ok_or_else(not_running)?;

        let options = Options {
            seed: args.seed,
            own_connections: args.own_connections,
            patience: args.patience,
            at_once: args.at_once,
        };
        let mut uploader = Uploader::new(&deployment, approved.clone(), tokens, &options);
        let (vehicles, started) = (fleet.answers.len(), Instant::now());
        let tally = uploader.upload(epoch, &fleet.answers, &progress_bar(vehicles)).await?;
        let seconds = started.elapsed().as_secs_f64();

        let (rate, connections) =
            (vehicles as f64 / seconds, if args.own_connections { "own" } else { "pooled" });
        if args.format == Format::Table {
            let summary = format!(
                "{vehicles} vehicles answered epoch {epoch} in {seconds:.1} s: {rate:.0} a second, over {connections} connections"
            );
            return Ok(writeln!(std::io::stdout(), "{summary}")?);
        }
        let count = |(value, truth)| json!({ "value": domain.label(value), "truth": truth, "sampled": tally.difference(value) });
        print_json(&json!({
            "query": query.id(),
            "epoch": epoch,
            "vehicles": vehicles,
            "skipped_rows": fleet.skipped.rows(),
            "seconds": seconds,
            "vehicles_a_second": rate,
            "connections": connections,
            "counts": domain.size().values().zip(fleet.truth()).map(count).collect::<Value>(),
        }))
    })
}

/// Simulated vehicles have no owner to set limits on k or ε, but they do pin the aggregators.
pub(crate) fn approve(
    query: xyz_client::Query,
    deployment: &xyz_client::Deployment,
) -> Outcome<Approved> {
    Approved::new(query, &Policy::new(0, Epsilon::None)?, &deployment.aggregator_names())
        .bad_input()
}

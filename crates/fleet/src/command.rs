//! `xyz fleet`: simulated vehicles against a running deployment.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use xyz_analysis::lookup::find_query;
use xyz_client::{Analyst, Deployment, Epoch, Epsilon, Policy, Query, Timestamp};
use xyz_input::{InputArgs, query_file};
use xyz_net::deployment::load_relay;
use xyz_net::now;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{Format, print_json};
use xyz_terminal::runtime::block_on;
use xyz_terminal::target::DeploymentArgs;
use xyz_tokens::token_file::FleetTokens;

use crate::replay::number;
use crate::{Connections, Options, ReplayArgs, Turnout, Uploader, progress_bar};

/// Upload a simulated fleet's answers to a running deployment
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz fleet --query 3fa9c2 --tokens city.csv watchdog.csv --input positions.csv
  xyz fleet --query 3fa9c2 --tokens *.tokens.csv --input buses.csv --replay --replay-span 15m
  xyz fleet --query 3fa9c2 --tokens *.tokens.csv --population 10000 --connections own
  xyz fleet --query 3fa9c2 --tokens *.tokens.csv --population 10000 --connections relay --relay relay.descriptor.toml")]
pub struct Args {
    /// The published query's name, or the start of its ID
    #[arg(long)]
    query: String,
    /// Token files from `xyz enroll issue`, which together cover every aggregator
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    tokens: Vec<PathBuf>,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// The epoch to answer, or the first of a replay [default: the one that takes uploads now]
    #[arg(long, value_name = "N")]
    epoch: Option<u32>,
    /// Repeatable dice
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How the reports travel
    #[arg(long, value_enum, default_value_t)]
    connections: Connections,
    /// The relay's descriptor, for --connections relay
    #[arg(long, value_name = "FILE", required_if_eq("connections", "relay"))]
    relay: Option<PathBuf>,
    /// How many vehicles upload at once [default: as many as fit in 40 MiB, up to 4096]
    #[arg(long, value_name = "N")]
    at_once: Option<usize>,
    /// How long a vehicle retries an aggregator that is down or busy
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = xyz_core::duration::parse)]
    patience: Duration,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    replay: ReplayArgs,
    #[command(flatten)]
    input: InputArgs,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let deployment = Deployment::load(args.deployment.path()?).bad_input()?;
    if args.relay.is_some() && args.connections != Connections::Relay {
        return Err(Failure::input("--relay needs --connections relay"));
    }
    let relay = args.relay.as_deref().map(load_relay).transpose().bad_input()?;
    let tokens = FleetTokens::read(&args.tokens, &deployment)?;
    if relay.is_some() && tokens.vehicles() > 0 {
        xyz_net::deployment::pinned(&deployment).sender(&tokens.credentials(0)).bad_input()?;
    }
    block_on(async {
        let (_, query) = find_query(&Analyst::new(&deployment), &args.query).await?;
        let approved = approve(query, &deployment)?;
        let query = &*approved;
        let options = Options {
            seed: args.seed,
            connections: args.connections,
            patience: args.patience,
            at_once: args.at_once,
        };
        let mut uploader =
            Uploader::new(&deployment, approved.clone(), tokens, &options, relay.as_ref());

        // The file's dates need not be those of the query's life.
        let question = &query_file::for_any_date(query.question())?.among(query.parties())?;
        if question.journal().is_some() {
            let fleet = args.replay.read_journals(&args.input, question, query.parties())?;
            let (schedule, first) = (query.schedule(), args.first_epoch(query)?);
            if first.0 as usize + fleet.epochs().len() > question.epochs() as usize {
                let epochs = fleet.epochs().len();
                return Err(Failure::input(format!(
                    "the trace takes {epochs} epochs, and the query has fewer from epoch {first} on"
                )));
            }
            for (span, reports) in fleet.epochs().zip(fleet.reports(&mut options.dice())) {
                let epoch = Epoch(first.0 + span.0);
                tokio::time::sleep(schedule.opens_at(epoch).since(now())).await;
                let origin = Origin {
                    skipped_rows: fleet.skipped_rows,
                    truth: numbers(fleet.truth[span.0 as usize].clone()),
                    time: Some(fleet.query().schedule().start_of(span)),
                };
                args.answer(&mut uploader, query, epoch, &reports.into(), origin).await?;
            }
            return Ok(());
        }
        if let Some(replay) = args.replay.read(&args.input, question, query.parties(), &options)? {
            let first = args.first_epoch(query)?;
            replay.check_fits(query.question().epochs().saturating_sub(first.0))?;
            for (span, epoch) in replay.epochs(first) {
                tokio::time::sleep(query.schedule().start_of(epoch).since(now())).await;
                let origin = Origin {
                    skipped_rows: replay.skipped_rows(),
                    truth: replay
                        .truth(span, question.domain().size())
                        .into_iter()
                        .map(number)
                        .collect(),
                    time: Some(replay.time_of(span)),
                };
                args.answer(&mut uploader, query, epoch, &replay.turnout(span), origin).await?;
            }
            return Ok(());
        }
        let fleet = match args.input.population {
            Some(_) => args.input.read_or(question.domain(), Vec::new)?,
            None => args.input.read(question.domain())?,
        };
        eprintln!("{}", fleet.summary());
        let origin = Origin {
            skipped_rows: fleet.skipped.rows(),
            truth: numbers(fleet.truth()),
            time: None,
        };
        args.answer(&mut uploader, query, args.first_epoch(query)?, &fleet.answers.into(), origin)
            .await
    })
}

/// Where an epoch's answers came from.
struct Origin {
    skipped_rows: usize,
    /// Before any owner's policy.
    truth: Vec<Value>,
    /// In a trace.
    time: Option<Timestamp>,
}

fn numbers(truth: Vec<impl Into<Value>>) -> Vec<Value> {
    truth.into_iter().map(Into::into).collect()
}

impl Args {
    fn first_epoch(&self, query: &Query) -> Outcome<Epoch> {
        let schedule = query.schedule();
        let current = || schedule.epoch_open_at(now()).or(schedule.epoch_at(now()));
        self.epoch.map(Epoch).or_else(current).ok_or_else(|| {
            let (start, end) = (schedule.start(), schedule.end());
            Failure::other(format!("the query runs from {start} to {end}, and it is {}", now()))
        })
    }

    /// Uploads one epoch, and prints a line about it.
    async fn answer(
        &self,
        uploader: &mut Uploader,
        query: &Query,
        epoch: Epoch,
        turnout: &Turnout,
        origin: Origin,
    ) -> Outcome {
        let (vehicles, started) = (turnout.0.len(), Instant::now());
        let tally = uploader.upload(epoch, turnout, &progress_bar(vehicles)).await?;
        let seconds = started.elapsed().as_secs_f64();

        let rate = vehicles as f64 / seconds;
        let connections = format!("{:?}", self.connections).to_lowercase();
        if self.format == Format::Table {
            let from = origin.time.map_or(String::new(), |time| format!(" ({time} of the trace)"));
            let summary = format!(
                "{vehicles} vehicles answered epoch {epoch}{from} in {seconds:.1} s: {rate:.0} a second, over {connections} connections"
            );
            return Ok(writeln!(std::io::stdout(), "{summary}")?);
        }
        let domain = query.question().domain();
        let count = |(value, truth)| json!({ "value": domain.label(value), "truth": truth, "sampled": tally.difference(value) });
        let mut result = json!({
            "query": query.id(),
            "epoch": epoch,
            "trace_time": origin.time.map(|time| time.to_string()),
            "vehicles": vehicles,
            "skipped_rows": origin.skipped_rows,
            "seconds": seconds,
            "vehicles_a_second": rate,
            "connections": connections,
            "counts": domain.size().values().zip(origin.truth).map(count).collect::<Value>(),
        });
        if let Some(journal) = query.question().journal() {
            result["unit"] = journal.unit().into();
            result["left_out_entries"] =
                tally.difference(xyz_core::Value(domain.size().get() as u32)).into();
        }
        if let Some(bytes) = uploader.envelope_bytes() {
            result["envelope_bytes"] = bytes.into();
        }
        print_json(&result)
    }
}

/// Simulated vehicles have no owner to set limits on k or ε, but they do pin the aggregators.
pub(crate) fn approve(query: Query, deployment: &Deployment) -> Outcome<Arc<Query>> {
    Policy::new(0, Epsilon::None)?.check(&query, &deployment.aggregator_names()).bad_input()?;
    Ok(Arc::new(query))
}

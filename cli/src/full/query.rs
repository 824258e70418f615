//! `xyz query`: publish, list, show and retire.

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};
use xyz_analysis::lookup::{failure, find_query, find_summary};
use xyz_client::{
    Analyst, Deployment, PartyName, Query, QueryState, QuerySummary, Scheme, Timestamp, Token,
};
use xyz_core::privacy::Statement;
use xyz_core::query::Schedule;
use xyz_input::query_file;
use xyz_net::now;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{Format, print_json, write_privacy};
use xyz_terminal::runtime::block_on;
use xyz_terminal::scheme::more_private;
use xyz_terminal::target::DeploymentArgs;

use super::upgrade;

/// Publish, list, show and retire queries
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz query publish wipers.toml --token-file publisher.token
  xyz query list
  xyz query show 3fa9c2
  xyz query retire 'Wipers on?' --token-file publisher.token")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, global = true)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Publish a query file, and print its ID
    Publish {
        /// The query file
        file: PathBuf,
        /// When the first epoch begins, as 2027-01-31T08:00:00Z [default: the start of the current one,
        /// or for a journal the next round time]
        #[arg(long, value_name = "TIME")]
        start: Option<jiff::Timestamp>,
        /// The aggregator that leads [default: the first in the deployment file]
        #[arg(long, value_name = "NAME")]
        leader: Option<PartyName>,
        #[command(flatten)]
        publisher: Publisher,
    },
    /// List every query
    List,
    /// Show a query's parameters and its privacy statement
    Show {
        /// The query's name, or the start of its ID
        query: String,
    },
    /// End a query early. Reports already acknowledged still count
    Retire {
        /// The query's name, or the start of its ID
        query: String,
        #[command(flatten)]
        publisher: Publisher,
    },
}

#[derive(clap::Args)]
struct Publisher {
    /// The file that holds the publisher's token
    #[arg(long, value_name = "FILE", env = "XYZ_TOKEN_FILE", default_value = "publisher.token")]
    token_file: PathBuf,
}

pub(crate) fn run(args: Args) -> Outcome {
    let deployment = Deployment::load(args.deployment.path()?).bad_input()?;
    block_on(async {
        let analyst = Analyst::new(&deployment);
        let changed = match args.action {
            Action::List => return list(&analyst.queries().await?, args.format),
            Action::Show { query } => {
                let (summary, query) = find_query(&analyst, &query).await?;
                return show(&summary, &query, args.format);
            }
            Action::Publish { file, start, leader, publisher } => {
                let question = query_file::load(&file)?;
                let start = start.map_or_else(
                    || Schedule::aligned_start(&question, now()),
                    |start| Timestamp::from_millis(start.as_millisecond().max(0).unsigned_abs()),
                );
                let query =
                    Query::new(&question, led_by(&deployment, leader)?, start).bad_input()?;
                let token = Token::load(&publisher.token_file).bad_input()?;
                let exact = Statement::new(&question, query.parties()).warning;
                let declined = xyz_analysis::plan::declined(&question, query.parties());
                for warning in exact.into_iter().chain(declined) {
                    eprintln!("warning: {warning}");
                }
                if let Some(scheme) = more_private(&question, query.parties()) {
                    eprintln!(
                        "note: under \"{}\" each aggregator sees answers with no noise. scheme = \"{scheme}\" \
                         fits this query, and would show them only the noisy total: `xyz plan` compares them",
                        question.scheme()
                    );
                }
                let published = analyst.publish(&query, &token).await;
                let published = published.map_err(|error| upgrade::explain(error, &deployment))?;
                // The query is published, so a list that cannot be had is no failure.
                warn_of_same_name(&published, &analyst.queries().await.unwrap_or_default());
                published
            }
            Action::Retire { query, publisher } => {
                let token = Token::load(&publisher.token_file).bad_input()?;
                analyst
                    .retire(find_summary(&analyst, &query).await?.id, &token)
                    .await
                    .map_err(failure)?
            }
        };
        match (changed.state, changed.detail.as_str()) {
            (QueryState::Active | QueryState::Retired, "") => {
                eprintln!("{:?} is {}", changed.name, changed.state)
            }
            (state, detail) => eprintln!(
                "{:?} is {state}, and the coordinator will keep trying: {detail}",
                changed.name
            ),
        }
        match args.format {
            Format::Table => Ok(writeln!(std::io::stdout(), "{}", changed.id)?),
            Format::Json => print_json(&to_json(&changed)),
        }
    })
}

/// Vehicles answer each of them, and pay for each in ε.
fn warn_of_same_name(published: &QuerySummary, all: &[QuerySummary]) {
    for QuerySummary { id, name, state, .. } in all {
        let is_live = matches!(state, QueryState::Active | QueryState::Pending);
        if is_live && *name == published.name && *id != published.id {
            eprintln!(
                "warning: query {id:.12} is also called {name:?}, and is still {state}. Vehicles will \
                 answer both, and the name now finds the newer. To end the older: xyz query retire {id:.12}"
            );
        }
    }
}

fn led_by(deployment: &Deployment, leader: Option<PartyName>) -> Outcome<Vec<PartyName>> {
    let mut names = deployment.aggregator_names();
    if let Some(leader) = leader {
        let position = names.iter().position(|name| *name == leader);
        names.rotate_left(position.ok_or_else(|| {
            Failure::input(format!("--leader {leader} is not in the deployment file"))
        })?);
    }
    Ok(names)
}

fn list(queries: &[QuerySummary], format: Format) -> Outcome {
    if format == Format::Json {
        return print_json(&json!({ "queries": queries.iter().map(to_json).collect::<Value>() }));
    }
    let mut out = std::io::stdout().lock();
    writeln!(out, "{:12}  {:7}  {:20}  {:20}  name", "ID", "state", "start", "end")?;
    for QuerySummary { id, name, state, start, end, .. } in queries {
        writeln!(out, "{id:.12}  {state:7}  {start}  {end}  {name}")?;
    }
    Ok(())
}

fn show(summary: &QuerySummary, query: &Query, format: Format) -> Outcome {
    let (question, protocol) = (query.question(), query.protocol());
    let (spec, statement) = (question.spec(), Statement::new(question, query.parties()));
    if format == Format::Json {
        let mut shown = to_json(summary);
        shown["aggregators"] = json!(query.aggregators());
        shown["question"] = json!(question.terms());
        shown["scheme"] = json!(question.scheme());
        shown["report_bytes_per_aggregator"] = json!(protocol.mean_share_bytes());
        shown["privacy"] = json!(statement);
        return print_json(&shown);
    }
    let (schedule, domain) = (query.schedule(), json!(spec.domain));
    let names: Vec<_> = query.aggregators().iter().map(PartyName::as_str).collect();
    let mut out = std::io::stdout().lock();
    writeln!(out, "{}", spec.name)?;
    writeln!(out, "  ID           {}", query.id())?;
    writeln!(out, "  state        {}", format!("{} {}", summary.state, summary.detail).trim_end())?;
    writeln!(
        out,
        "  epochs       {} of {}, from {} to {}",
        query.question().epochs(),
        humantime::format_duration(spec.epoch),
        schedule.start(),
        schedule.end()
    )?;
    writeln!(out, "  aggregators  {} ({} leads)", names.join(", "), query.leader())?;
    writeln!(
        out,
        "  domain       {}, {} value(s)",
        domain["kind"].as_str().unwrap_or_default(),
        query.question().domain().size().get()
    )?;
    writeln!(out, "  scheme       {}", question.scheme())?;
    if let Some(journal) = question.journal() {
        let (every, entries) = (journal.every(), journal.entries());
        let collect = humantime::format_duration(journal.collect());
        writeln!(
            out,
            "  journal      a mark every {every}, in {entries} entries, collected for {collect}"
        )?;
    }
    match question.daily() {
        Some(daily) => writeln!(
            out,
            "  answers      in {} of each day's {} epochs",
            daily.answers(),
            daily.epochs()
        )?,
        None => writeln!(out, "  mechanism    {}", json!(spec.mechanism))?,
    }
    if let Some(limit) = question.daily_limit() {
        writeln!(out, "  answers      while driving, at most {limit} times a day")?;
    }
    let cohorts = question.cohort_size().map(|size| format!(", in cohorts of {size}"));
    writeln!(
        out,
        "  crowd        at least {}{}",
        spec.min_participants,
        cohorts.unwrap_or_default()
    )?;
    let (first, other) = (protocol.share_bytes(0), protocol.share_bytes(1));
    if question.scheme() == Scheme::Prio3 {
        writeln!(
            out,
            "  report       {first} bytes for the leader, and {other} for each of the others"
        )?;
    } else {
        writeln!(
            out,
            "  report       {first} bytes for each aggregator, under the {} check",
            spec.check
        )?;
    }
    Ok(write_privacy(&mut out, &statement)?)
}

fn to_json(summary: &QuerySummary) -> Value {
    let QuerySummary { id, name, state, detail, start, end, .. } = summary;
    json!({ "id": id, "name": name, "state": state, "detail": detail, "start": start.to_string(), "end": end.to_string() })
}

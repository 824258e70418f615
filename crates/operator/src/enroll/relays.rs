//! `xyz enroll relay`: whose parcels an aggregator opens, and how many.

use std::path::PathBuf;

use xyz_aggregator::Enrolment;
use xyz_core::PartyName;
use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::{Format, print_json, print_line};
use xyz_tokens::token_file::check_output;

use super::Aggregator;

/// Parcels a second.
pub(super) const DEFAULT_RATE: u32 = 2000;

/// Enrol, list and revoke relays. A running aggregator follows within a second
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Issue a relay's token. Its earlier one ends
    Issue {
        #[command(flatten)]
        relay: Relay,
        /// The most parcels a second to open for it
        #[arg(long, default_value_t = DEFAULT_RATE, value_parser = clap::value_parser!(u32).range(1..))]
        rate: u32,
        /// A new file for the token, with mode 0600 [default: standard output]
        #[arg(long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Change a relay's rate, and keep its token
    Limit {
        #[command(flatten)]
        relay: Relay,
        /// The most parcels a second to open for it
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
        rate: u32,
    },
    /// List enrolled relays
    List {
        #[command(flatten)]
        aggregator: Aggregator,
        /// JSON is one line for each relay
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// End a relay's token
    Revoke {
        #[command(flatten)]
        relay: Relay,
    },
}

#[derive(clap::Args)]
struct Relay {
    #[command(flatten)]
    aggregator: Aggregator,
    /// The relay's name: lower-case letters, digits and hyphens
    #[arg(long)]
    name: PartyName,
}

pub(super) fn run(args: Args) -> Outcome {
    let open = |aggregator: &Aggregator| Ok::<_, Failure>(Enrolment::open(&aggregator.load()?)?);
    let (name, found, done) = match args.action {
        Action::Issue { relay: Relay { aggregator, name }, rate, output } => {
            let config = aggregator.load()?;
            output.as_deref().map(check_output).transpose()?;
            let token = Enrolment::open(&config)?.issue_relay(&name, rate)?;
            match output {
                Some(path) => xyz_net::file::write_private(&path, token.expose().as_bytes())?,
                None => print_line(token.expose())?,
            }
            let ours = config.name;
            eprintln!(
                "{ours} enrolled {name}, for {rate} parcels a second. It reads the token from {ours}.token"
            );
            return Ok(());
        }
        Action::List { aggregator, format } => {
            let relays = open(&aggregator)?.relays()?;
            if format == Format::Table {
                print_line(format!("{:>10}  relay", "rate"))?;
            }
            return relays.iter().try_for_each(|relay| match format {
                Format::Table => print_line(format!("{:10}  {}", relay.rate, relay.name)),
                Format::Json => {
                    print_json(&serde_json::json!({ "relay": relay.name, "rate": relay.rate }))
                }
            });
        }
        Action::Limit { relay: Relay { aggregator, name }, rate } => {
            let found = open(&aggregator)?.set_relay_rate(&name, rate)?;
            (name, found, format!("may send {rate} parcels a second"))
        }
        Action::Revoke { relay: Relay { aggregator, name } } => {
            let found = open(&aggregator)?.revoke_relay(&name)?;
            (name, found, "is revoked".into())
        }
    };
    if !found {
        return Err(Failure::input(format!("no relay named {name} is enrolled")));
    }
    print_line(format!("{name} {done}"))
}

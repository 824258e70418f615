//! `xyz enroll`: vehicle tokens, for operators and for the vehicles that gather them.

mod names;
mod relays;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use xyz_aggregator::{Config, Enrolment};
use xyz_core::PartyName;
use xyz_input::quoted;
use xyz_net::{DeploymentFile, now};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{Format, print_json, print_line};
use xyz_tokens::gather;
use xyz_tokens::handover::Handover;
use xyz_tokens::token_file::{self, check_output};

use self::names::Vehicles;

const MAX_VALIDITY: Duration = Duration::from_secs(36_525 * 86_400);

/// Issue, list and revoke the tokens of vehicles and relays, or gather vehicles' credentials
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz enroll issue --config aggregator.toml --vehicle bus-7 --output bus-7.city.csv
  xyz enroll issue --config aggregator.toml --file buses.csv --column vehicle_id --output tokens.city.csv
  xyz enroll issue --file vehicles.txt --handover --relay maker --output city.handover.csv
  xyz enroll list --config aggregator.toml
  xyz enroll revoke --config aggregator.toml --vehicle bus-7
  xyz enroll gather bus-7.city.csv bus-7.watchdog.csv --output credentials.toml
  xyz enroll gather tokens.city.csv tokens.watchdog.csv --folder credentials
  xyz enroll relay issue --config aggregator.toml --name maker --output city.token")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Issue tokens. A vehicle's earlier tokens last until they expire
    Issue {
        #[command(flatten)]
        aggregator: Aggregator,
        /// How long the tokens last
        #[arg(long, value_name = "DURATION", default_value = "365d", value_parser = validity)]
        valid_for: Duration,
        /// A new file for the tokens, with mode 0600 [default: standard output]
        #[arg(long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Put the deployment file in too, so that this one file is all that the fleet's owner needs from you
        #[arg(long)]
        handover: bool,
        /// Also enrol the owner's own relay under this name, and put its token in. Its earlier token ends
        #[arg(long, value_name = "NAME", requires = "handover")]
        relay: Option<PartyName>,
        #[command(flatten)]
        vehicles: Vehicles,
    },
    /// List enrolled vehicles
    List {
        #[command(flatten)]
        aggregator: Aggregator,
        /// JSON is one line for each vehicle
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// End all of a vehicle's tokens at once
    Revoke {
        #[command(flatten)]
        aggregator: Aggregator,
        #[command(flatten)]
        vehicles: Vehicles,
    },
    Gather(gather::Args),
    Relay(relays::Args),
}

#[derive(clap::Args)]
struct Aggregator {
    /// The aggregator's config file
    #[arg(long, value_name = "FILE", default_value = "aggregator.toml")]
    config: PathBuf,
}

impl Aggregator {
    fn load(&self) -> Outcome<Config> {
        crate::client::load_for_store(&self.config)
    }
}

fn validity(text: &str) -> Result<Duration, String> {
    match xyz_core::duration::parse(text).map_err(|error| error.to_string())? {
        duration if duration.is_zero() || duration > MAX_VALIDITY => {
            Err("must be more than 0s and at most 100y".into())
        }
        duration => Ok(duration),
    }
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    match args.action {
        Action::Issue { aggregator, vehicles, valid_for, output, handover, relay } => {
            let (config, names) = (aggregator.load()?, vehicles.names()?);
            output.as_deref().map(check_output).transpose()?;
            let expires = now() + valid_for;
            let deployment = handover.then(|| vouch(&config)).transpose()?;
            let enrolment = Enrolment::open(&config)?;
            let tokens = enrolment.issue(&names, expires)?;
            let relay_token =
                relay.map(|name| enrolment.issue_relay(&name, relays::DEFAULT_RATE)).transpose()?;
            let handover = Handover { deployment, relay_token };
            let csv = token_file::write(&config.name, &handover, &names, &tokens)?;
            match output {
                Some(path) => xyz_net::file::write_private(&path, &csv)?,
                None => std::io::stdout().write_all(&csv)?,
            }
            let whose = match &names[..] {
                [first, .., last] => {
                    format!("{} vehicles, {} to {}", names.len(), quoted(first), quoted(last))
                }
                only => quoted(&only.concat()),
            };
            eprintln!("{} enrolled {whose}, until {expires}", config.name);
            Ok(())
        }
        Action::Relay(args) => relays::run(args),
        Action::List { aggregator, format } => list(&Enrolment::open(&aggregator.load()?)?, format),
        Action::Revoke { aggregator, vehicles } => {
            let names = vehicles.names()?;
            let found = Enrolment::open(&aggregator.load()?)?.revoke(&names)?;
            let unknown: Vec<_> =
                names.iter().zip(found).filter(|(_, found)| !found).map(|(name, _)| name).collect();
            print_line(format!("Revoked {} vehicle(s)", names.len() - unknown.len()))?;
            match unknown.first() {
                None => Ok(()),
                Some(first) => Err(Failure::input(format!(
                    "{} name(s) are not enrolled, such as {}",
                    unknown.len(),
                    quoted(first)
                ))),
            }
        }
        Action::Gather(args) => gather::run(args),
    }
}

/// The text of the deployment file, whose parties the operator should look at before it goes out.
fn vouch(config: &Config) -> Outcome<String> {
    let path = &config.file.deployment;
    let file = DeploymentFile::load(path).bad_input()?;
    file.check().map_err(|problem| Failure::input(format!("{}: {problem}", path.display())))?;
    eprintln!(
        "This file tells vehicles to trust the servers below. Send it only if each has confirmed its fingerprint to you.\n{}",
        crate::init::parties(&file)
    );
    Ok(xyz_net::file::read_text(path).bad_input()?.to_string())
}

fn list(enrolment: &Enrolment, format: Format) -> Outcome {
    #[derive(Serialize)]
    struct Line<'a> {
        vehicle: &'a str,
        state: &'a str,
        expires: String,
    }
    if format == Format::Table {
        print_line(format!("{:8} {:20}  vehicle", "state", "expires"))?;
    }
    let mut after = String::new();
    loop {
        let page = enrolment.list(&after)?;
        for vehicle in &page {
            let state = if vehicle.revoked {
                "revoked"
            } else if vehicle.expires > now() {
                "valid"
            } else if vehicle.may_last_until > Some(now()) {
                "unknown"
            } else {
                "expired"
            };
            match format {
                Format::Table => {
                    print_line(format!("{state:8} {}  {}", vehicle.expires, vehicle.name))?
                }
                Format::Json => print_json(&Line {
                    vehicle: &vehicle.name,
                    state,
                    expires: vehicle.expires.to_string(),
                })?,
            }
        }
        let Some(last) = page.last() else { return Ok(()) };
        after.clone_from(&last.name);
    }
}

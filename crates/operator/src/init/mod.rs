//! `xyz init`: a party's own files, the deployment file, and new certificates.

mod deployment;
mod envelope_key;
mod party;
mod renewal;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use xyz_core::PartyName;

pub(crate) use deployment::parties;
pub use deployment::{assemble, assemble_beside};
pub use party::{Existing, NewParty, PartyFiles, Role};

use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::print_line;

/// Set up a party, put a deployment together, or renew a certificate or a key
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz init aggregator --name city --host xyz.city.example --dir city
  xyz init coordinator --host queries.example --dir coordinator
  xyz init deployment coordinator.descriptor.toml city.descriptor.toml watchdog.descriptor.toml
  xyz init fingerprints deployment.toml
  xyz init relay --host cars.maker.example --dir relay
  xyz init certificate --dir city
  xyz init envelope-key --dir city --rotate")]
pub struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Make an aggregator's key, certificate, config and public descriptor
    Aggregator {
        /// Its name in the deployment: lower-case letters, digits and hyphens
        #[arg(long)]
        name: PartyName,
        /// The port for vehicles and analysts
        #[arg(long, default_value_t = 7400, value_parser = port())]
        port: u16,
        /// The port for the other parties [default: --port + 1]
        #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
        peer_port: Option<u16>,
        /// Make no key for envelopes, so that the first release can read the descriptor
        #[arg(long)]
        no_envelope_key: bool,
        #[command(flatten)]
        party: PartyArgs,
    },
    /// Make the coordinator's key, certificate, config and public descriptor
    Coordinator {
        /// Its name in the deployment
        #[arg(long, default_value = "coordinator")]
        name: PartyName,
        /// The port for vehicles and analysts
        #[arg(long, default_value_t = 7410, value_parser = port())]
        port: u16,
        /// The loopback port for the web pages [default: --port + 1]
        #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
        web_port: Option<u16>,
        #[command(flatten)]
        party: PartyArgs,
    },
    /// Make a relay's key, certificate, config and public descriptor
    Relay {
        /// Its name, as its vehicles show it
        #[arg(long, default_value = "relay")]
        name: PartyName,
        /// The port for vehicles
        #[arg(long, default_value_t = 7420, value_parser = port())]
        port: u16,
        #[command(flatten)]
        party: PartyArgs,
    },
    Deployment(deployment::Args),
    Fingerprints(deployment::FingerprintArgs),
    Certificate(renewal::Args),
    EnvelopeKey(envelope_key::Args),
}

/// Leaves room for the two ports after it.
fn port() -> clap::builder::RangedI64ValueParser<u16> {
    clap::value_parser!(u16).range(1..=65_533)
}

#[derive(clap::Args)]
struct PartyArgs {
    /// The DNS name or IP address at which the others reach it
    #[arg(long)]
    host: String,
    /// The folder to write into
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    dir: PathBuf,
    /// The address to listen on [default: all, or --host if that is loopback]
    #[arg(long, value_name = "IP")]
    bind: Option<IpAddr>,
    /// The loopback port for metrics [default: --port + 2]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    metrics_port: Option<u16>,
    #[command(flatten)]
    existing: Option<party::Existing>,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let (name, port, role, party) = match args.what {
        What::Deployment(args) => return deployment::run(args),
        What::Fingerprints(args) => return deployment::fingerprints(args),
        What::Certificate(args) => return renewal::run(args),
        What::EnvelopeKey(args) => return envelope_key::run(args),
        What::Relay { name, port, party } => (name, port, Role::Relay, party),
        What::Aggregator { name, port, peer_port, no_envelope_key, party } => {
            let peer_port = peer_port.unwrap_or(port + 1);
            (name, port, Role::Aggregator { peer_port, envelope_key: !no_envelope_key }, party)
        }
        What::Coordinator { name, port, web_port, party } => {
            (name, port, Role::Coordinator { web_port: web_port.unwrap_or(port + 1) }, party)
        }
    };
    let bind = party.bind.unwrap_or(match party.host.parse::<IpAddr>() {
        Ok(ip) if ip.is_loopback() => ip,
        Ok(IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
        _ if party.host == "localhost" => Ipv4Addr::LOCALHOST.into(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    });
    let metrics_port = party.metrics_port.unwrap_or(port + 2);
    match role {
        Role::Aggregator { peer_port: second, .. } | Role::Coordinator { web_port: second }
            if second == port || [port, second].contains(&metrics_port) =>
        {
            return Err(Failure::input(format!(
                "the three ports must differ, and are {port}, {second} and {metrics_port}"
            )));
        }
        Role::Relay if port == metrics_port => {
            return Err(Failure::input(format!("the two ports must differ, and are both {port}")));
        }
        _ => {}
    }
    let files = NewParty { name, role, host: party.host, bind, port, metrics_port }
        .create(&party.dir, party.existing.as_ref())?;

    if let Some(warning) = &files.warning {
        eprintln!("warning: {warning}");
    }
    print_line(format!("Config:      {}", files.config.display()))?;
    print_line(format!("Descriptor:  {}", files.descriptor.display()))?;
    print_line(format!("Fingerprint: {}", deployment::fingerprint(&files.entry)))?;
    if matches!(role, Role::Relay) {
        return print_line(
            "\nHand the descriptor to vehicles. This folder needs deployment.toml and each aggregator's NAME.token, which `xyz enroll gather` writes from handover files.",
        );
    }
    print_line(match role {
        Role::Coordinator { .. } => {
            "\nPut every aggregator's descriptor in this folder. The first start then makes deployment.toml, to hand to the others."
        }
        _ => {
            "\nHand the descriptor, and no other file, to the coordinator's operator, who sends back deployment.toml."
        }
    })?;
    print_line("Confirm the fingerprint with the other parties by another channel, such as a call.")
}

//! A new key and certificate under the party's own CA.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use xyz_net::DeploymentFile;
use xyz_net::file::{read_text, write_private, write_public};
use xyz_server::certificates::{self, Pem};
use xyz_server::tls::TlsConfig;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::print_line;
use xyz_text::about;

use super::party::{CA_CERTIFICATE, CA_KEY, CERTIFICATE_DAYS};

/// Renew a party's key and certificate. A running daemon takes them up, and nobody else need act
#[derive(clap::Args)]
pub(super) struct Args {
    /// The party's folder, with its config
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    dir: PathBuf,
    /// The CA's key, if it is kept elsewhere [default: ca.key in --dir]
    #[arg(long, value_name = "FILE")]
    ca_key: Option<PathBuf>,
    /// How long the certificate lasts
    #[arg(long, default_value_t = CERTIFICATE_DAYS, value_parser = clap::value_parser!(u16).range(1..=3660))]
    days: u16,
}

pub(super) fn run(args: Args) -> Outcome {
    let aggregator = args.dir.join("aggregator.toml");
    let coordinator = args.dir.join("coordinator.toml");
    let relay = args.dir.join("relay.toml");
    if !aggregator.exists() && !coordinator.exists() && !relay.exists() {
        return Err(Failure::input(format!(
            "{} holds neither aggregator.toml nor coordinator.toml nor relay.toml: name the party's folder with --dir",
            args.dir.display()
        )));
    }
    let (tls, pinned) = if aggregator.exists() {
        let config = xyz_aggregator::Config::load(&aggregator).bad_input()?;
        let deployment = DeploymentFile::load(&config.file.deployment).bad_input()?;
        let own = deployment.aggregators.into_iter().find(|entry| entry.name == config.name);
        (config.file.tls, own)
    } else if !coordinator.exists() {
        let config = xyz_relay::Config::load(&relay).bad_input()?;
        (config.tls, DeploymentFile::load(&config.descriptor).bad_input()?.relay)
    } else {
        let config = xyz_coordinator::Config::load(&coordinator).bad_input()?;
        (config.tls, DeploymentFile::load(&config.deployment).bad_input()?.coordinator)
    };
    let pinned =
        pinned.ok_or_else(|| Failure::input("the deployment file does not hold this party"))?;
    let ca_key = args.ca_key.unwrap_or_else(|| args.dir.join(CA_KEY));
    if !ca_key.exists() {
        return Err(Failure::input(format!(
            "{} is not there: name the CA's key with --ca-key, or, under an existing CA, have it issue a certificate and replace {} and {}",
            ca_key.display(),
            tls.certificate.display(),
            tls.key.display()
        )));
    }
    let authority = Pem {
        key: read_text(&ca_key).bad_input()?,
        certificate: read_text(&args.dir.join(CA_CERTIFICATE)).bad_input()?.to_string(),
    };
    let unusable = |error: &dyn std::fmt::Display| {
        about(&ca_key, format!("cannot issue this party's certificate: {error}"))
    };
    let fresh = certificates::issue(&authority, &pinned.tls_name, args.days)
        .map_err(|error| unusable(&error))?;

    // Staged and checked first, so that a wrong CA key leaves the working pair in place.
    let staged = TlsConfig::of(
        tls.certificate.with_added_extension("new"),
        tls.key.with_added_extension("new"),
    );
    write_private(&staged.key, fresh.key.as_bytes())?;
    write_public(&staged.certificate, fresh.certificate.as_bytes())?;
    let moves = [(&staged.key, &tls.key), (&staged.certificate, &tls.certificate)];
    let identity =
        xyz_server::tls::Identity::load(&staged, &pinned.check().map_err(Failure::input)?)
            .map_err(|error| {
                moves.iter().for_each(|(staged, _)| drop(std::fs::remove_file(staged)));
                unusable(&error)
            })?;
    for (staged, current) in moves {
        // Renewed by root, the files must stay the daemon's.
        if let Ok(old) = current.metadata() {
            std::os::unix::fs::chown(staged, Some(old.uid()), Some(old.gid()))?;
        }
        std::fs::rename(staged, current)?;
    }
    print_line(format!("{} is valid until {}", tls.certificate.display(), identity.expires()))
}

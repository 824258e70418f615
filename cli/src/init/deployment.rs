//! Putting the deployment file together from descriptors.

use std::io::Write;
use std::path::{Path, PathBuf};

use xyz_client::{DeploymentFile, PartyEntry};

use crate::failure::{BadInput, Failure, Outcome};

/// Put the deployment file together from every party's descriptor
#[derive(clap::Args)]
pub(super) struct Args {
    /// The coordinator's descriptor and 2 to 8 aggregators'. The first aggregator leads by default
    #[arg(required = true, value_name = "DESCRIPTOR")]
    descriptors: Vec<PathBuf>,
    /// The file to write
    #[arg(long, value_name = "FILE", default_value = "deployment.toml")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Outcome {
    let file = assemble(&args.descriptors, &args.output)?;
    let mut out = std::io::stdout().lock();
    for entry in file.coordinator.iter().chain(&file.aggregators) {
        writeln!(out, "{}  {}  {}", fingerprint(entry), entry.name, entry.address)?;
    }
    Ok(writeln!(
        out,
        "\nWrote {}. Confirm each fingerprint with its party before anyone pins this file.",
        args.output.display()
    )?)
}

pub(crate) fn assemble(descriptors: &[PathBuf], output: &Path) -> Outcome<DeploymentFile> {
    let mut whole = DeploymentFile::new(None, Vec::new());
    for path in descriptors {
        let part = DeploymentFile::load(path).bad_input()?;
        // Were more allowed, one operator could slip in aggregators of its own.
        if part.aggregators.len() + usize::from(part.coordinator.is_some()) != 1 {
            return Err(Failure::input(format!(
                "{}: a descriptor must hold exactly one party",
                path.display()
            )));
        }
        if part.coordinator.is_some() && whole.coordinator.is_some() {
            return Err(Failure::input(format!(
                "{}: is a second coordinator, and a deployment has one",
                path.display()
            )));
        }
        whole.coordinator = whole.coordinator.or(part.coordinator);
        whole.aggregators.extend(part.aggregators);
    }
    whole
        .check()
        .map_err(|problem| Failure::input(format!("the deployment cannot be used: {problem}")))?;
    whole.save(output, "A deployment. Operators, vehicles and analysts pin this file.")?;
    Ok(whole)
}

/// A hash of all that identifies a party, to read out over another channel. Line ends do not count.
pub(super) fn fingerprint(entry: &PartyEntry) -> String {
    let ca: String = entry.ca.split_whitespace().collect();
    let hash = blake3::derive_key(
        "xyz v1 party fingerprint",
        format!("{} {} {ca}", entry.name, entry.tls_name).as_bytes(),
    );
    hash[..16]
        .chunks(2)
        .map(|pair| format!("{:02x}{:02x}", pair[0], pair[1]))
        .collect::<Vec<_>>()
        .join("-")
}

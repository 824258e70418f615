//! Putting the deployment file together from descriptors.

use std::path::{Path, PathBuf};

use xyz_net::{Deployment, DeploymentFile, PartyEntry};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{print_line, printable};
use xyz_text::about;

const COMMENT: &str = "A deployment. Operators, vehicles and analysts pin this file.";
/// A coordinator and two aggregators.
const SMALLEST_DEPLOYMENT: usize = 3;

/// Put the deployment file together from every party's descriptor
#[derive(clap::Args)]
pub(super) struct Args {
    /// The coordinator's descriptor and 2 to 8 aggregators'. The first aggregator leads by default
    #[arg(required = true, value_name = "DESCRIPTOR")]
    descriptors: Vec<PathBuf>,
    /// The file to write
    #[arg(long, value_name = "FILE", default_value = "deployment.toml")]
    output: PathBuf,
    /// Replace a deployment file that is there
    #[arg(long)]
    replace: bool,
    /// Leave out the keys for envelopes, so that the first release can read the file
    #[arg(long)]
    no_envelope_keys: bool,
}

/// Show the parties in a deployment file or a descriptor, each with its fingerprint
#[derive(clap::Args)]
pub(super) struct FingerprintArgs {
    /// The file
    #[arg(default_value = "deployment.toml")]
    file: PathBuf,
}

pub(super) fn run(args: Args) -> Outcome {
    let output = args.output.display();
    if args.output.exists() {
        if Deployment::load(&args.output).is_err() {
            return Err(Failure::input(format!(
                "{output} exists, and is not a deployment file: choose another --output"
            )));
        }
        if !args.replace {
            return Err(Failure::input(format!(
                "{output} exists: add --replace to change who is trusted"
            )));
        }
    }
    let mut combined = combine(&args.descriptors)?;
    if args.no_envelope_keys {
        combined.aggregators.iter_mut().for_each(|entry| entry.envelope_key = None);
    }
    save_and_show(&combined, &args.output)
}

pub(super) fn fingerprints(args: FingerprintArgs) -> Outcome {
    print_line(parties(&DeploymentFile::load(&args.file).bad_input()?))
}

/// A line for each party, with its fingerprint.
pub(crate) fn parties(file: &DeploymentFile) -> String {
    let width = file.entries().map(|entry| entry.name.as_str().len()).max().unwrap_or(0);
    let line = |entry: &PartyEntry| {
        let (name, address) = (entry.name.as_str(), printable(&entry.address));
        format!("{}  {name:width$}  {address}", fingerprint(entry))
    };
    file.entries().map(line).collect::<Vec<_>>().join("\n")
}

fn save_and_show(file: &DeploymentFile, output: &Path) -> Outcome {
    file.save(output, COMMENT)?;
    print_line(format!(
        "{}\n\nWrote {}. Confirm each fingerprint with its party before anyone uses this file.",
        parties(file),
        output.display()
    ))
}

/// Writes the deployment file from the descriptors in its folder, in the order of their names.
/// It does nothing if there are too few for any deployment.
pub fn assemble_beside(output: &Path) -> Outcome {
    let Ok(entries) = output.with_file_name(".").read_dir() else { return Ok(()) };
    let mut descriptors = Vec::new();
    for entry in entries {
        let path = entry?.path();
        if path.to_string_lossy().ends_with(".descriptor.toml")
            && DeploymentFile::load(&path).bad_input()?.relay.is_none()
        {
            descriptors.push(path);
        }
    }
    if descriptors.len() < SMALLEST_DEPLOYMENT {
        return Ok(());
    }
    descriptors.sort();
    save_and_show(&combine(&descriptors)?, output)
}

/// Writes the deployment file of these parties' descriptors.
pub fn assemble(descriptors: &[PathBuf], output: &Path) -> Outcome {
    Ok(combine(descriptors)?.save(output, COMMENT)?)
}

fn combine(descriptors: &[PathBuf]) -> Outcome<DeploymentFile> {
    let mut combined = DeploymentFile::new(None, Vec::new());
    for path in descriptors {
        let part = DeploymentFile::load(path).bad_input()?;
        if part.relay.is_some() {
            return Err(about(
                path,
                "is a relay's, and a relay is no part of the deployment file: leave it out",
            ));
        }
        // Were more allowed, one operator could slip in aggregators of its own.
        if part.aggregators.len() + usize::from(part.coordinator.is_some()) != 1 {
            return Err(about(path, "a descriptor must hold exactly one party"));
        }
        if part.coordinator.is_some() && combined.coordinator.is_some() {
            return Err(about(path, "is a second coordinator, and a deployment has one"));
        }
        for entry in part.coordinator.iter().chain(&part.aggregators) {
            entry.check().map_err(|problem| about(path, problem))?;
        }
        combined.coordinator = combined.coordinator.or(part.coordinator);
        combined.aggregators.extend(part.aggregators);
    }
    if combined.coordinator.is_none() {
        return Err(Failure::input("none of the descriptors is a coordinator's: add it"));
    }
    combined
        .check()
        .map_err(|problem| Failure::input(format!("the deployment cannot be used: {problem}")))?;
    Ok(combined)
}

/// A hash of all that identifies a party, to read out over another channel. Line ends do not count.
pub(super) fn fingerprint(entry: &PartyEntry) -> String {
    let ca: String = entry.ca.split_whitespace().collect();
    let key = entry.envelope_key.as_ref();
    let key =
        key.map(|key| format!(" {} {}", key.id(), hex::encode(key.bytes()))).unwrap_or_default();
    let hash = blake3::derive_key(
        "xyz v1 party fingerprint",
        format!("{} {} {ca}{key}", entry.name, entry.tls_name).as_bytes(),
    );
    hash[..16].chunks(2).map(hex::encode).collect::<Vec<_>>().join("-")
}

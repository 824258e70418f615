//! `xyz enroll gather`: from every aggregator's token file to each vehicle's credentials.

use std::fmt::Write as _;
use std::fs::{DirBuilder, File, OpenOptions};
use std::io::{BufWriter, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Serialize;
use xyz_net::Credentials;
use xyz_net::credentials::{named, to_text};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::print_line;
use xyz_terminal::target::DeploymentArgs;
use xyz_text::quoted;

use super::handover::Handovers;
use super::issued::{Issued, vehicle_number};
use super::token_file::{self, TokenFile, check_output};

const MAX_FILE_NAME: usize = 255;
const FLEET: &str = "For a whole fleet";

/// Gather tokens, one from each aggregator, into a vehicle's credentials, or a whole fleet's
#[derive(clap::Args)]
pub struct Args {
    /// Token files from `xyz enroll issue`. Handover files also give deployment.toml, and a relay's tokens
    #[arg(required = true, value_name = "TOKENS")]
    files: Vec<PathBuf>,
    /// The vehicle, if the files hold several
    #[arg(long, value_name = "NAME")]
    vehicle: Option<String>,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// The file to write, with mode 0600. The same vehicle's earlier credentials are replaced
    #[arg(long, value_name = "FILE", default_value = "credentials.toml")]
    output: PathBuf,
    /// Replace another vehicle's credentials too
    #[arg(long)]
    replace: bool,
    /// Leave out the vehicle's name, so that an agent of the first release can read the file
    #[arg(long)]
    no_name: bool,
    /// Write every vehicle's credentials into this folder, as NAME.toml
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["vehicle", "output"], help_heading = FLEET)]
    folder: Option<PathBuf>,
    /// Write them into one new file instead: a line of JSON each, with `vehicle` and `credentials`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["vehicle", "output", "folder"], help_heading = FLEET)]
    json_lines: Option<PathBuf>,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    args.json_lines.as_deref().map(check_output).transpose()?;
    let files = TokenFile::open_all(&args.files)?;
    let handovers = Handovers::read(&files)?;
    let deployment = handovers.deployment(&args.deployment)?;
    let issued = token_file::read(&files, &deployment)?;
    let unpack = || handovers.unpack(&args.deployment, &deployment);
    let names = issued.vehicles();
    let fleet = || {
        let places = names.iter().enumerate();
        places.filter_map(|(place, name)| Some((*name, issued.credentials(place).ok()?)))
    };
    let (written, path) = match (&args.folder, &args.json_lines) {
        (Some(folder), _) => (args.write_folder(&issued, folder, fleet)?, folder),
        (_, Some(path)) => (args.write_lines(path, fleet())?, path),
        _ => {
            let (name, credentials) = one(&issued, &names, args.vehicle.as_deref())?;
            args.check_place(&issued, &args.output, name, &credentials)?;
            args.labelled(name, credentials).save(&args.output)?;
            unpack()?;
            return print_line(format!("Wrote {}", args.output.display()));
        }
    };
    unpack()?;
    print_line(format!("Wrote the credentials of {written} vehicle(s) to {}", path.display()))?;
    if written < names.len()
        && let Some((name, aggregator)) = (0..names.len())
            .find_map(|place| Some((names[place], issued.credentials(place).err()?)))
    {
        return Err(Failure::input(format!(
            "{} vehicle(s) were left out for want of a token, such as {}, which has none from {aggregator}",
            names.len() - written,
            quoted(name)
        )));
    }
    Ok(())
}

/// Where an aggregator's files hold one vehicle only, its name there does not matter.
fn one<'a>(
    issued: &Issued,
    names: &[&'a str],
    wanted: Option<&str>,
) -> Outcome<(&'a str, Credentials)> {
    let (mut name, mut tokens) = (None, Vec::new());
    for (at, aggregator) in issued.aggregators().enumerate() {
        let mut places =
            issued.enrolled_by(at).filter(|&it| wanted.is_none_or(|name| names[it] == name));
        let (Some(place), None) = (places.next(), places.next()) else {
            return Err(Failure::input(match wanted {
                Some(wanted) => {
                    format!("the files hold no token from {aggregator} for {}", quoted(wanted))
                }
                None => format!(
                    "the files hold {aggregator}'s tokens for several vehicles: choose one with --vehicle, or gather them all with --folder"
                ),
            }));
        };
        name.get_or_insert(names[place]);
        tokens.extend(issued.token(at, place).map(|token| (aggregator.clone(), token)));
    }
    Ok((name.unwrap_or_default(), tokens.into_iter().collect()))
}

impl Args {
    fn labelled(&self, name: &str, credentials: Credentials) -> Credentials {
        if self.no_name { credentials } else { named(credentials, name.to_owned()) }
    }

    /// Refuses a file that is anything but this vehicle's earlier credentials.
    fn check_place(
        &self,
        issued: &Issued,
        path: &Path,
        name: &str,
        fresh: &Credentials,
    ) -> Outcome {
        // An empty file is what a run that was cut short leaves.
        if !path.metadata().is_ok_and(|found| found.len() > 0) {
            return Ok(());
        }
        let shown = path.display();
        let old = Credentials::load(path).map_err(|_| {
            Failure::input(format!(
                "{shown} exists, and is not a credentials file: choose another place"
            ))
        })?;
        // A file with no name is known by the vehicle's numbers in its tokens.
        let agree = |aggregator| {
            let (old, fresh) = (old.token(aggregator).ok()?, fresh.token(aggregator).ok()?);
            Some(vehicle_number(old)? == vehicle_number(fresh)?)
        };
        let same = match old.vehicle() {
            Some(vehicle) => vehicle == name,
            None => issued.aggregators().filter_map(agree).min() == Some(true),
        };
        if same || self.replace {
            return Ok(());
        }
        let whose = old.vehicle().map_or("another vehicle".into(), quoted);
        Err(Failure::input(format!(
            "{shown} holds the credentials of {whose}, not {}: choose another place, or add --replace",
            quoted(name)
        )))
    }

    /// Checks every file's place before it writes the first.
    fn write_folder<'a, F>(
        &self,
        issued: &Issued,
        folder: &Path,
        fleet: impl Fn() -> F,
    ) -> Outcome<usize>
    where
        F: Iterator<Item = (&'a str, Credentials)>,
    {
        let shown = || folder.display().to_string();
        issued.vehicles().into_iter().try_for_each(|name| file_name(name).map(drop))?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .with_context(shown)
            .bad_input()?;
        if folder.read_dir().with_context(shown)?.next().is_some() {
            for (name, credentials) in fleet() {
                self.check_place(issued, &folder.join(file_name(name)?), name, &credentials)?;
            }
        }
        let mut written = 0;
        for (name, credentials) in fleet() {
            let path = folder.join(file_name(name)?);
            let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path);
            let exists = file.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists);
            if exists {
                // Where names are compared without case, it may be one that this run wrote.
                self.check_place(issued, &path, name, &credentials)?;
            }
            let text = to_text(&self.labelled(name, credentials));
            let outcome = match exists {
                true => replace(folder, &path, text.as_bytes()),
                false => file.and_then(|mut file| file.write_all(text.as_bytes())),
            };
            outcome.with_context(|| path.display().to_string())?;
            written += 1;
        }
        // Once for them all: a sync for each file would take hours.
        #[cfg(target_os = "linux")]
        rustix::fs::syncfs(File::open(folder)?).with_context(shown)?;
        #[cfg(not(target_os = "linux"))]
        File::open(folder).map(|_| rustix::fs::sync()).with_context(shown)?;
        Ok(written)
    }

    fn write_lines<'a>(
        &self,
        path: &Path,
        fleet: impl Iterator<Item = (&'a str, Credentials)>,
    ) -> Outcome<usize> {
        #[derive(Serialize)]
        struct Line<'a> {
            vehicle: &'a str,
            credentials: &'a str,
        }
        let write = || {
            let mut out =
                BufWriter::new(tempfile::NamedTempFile::new_in(path.with_file_name("."))?);
            let mut written = 0;
            for (vehicle, credentials) in fleet {
                let text = to_text(&self.labelled(vehicle, credentials));
                serde_json::to_writer(&mut out, &Line { vehicle, credentials: &text })?;
                out.write_all(b"\n")?;
                written += 1;
            }
            let file = out.into_inner()?;
            file.as_file().sync_all()?;
            file.persist_noclobber(path)?;
            std::io::Result::Ok(written)
        };
        Ok(write().with_context(|| path.display().to_string())?)
    }
}

fn replace(folder: &Path, path: &Path, content: &[u8]) -> std::io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(content)?;
    Ok(file.persist(path).map(drop)?)
}

/// A name comes from another party's file, so all that could leave the folder is written as `%XX`.
fn file_name(vehicle: &str) -> Outcome<String> {
    let mut name = String::with_capacity(vehicle.len() + 5);
    for (at, letter) in vehicle.char_indices() {
        if letter.is_alphanumeric() || at > 0 && "-_.".contains(letter) {
            name.push(letter);
        } else {
            letter.to_string().bytes().try_for_each(|byte| write!(name, "%{byte:02X}"))?;
        }
    }
    name += ".toml";
    if vehicle.is_empty() || name.len() > MAX_FILE_NAME {
        let vehicle = quoted(vehicle);
        return Err(Failure::input(format!(
            "no file can be named after {vehicle}: use --json-lines"
        )));
    }
    Ok(name)
}

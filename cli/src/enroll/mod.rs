//! `xyz enroll`: vehicle tokens, for operators and for the vehicles that gather them.

mod token_file;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use xyz_aggregator::{Config, Enrolment};
use xyz_client::now;

pub(crate) use token_file::FleetTokens;

use crate::failure::{BadInput, Failure, Outcome};
use crate::input::{self, quoted};
use crate::output::{Format, print_json};
use crate::target::DeploymentArgs;

const LONGEST_NAME: usize = 100;

/// Issue, list and revoke vehicle tokens, or gather a vehicle's into one file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz enroll issue --config aggregator.toml --vehicle bus-7 --output bus-7.city.csv
  xyz enroll issue --config aggregator.toml --file buses.csv --column vehicle_id --output tokens.city.csv
  xyz enroll list --config aggregator.toml
  xyz enroll revoke --config aggregator.toml --vehicle bus-7
  xyz enroll gather bus-7.city.csv bus-7.watchdog.csv --output credentials.toml")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Issue tokens. A vehicle's earlier tokens last until they expire
    Issue {
        /// The aggregator's config file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
        #[command(flatten)]
        vehicles: Vehicles,
        /// How long the tokens last
        #[arg(long, value_name = "DURATION", default_value = "365d", value_parser = humantime::parse_duration)]
        valid_for: Duration,
        /// A new file for the tokens, with mode 0600 [default: standard output]
        #[arg(long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// List enrolled vehicles
    List {
        /// The aggregator's config file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
        /// JSON is one line for each vehicle
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// End all of a vehicle's tokens at once
    Revoke {
        /// The aggregator's config file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
        #[command(flatten)]
        vehicles: Vehicles,
    },
    /// Gather one vehicle's tokens, one from each aggregator, into its credentials file
    Gather {
        /// Token files from `xyz enroll issue`
        #[arg(required = true, value_name = "TOKENS")]
        files: Vec<PathBuf>,
        /// The vehicle, if the files hold several
        #[arg(long, value_name = "NAME")]
        vehicle: Option<String>,
        #[command(flatten)]
        deployment: DeploymentArgs,
        /// The file to write, with mode 0600
        #[arg(long, value_name = "FILE", default_value = "credentials.toml")]
        output: PathBuf,
    },
}

#[derive(clap::Args)]
struct Vehicles {
    /// A vehicle's name. Repeat it for several
    #[arg(long, value_name = "NAME", required_unless_present = "file")]
    vehicle: Vec<String>,
    /// A file of names, one a line
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Read --file as a table, with the names in this column
    #[arg(long, value_name = "NAME", requires = "file")]
    column: Option<String>,
}

pub(crate) fn run(args: Args) -> Outcome {
    match args.action {
        Action::Issue { config, vehicles, valid_for, output } => {
            let (config, names) = (Config::load(&config).bad_input()?, vehicles.names()?);
            if let Some(taken) = output.as_ref().filter(|path| path.exists()) {
                return Err(Failure::input(format!(
                    "{} exists, and may hold tokens: choose another --output",
                    taken.display()
                )));
            }
            let expires = now() + valid_for;
            let tokens = Enrolment::open(&config)?.issue(&names, expires)?;
            let csv = token_file::write(&config.name, &names, &tokens)?;
            match output {
                Some(path) => xyz_client::file::write_private(&path, &csv)?,
                None => std::io::stdout().write_all(&csv)?,
            }
            eprintln!("{} issued {} token(s), valid until {expires}", config.name, tokens.len());
            Ok(())
        }
        Action::List { config, format } => {
            list(&Enrolment::open(&Config::load(&config).bad_input()?)?, format)
        }
        Action::Revoke { config, vehicles } => {
            let names = vehicles.names()?;
            let found = Enrolment::open(&Config::load(&config).bad_input()?)?.revoke(&names)?;
            let unknown: Vec<_> =
                names.iter().zip(found).filter(|(_, found)| !found).map(|(name, _)| name).collect();
            writeln!(std::io::stdout(), "Revoked {} vehicle(s)", names.len() - unknown.len())?;
            match unknown.first() {
                None => Ok(()),
                Some(first) => Err(Failure::input(format!(
                    "{} name(s) are not enrolled, such as {}",
                    unknown.len(),
                    quoted(first)
                ))),
            }
        }
        Action::Gather { files, vehicle, deployment, output } => {
            token_file::gather(&files, &deployment.load()?, vehicle.as_deref())?.save(&output)?;
            Ok(writeln!(std::io::stdout(), "Wrote {}", output.display())?)
        }
    }
}

fn list(enrolment: &Enrolment, format: Format) -> Outcome {
    #[derive(Serialize)]
    struct Line<'a> {
        vehicle: &'a str,
        state: &'a str,
        expires: String,
    }
    let mut after = String::new();
    loop {
        let page = enrolment.list(&after)?;
        for vehicle in &page {
            let state = if vehicle.revoked {
                "revoked"
            } else if vehicle.expires <= now() {
                "expired"
            } else {
                "valid"
            };
            match format {
                Format::Table => {
                    writeln!(std::io::stdout(), "{state:8} {}  {}", vehicle.expires, vehicle.name)?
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

impl Vehicles {
    /// Distinct names, in the order given.
    fn names(self) -> Outcome<Vec<String>> {
        let mut names = self.vehicle;
        match (&self.file, &self.column) {
            (Some(path), Some(column)) => {
                names.extend(input::read_table(path, &[column], |table| {
                    let cells: Vec<_> =
                        table.texts(table.column(column)?).zip(table.lines()).collect();
                    if let Some((_, line)) = cells.iter().find(|(cell, _)| cell.is_err()) {
                        let skipped = cells.iter().filter(|(cell, _)| cell.is_err()).count();
                        eprintln!(
                            "{}: skipped {skipped} row(s) with no name, the first on line {line}",
                            path.display()
                        );
                    }
                    Ok(cells
                        .into_iter()
                        .filter_map(|(cell, _)| cell.ok().map(str::to_owned))
                        .collect::<Vec<_>>())
                })?)
            }
            (Some(path), None) => {
                let text = input::read_text(path)?;
                let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
                if let Some(row) = lines.clone().find(|line| line.contains([',', ';', '\t'])) {
                    let problem = format!(
                        "{}: {} looks like a row of a table: name the vehicles' column with --column",
                        path.display(),
                        quoted(row)
                    );
                    return Err(Failure::input(problem));
                }
                names.extend(lines.map(|line| line.trim_matches('"').to_owned()));
            }
            (None, _) => {}
        }
        // Starting with a letter or a digit, a name cannot become a formula in a spreadsheet.
        let usable = |name: &String| {
            name.starts_with(char::is_alphanumeric)
                && name.trim_end() == name
                && name.chars().count() <= LONGEST_NAME
                && !name.contains(char::is_control)
        };
        if let Some(name) = names.iter().find(|name| !usable(name)) {
            let rule = format!(
                "start with a letter or a digit, not end with a space, and have at most {LONGEST_NAME} printable characters"
            );
            return Err(Failure::input(format!("the vehicle name {} must {rule}", quoted(name))));
        }
        let mut seen = std::collections::HashSet::new();
        names.retain(|name| seen.insert(name.clone()));
        if names.is_empty() {
            Err(Failure::input("--file holds no vehicle's name"))
        } else {
            Ok(names)
        }
    }
}

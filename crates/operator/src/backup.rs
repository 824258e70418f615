//! `xyz backup` and `xyz restore`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use xyz_aggregator::{BackupError, Config, Restored};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::print_line;

use crate::client::load_for_store;

/// Copy an aggregator's enrolment and results to a file, with the daemon up or down
#[derive(clap::Args)]
#[command(
    after_help = "The file holds no share, but can issue vehicle tokens: keep it as you keep the keys.

Examples:
  xyz backup --config aggregator.toml --output city.backup"
)]
pub struct BackupArgs {
    /// The aggregator's config file
    #[arg(long, value_name = "FILE", default_value = "aggregator.toml")]
    config: PathBuf,
    /// The file to write, with mode 0600. It must not exist
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
}

/// Replace an aggregator's lost store, from a backup or with an empty one
#[derive(clap::Args)]
#[command(
    after_help = "Stop the old daemon first. The config's store must not exist yet. Queries that were running do not go on: retire them. \
The new store takes no uploads for epochs that the old one could have taken any for.

Examples:
  xyz restore --config aggregator.toml city.backup
  xyz restore --config aggregator.toml --empty"
)]
pub struct RestoreArgs {
    /// The aggregator's config file
    #[arg(long, value_name = "FILE", default_value = "aggregator.toml")]
    config: PathBuf,
    /// A file from `xyz backup`
    #[arg(required_unless_present = "empty")]
    backup: Option<PathBuf>,
    /// There is no backup: start again with no vehicles and no results
    #[arg(long, conflicts_with = "backup")]
    empty: bool,
    /// The old daemon's clock_tolerance, if it was ever greater than the config's and the backup's
    #[arg(long, value_name = "DURATION", value_parser = xyz_core::duration::parse)]
    old_clock_tolerance: Option<Duration>,
}

/// Carries out `xyz backup`.
pub fn back_up(BackupArgs { config, output }: BackupArgs) -> Outcome {
    let (config, shown) = (load_for_store(&config)?, || output.display().to_string());
    if output.symlink_metadata().is_ok() {
        return Err(Failure::input(format!("{} exists, and is never replaced", shown())));
    }
    let folder = output.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // It has mode 0600 from the start, and takes its name only when it is whole.
    let mut file = tempfile::NamedTempFile::new_in(folder).with_context(shown).bad_input()?;
    let contents = xyz_aggregator::back_up(&config, &mut file)?;
    file.as_file().sync_all().with_context(shown)?;
    file.persist_noclobber(&output).with_context(shown)?;
    std::fs::File::open(folder)?.sync_all()?;
    print_line(format!("Wrote {contents} to {}", shown()))
}

/// Carries out `xyz restore`.
pub fn restore(RestoreArgs { config, backup, old_clock_tolerance, .. }: RestoreArgs) -> Outcome {
    let config = Config::load(&config).bad_input()?;
    let tolerance = old_clock_tolerance.unwrap_or_default();
    let restored = xyz_aggregator::restore(&config, backup.as_deref(), tolerance);
    let Restored { contents, uploads_after } =
        restored.map_err(|error| match (error, &backup) {
            (BackupError::Store(error), _) => error.into(),
            (error, Some(backup)) => Failure::input(format!("{}: {error}", backup.display())),
            (error, None) => error.into(),
        })?;
    let next = match backup {
        Some(_) => "repeat the enrolments and revocations made since the backup",
        None => "enrol every vehicle and relay again",
    };
    eprintln!(
        "Now retire any running query, and {next}.\nOnly epochs that open after {uploads_after} \
         will take uploads, so publish new queries with a later --start."
    );
    print_line(format!("Restored {contents}"))
}

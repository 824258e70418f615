//! `xyz backup` and `xyz restore`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use xyz_aggregator::{BackupError, Config};
use xyz_terminal::failure::{BadInput, Failure, Outcome};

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

/// Make an aggregator's store from a backup, in SQLite or PostgreSQL
#[derive(clap::Args)]
#[command(
    after_help = "The config's store must not exist yet. Queries that were running do not go on: retire them.

Examples:
  xyz restore --config aggregator.toml city.backup"
)]
pub struct RestoreArgs {
    /// The aggregator's config file
    #[arg(long, value_name = "FILE", default_value = "aggregator.toml")]
    config: PathBuf,
    /// A file from `xyz backup`
    backup: PathBuf,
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
    Ok(writeln!(std::io::stdout(), "Wrote {contents} to {}", shown())?)
}

/// Carries out `xyz restore`.
pub fn restore(RestoreArgs { config, backup }: RestoreArgs) -> Outcome {
    let config = Config::load(&config).bad_input()?;
    let contents = xyz_aggregator::restore(&config, &backup).map_err(|error| match error {
        BackupError::Store(error) => error.into(),
        error => Failure::input(format!("{}: {error}", backup.display())),
    })?;
    eprintln!(
        "Now retire any running query, and repeat the enrolments and revocations made since the backup."
    );
    Ok(writeln!(std::io::stdout(), "Restored {contents}")?)
}

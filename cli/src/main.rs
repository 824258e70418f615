//! The `xyz` command.

#![forbid(unsafe_code)]

#[cfg(feature = "full")]
mod full;
mod vehicle;
#[cfg(not(feature = "full"))]
mod vehicle_build;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use xyz_terminal::failure;

#[cfg(feature = "full")]
use self::full as others;
#[cfg(not(feature = "full"))]
use self::vehicle_build as others;

/// Count traffic from vehicles' secret-shared answers, and publish only totals with noise added.
///
/// What the aggregators can learn depends on a query's scheme. Under tree and prio3 they see only the
/// noisy total, if one of them is honest. Under tables each also sees groups of answers without names,
/// and over time can trace a parked vehicle. `xyz plan` states the promise for a given query.
#[derive(Parser)]
#[command(name = "xyz", version, max_term_width = 110, after_help = others::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Others(Box<others::Command>),
    Vehicle(vehicle::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  xyz completions bash > ~/.local/share/bash-completion/completions/xyz
  xyz completions fish > ~/.config/fish/completions/xyz.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[cfg(not(feature = "full"))]
    #[command(external_subcommand)]
    LeftOut(Vec<String>),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Others(command) => others::run(*command),
        Command::Vehicle(args) => vehicle::run(args),
        #[cfg(not(feature = "full"))]
        Command::LeftOut(words) => vehicle_build::left_out("xyz", &words),
        Command::Completions { shell } => completions(shell),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> failure::Outcome {
    // Through a buffer, since the generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "xyz", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

#[cfg(test)]
mod tests;

//! The `xyz` command.

#![forbid(unsafe_code)]

mod evaluation;
mod failure;
mod input;
mod plan;
mod query_file;
mod simulate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Count where vehicles are without anyone learning where a vehicle is.
#[derive(Parser)]
#[command(name = "xyz", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Plan(plan::Args),
    Simulate(simulate::Args),
    Evaluate(evaluation::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Plan(args) => plan::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Evaluate(args) => evaluation::run(args),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

//! The commands of the default build, beyond those that a vehicle's build has too.

mod daemons;
mod estimate;
mod query;
mod upgrade;

use xyz_analysis::{evaluation, plan, simulate};
use xyz_fleet::{command as fleet, demo};
use xyz_operator::{abandon, backup, close, enroll, init, status};
use xyz_terminal::failure::Outcome;

pub(crate) const HELP: &str = "Examples:
  xyz demo            a whole deployment on this machine
  xyz help plan       any command's flags and examples";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Demo(demo::Args),
    Plan(plan::Args),
    Simulate(simulate::Args),
    Query(query::Args),
    Estimate(estimate::Args),
    Fleet(fleet::Args),
    Init(init::Args),
    Enroll(enroll::Args),
    /// Run an aggregator
    #[command(after_help = "Examples:
  xyz aggregator --config aggregator.toml --check
  XYZ_AGGREGATOR_LOG__FORMAT=json xyz aggregator --config aggregator.toml")]
    Aggregator(daemons::Args),
    /// Run the coordinator
    #[command(after_help = "Examples:
  xyz coordinator --config coordinator.toml --check
  xyz coordinator --config coordinator.toml")]
    Coordinator(daemons::Args),
    /// Run a relay, which carries vehicles' sealed envelopes to the aggregators
    #[command(after_help = "Examples:
  xyz relay --config relay.toml --check
  xyz relay --config relay.toml")]
    Relay(daemons::Args),
    Status(status::Args),
    Close(close::Args),
    Abandon(abandon::Args),
    Backup(backup::BackupArgs),
    Restore(backup::RestoreArgs),
    Evaluate(evaluation::Args),
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Demo(args) => demo::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Query(args) => query::run(args),
        Command::Estimate(args) => estimate::run(args),
        Command::Fleet(args) => fleet::run(args),
        Command::Init(args) => init::run(args),
        Command::Enroll(args) => enroll::run(args),
        Command::Aggregator(args) => daemons::aggregator(args),
        Command::Coordinator(args) => daemons::coordinator(args),
        Command::Relay(args) => daemons::relay(args),
        Command::Status(args) => status::run(args),
        Command::Close(args) => close::run(args),
        Command::Abandon(args) => abandon::run(args),
        Command::Backup(args) => backup::back_up(args),
        Command::Restore(args) => backup::restore(args),
        Command::Evaluate(args) => evaluation::run(args),
    }
}

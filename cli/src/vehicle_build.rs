//! What a build with `--no-default-features` has in place of the other commands.

use xyz_terminal::failure::{Failure, Outcome};
use xyz_tokens::gather;

pub(crate) const HELP: &str = "This xyz was built for a vehicle, and has no other commands.";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Gather a vehicle's credentials
    #[command(
        subcommand,
        after_help = "Examples:
  xyz enroll gather bus-7.city.csv bus-7.watchdog.csv --output credentials.toml"
    )]
    Enroll(Enroll),
}

#[derive(clap::Subcommand)]
pub(crate) enum Enroll {
    Gather(gather::Args),
    #[command(external_subcommand)]
    LeftOut(Vec<String>),
}

pub(crate) fn run(Command::Enroll(action): Command) -> Outcome {
    match action {
        Enroll::Gather(args) => gather::run(args),
        Enroll::LeftOut(words) => left_out("xyz enroll", &words),
    }
}

pub(crate) fn left_out(parent: &str, words: &[String]) -> Outcome {
    Err(Failure::input(format!(
        "`{parent} {}` is not in this xyz, which was built for a vehicle and has only `vehicle`, \
         `enroll gather` and `completions`. For the other commands, build it without --no-default-features",
        words.first().map_or("", String::as_str)
    )))
}

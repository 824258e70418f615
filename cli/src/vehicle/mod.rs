//! `xyz vehicle`: the on-board agent.

mod status;

use std::path::PathBuf;

use xyz_agent::Config;
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::Format;

/// Answer queries from a vehicle's own instruments, within its owner's policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz vehicle --source /dev/ttyACM0
  xyz vehicle --source gpsd://localhost --relay relay.descriptor.toml
  gpspipe -r | xyz vehicle --config /etc/xyz/vehicle.toml
  xyz vehicle --source drive.gpx
  xyz vehicle status --format json")]
pub(crate) struct Args {
    /// The config file [default: vehicle.toml, if there is one]
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// NMEA or JSON lines from a device or a pipe; gpsd://HOST:PORT; or a recording of either or of
    /// GPX, which is played at its own pace; - is standard input [default: the config's, or -]
    #[arg(long, value_name = "PATH")]
    source: Option<PathBuf>,
    /// Make every call through the relay that this descriptor names [default: the config's, if any]
    #[arg(long, value_name = "FILE")]
    relay: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show what has been spent today, the last and next calls, and which queries are answered or declined
    #[command(after_help = "Examples:
  xyz vehicle status
  xyz vehicle status --config /etc/xyz/vehicle.toml --format json")]
    Status {
        /// How to print it
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
}

pub(crate) fn run(args: Args) -> Outcome {
    if let Some(Command::Status { format }) = args.command {
        return status::print(&Config::load(args.config.as_deref())?.state, format);
    }
    xyz_agent::run(args.config, args.source, args.relay)
}

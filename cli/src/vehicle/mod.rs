//! `xyz vehicle`: the on-board agent.

mod config;
mod source;
mod status;

use std::path::PathBuf;

use xyz_client::agent::{self, Agent, Instruments, Link, Moment, Settings};
use xyz_client::{Credentials, Deployment};

use self::config::Config;
use self::source::Source;
use crate::failure::{BadInput, Failure, Outcome};
use crate::output::Format;
use crate::runtime::block_on;

/// Answer queries from a vehicle's own instruments, within its owner's policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz vehicle --source /dev/ttyACM0
  gpspipe -r | xyz vehicle --config /etc/xyz/vehicle.toml
  xyz vehicle --source drive.gpx
  xyz vehicle status --format json")]
pub(crate) struct Args {
    /// The config file [default: vehicle.toml, if there is one]
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// NMEA or JSON lines from a device or a pipe, or a recording of either or of GPX, which is played
    /// at its own pace; - is standard input [default: the config's, or -]
    #[arg(long, value_name = "PATH")]
    source: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show what has been spent today, and which queries are answered or declined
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
    let mut config = Config::load(args.config.as_deref())?;
    if let Some(Command::Status { format }) = args.command {
        return status::print(&config.state, format);
    }
    config.source.path = args.source.unwrap_or(config.source.path);
    xyz_daemon::logging::init(&config.log);
    let deployment = Deployment::load(&config.deployment).bad_input()?;
    let credentials = Credentials::load(&config.credentials).map_err(|error| {
        Failure::input(format!("{error}; `xyz enroll gather` writes this file"))
    })?;
    let source = Source::open(&config.source, &config.policy)?;
    let settings = Settings {
        policy: config.policy,
        pinned: deployment.aggregator_names(),
        poll: config.poll,
        retry_for: config.retry_for,
    };
    block_on(async {
        let signal = xyz_daemon::shutdown::on_signal()?;
        let link = Link::new(&deployment, credentials).bad_input()?;
        let agent = Agent::open(&config.state, settings, Moment::now()).bad_input()?;
        let instruments = Instruments::new(config.source.stale_after);
        source.start(instruments.clone());
        tracing::info!(state = %config.state.display(), "started");
        Ok(agent::run(agent, link, &instruments, signal.cancelled()).await?)
    })
}

//! `xyz aggregator`, `xyz coordinator` and `xyz relay`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use xyz_process::logging::{self, LogConfig};
use xyz_server::StartError;
use xyz_server::check::Finding;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::runtime::{block_on, raise_file_limit};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config file, as `xyz init` writes it
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// Check the config, certificate, store, peers and clocks, and exit
    #[arg(long)]
    check: bool,

    /// Print the config with the environment's overrides and every default filled in, and exit
    #[arg(long, conflicts_with = "check")]
    print_config: bool,

    /// Stop when standard input closes, so as not to outlive the process that started this one
    #[arg(long, hide = true)]
    supervised: bool,

    /// Run this many seconds behind the system clock, as a demo does to replay a trace on its own dates
    #[arg(long, hide = true, requires = "supervised")]
    clock_lag: Option<u64>,
}

pub(crate) fn aggregator(args: Args) -> Outcome {
    let config = xyz_aggregator::Config::load(&args.config).bad_input()?;
    if args.print_config {
        return print(&config.in_effect());
    }
    require_deployment(&config.file.deployment)?;
    if args.check {
        return block_on(async { report(&xyz_aggregator::check(config).await.map_err(failure)?) });
    }
    args.serve(&config.file.log.clone(), |stop| xyz_aggregator::run(config, stop))
}

pub(crate) fn coordinator(args: Args) -> Outcome {
    let config = xyz_coordinator::Config::load(&args.config).bad_input()?;
    if args.print_config {
        return print(&config);
    }
    // Only at the first start, since the descriptors may be out of date by a later one.
    if !args.check && is_missing(&config.deployment) && is_missing(&config.store) {
        xyz_operator::init::assemble_beside(&config.deployment)?;
    }
    require_deployment(&config.deployment)?;
    if args.check {
        return block_on(async { report(&xyz_coordinator::check(config).await.map_err(failure)?) });
    }
    args.serve(&config.log.clone(), |stop| xyz_coordinator::run(config, stop))
}

pub(crate) fn relay(args: Args) -> Outcome {
    let config = xyz_relay::Config::load(&args.config).bad_input()?;
    if args.print_config {
        return print(&config);
    }
    require_deployment(&config.deployment)?;
    if args.check {
        return block_on(async { report(&xyz_relay::check(config).await.map_err(failure)?) });
    }
    args.serve(&config.log.clone(), |stop| xyz_relay::run(config, stop))
}

fn print(config: &impl serde::Serialize) -> Outcome {
    Ok(write!(std::io::stdout(), "{}", toml::to_string(config)?)?)
}

fn is_missing(path: &Path) -> bool {
    matches!(path.try_exists(), Ok(false))
}

/// The one file that `xyz init` cannot write alone.
fn require_deployment(path: &Path) -> Outcome {
    if is_missing(path) {
        return Err(Failure::input(format!(
            "{} is not there: the coordinator's first start makes it if every aggregator's descriptor \
             is in its folder, and so does `xyz init deployment`",
            path.display()
        )));
    }
    Ok(())
}

impl Args {
    fn serve<F>(&self, log: &LogConfig, run: impl FnOnce(CancellationToken) -> F) -> Outcome
    where
        F: Future<Output = Result<(), StartError>>,
    {
        logging::init(log);
        let outcome = block_on(async { run(self.prepare()?).await.map_err(failure) });
        // A reader of JSON logs would drop the usual last line, which matters most.
        let (error, status) = match (&outcome, log.format) {
            (Err(Failure::Input(error)), logging::Format::Json) => (error, 2),
            (Err(Failure::Other(error)), logging::Format::Json) => (error, 1),
            _ => return outcome,
        };
        tracing::error!(error = format!("{error:#}"), "cannot start");
        std::process::exit(status)
    }

    /// Readies the process to serve, and gives the order to stop.
    fn prepare(&self) -> Outcome<CancellationToken> {
        raise_file_limit();
        xyz_net::lag_clock(Duration::from_secs(self.clock_lag.unwrap_or(0)));
        let stop = xyz_process::shutdown::on_signal()?;
        if self.supervised {
            let stop = stop.clone();
            std::thread::spawn(move || {
                let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                stop.cancel();
            });
        }
        Ok(stop)
    }
}

fn failure(error: StartError) -> Failure {
    match error {
        StartError::Config(_) => Failure::Input(error.into()),
        _ => error.into(),
    }
}

fn report(findings: &[Finding]) -> Outcome {
    let mut out = std::io::stdout().lock();
    let mut problems = 0;
    for finding in findings {
        match finding {
            Finding::Good(text) => writeln!(out, "ok       {text}")?,
            Finding::Warning(text) => writeln!(out, "WARNING  {text}")?,
            Finding::Bad(text) => {
                problems += 1;
                writeln!(out, "PROBLEM  {text}")?;
            }
        }
    }
    if problems == 0 {
        Ok(())
    } else {
        Err(Failure::other(format!("{problems} of {} checks failed", findings.len())))
    }
}

//! `xyz aggregator` and `xyz coordinator`.

use std::io::Write;
use std::path::PathBuf;

use tokio_util::sync::CancellationToken;
use xyz_daemon::StartError;
use xyz_daemon::check::Finding;

use crate::failure::{BadInput, Failure, Outcome};
use crate::runtime::block_on;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config file, as `xyz init` writes it
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// Check the config, certificate, store, peers and clocks, and exit
    #[arg(long)]
    check: bool,

    /// Stop when standard input closes, so as not to outlive the process that started this one
    #[arg(long, hide = true)]
    supervised: bool,
}

pub(crate) fn aggregator(args: Args) -> Outcome {
    let config = xyz_aggregator::Config::load(&args.config).bad_input()?;
    xyz_daemon::logging::init(&config.log);
    block_on(async {
        if args.check {
            return report(&xyz_aggregator::check(config).await.map_err(failure)?);
        }
        xyz_aggregator::run(config, args.prepare()?).await.map_err(failure)
    })
}

pub(crate) fn coordinator(args: Args) -> Outcome {
    let config = xyz_coordinator::Config::load(&args.config).bad_input()?;
    xyz_daemon::logging::init(&config.log);
    block_on(async {
        if args.check {
            return report(&xyz_coordinator::check(config).await.map_err(failure)?);
        }
        xyz_coordinator::run(config, args.prepare()?).await.map_err(failure)
    })
}

impl Args {
    /// Readies the process to serve, and gives the order to stop.
    fn prepare(&self) -> Outcome<CancellationToken> {
        raise_file_limit();
        let stop = xyz_daemon::shutdown::on_signal()?;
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

/// The usual soft limit of 1,024 files is far below the connections that a listener takes.
pub(crate) fn raise_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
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

//! A whole deployment on loopback: child processes with fresh certificates and on-disk stores.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::Context;
use tempfile::TempDir;
use tokio::net::{TcpSocket, TcpStream};
use tokio::process::Command;
use tokio::task::{JoinSet, spawn_blocking};
use tokio_util::sync::CancellationToken;
use xyz_aggregator::Enrolment;
use xyz_client::{Deployment, Party, Question, Timestamp, Token};
use xyz_core::Parties;
use xyz_net::deployment::load_relay;
use xyz_net::file::write_private;
use xyz_net::now;
use xyz_operator::Operator;
use xyz_operator::init::{self, NewParty, Role};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_tokens::token_file::FleetTokens;

use crate::Connections;

/// Long enough to ride out any restart.
pub(super) const TIMEOUT: Duration = Duration::from_secs(120);
const RESTART_DELAY: Duration = Duration::from_millis(100);
/// A child that fails by itself this often, each time within this long, is not restarted again.
const QUICK_FAILURES: u32 = 3;
const QUICK: Duration = Duration::from_secs(5);

pub(super) struct Cluster {
    pub(super) deployment: Deployment,
    pub(super) publisher_token: Token,
    pub(super) web_address: SocketAddr,
    pub(super) relay: Option<Party>,
    /// The coordinator, then the aggregators, then any relay.
    daemons: Vec<Daemon>,
    _ports: Ports,
    _folder: TempDir,
}

#[derive(Clone)]
struct Daemon {
    command: &'static str,
    name: String,
    config: PathBuf,
    clock_lag: Duration,
}

/// Config keys for the aggregators, by their names in the environment.
pub(super) type Overrides = Vec<(&'static str, String)>;

impl Cluster {
    /// Writes every party's files into a temporary folder, as `xyz init` would.
    pub(super) fn create(aggregators: Parties, connections: Connections) -> Outcome<Self> {
        let folder = tempfile::Builder::new()
            .prefix("xyz-demo-")
            .tempdir()
            .context("cannot make a temporary folder")?;
        let mut ports = Ports::default();
        let (mut daemons, mut descriptors) = (Vec::new(), Vec::new());
        let mut add = |name: String, command, role, ports: &mut Ports| {
            let (host, bind) = (Ipv4Addr::LOCALHOST.to_string(), Ipv4Addr::LOCALHOST.into());
            let party = NewParty {
                name: name.parse()?,
                role,
                host,
                bind,
                port: ports.take()?,
                metrics_port: ports.take()?,
            };
            let files = party.create(&folder.path().join(&name), None)?;
            daemons.push(Daemon { command, name, config: files.config, clock_lag: Duration::ZERO });
            descriptors.push(files.descriptor);
            Outcome::Ok(files.token)
        };
        let web_port = ports.take()?;
        let publisher_token =
            add("coordinator".into(), "coordinator", Role::Coordinator { web_port }, &mut ports)?;
        for number in 1..=aggregators.get() {
            add(
                format!("aggregator-{number}"),
                "aggregator",
                Role::Aggregator { peer_port: ports.take()?, envelope_key: true },
                &mut ports,
            )?;
        }
        let mut relay = None;
        if connections == Connections::Relay {
            add("relay".into(), "relay", Role::Relay, &mut ports)?;
            relay = descriptors.pop().map(|descriptor| load_relay(&descriptor)).transpose()?;
        }
        let deployment_of = |daemon: &Daemon| daemon.config.with_file_name("deployment.toml");
        for daemon in &daemons {
            init::assemble(&descriptors, &deployment_of(daemon))?;
        }
        let deployment = Deployment::load(deployment_of(&daemons[0]))?;
        Ok(Self {
            relay,
            deployment,
            publisher_token: publisher_token.context("the coordinator has no token")?,
            web_address: (Ipv4Addr::LOCALHOST, web_port).into(),
            daemons,
            _ports: ports,
            _folder: folder,
        })
    }

    /// Lets the fleet play a query that begins at `start` as fast as it likes, with the query's own
    /// epochs and dates. The daemons' clocks are set back to that time if it is past, and the
    /// overrides that this gives let the aggregators take epochs that have yet to begin.
    pub(super) fn play_from(&mut self, start: Timestamp, question: &Question) -> Overrides {
        let now = now();
        let lag = now.since(start.min(now) - TIMEOUT);
        self.daemons.iter_mut().for_each(|daemon| daemon.clock_lag = lag);
        let ahead =
            start.since(now) + question.spec().expires + question.spec().epoch + 2 * TIMEOUT;
        vec![("XYZ_AGGREGATOR_CLOCK_TOLERANCE", format!("{}s", ahead.as_secs()))]
    }

    /// Runs `work` while the daemons run, restarting any that dies. However it ends, by a signal
    /// too, they are gone when this returns. `None` means that a signal ended it.
    pub(super) async fn run<T>(
        &self,
        overrides: Overrides,
        signal: &CancellationToken,
        work: impl Future<Output = Outcome<T>>,
    ) -> Outcome<Option<T>> {
        let (program, stop) = (std::env::current_exe()?, CancellationToken::new());
        let mut supervisors = JoinSet::new();
        let (started, has_started) = tokio::sync::watch::channel(false);
        for daemon in &self.daemons {
            let (waits, mut has_started) = (daemon.command == "relay", has_started.clone());
            let run = daemon.clone().supervise(program.clone(), overrides.clone(), stop.clone());
            supervisors.spawn(async move {
                // A relay needs tokens from the aggregators' stores, which their first start makes.
                if waits && has_started.wait_for(|started| *started).await.is_err() {
                    return Ok(());
                }
                run.await
            });
        }
        let start_and_work = async move {
            ready(self.deployment.parties()).await?;
            self.enrol_relay()?;
            started.send_replace(true);
            ready(self.relay.iter()).await?;
            work.await
        };
        let outcome = tokio::select! {
            outcome = start_and_work => outcome.map(Some),
            () = signal.cancelled() => Ok(None),
            Some(ended) = supervisors.join_next() => ended.map_err(Failure::from).and_then(|ended| ended.map(|()| None)),
        };
        stop.cancel();
        supervisors.join_all().await;
        outcome
    }

    fn enrol_relay(&self) -> Outcome {
        let (Some(relay), [_, aggregators @ .., last]) = (&self.relay, &self.daemons[..]) else {
            return Ok(());
        };
        let own = xyz_relay::Config::load(&last.config)?;
        for daemon in aggregators {
            let config = xyz_aggregator::Config::load(&daemon.config)?;
            let token = Enrolment::open(&config)?.issue_relay(relay.name(), u32::MAX)?;
            write_private(&own.token_file(&config.name), token.expose().as_bytes())?;
        }
        Ok(())
    }

    /// Has each aggregator enrol the fleet for itself.
    pub(super) async fn enrol(&self, vehicles: usize) -> Outcome<FleetTokens> {
        let names: std::sync::Arc<[String]> =
            (1..=vehicles).map(|number| format!("vehicle-{number:08}")).collect();
        let enrol = |daemon: &Daemon| {
            let (config, names) = (daemon.config.clone(), names.clone());
            spawn_blocking(move || {
                let config = xyz_aggregator::Config::load(&config)?;
                let tokens = Enrolment::open(&config)?
                    .issue(&names, now() + Duration::from_secs(365 * 86_400))?;
                Outcome::Ok((config.name, tokens))
            })
        };
        let aggregators = self.daemons.iter().filter(|daemon| daemon.command == "aggregator");
        let enrolled = futures_util::future::try_join_all(aggregators.map(enrol)).await?;
        Ok(FleetTokens(enrolled.into_iter().collect::<Outcome<_>>()?))
    }

    pub(super) fn deployment_file(&self) -> PathBuf {
        self.daemons[0].config.with_file_name("deployment.toml")
    }

    /// The operator of the aggregator that leads.
    pub(super) fn operator(&self) -> Outcome<Operator> {
        Operator::new(&self.daemons[1].config, None, TIMEOUT)
    }
}

async fn ready(parties: impl Iterator<Item = &Party>) -> Outcome {
    let started = Instant::now();
    for party in parties {
        while let Err(error) = TcpStream::connect(party.address()).await {
            if started.elapsed() > TIMEOUT {
                return Err(Failure::other(format!("{} did not start: {error}", party.name())));
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
    Ok(())
}

impl Daemon {
    async fn supervise(
        self,
        program: PathBuf,
        overrides: Overrides,
        stop: CancellationToken,
    ) -> Outcome {
        let mut quick_failures = 0;
        loop {
            let started = Instant::now();
            let mut child = self
                .command(&program, &overrides)
                .spawn()
                .with_context(|| format!("cannot start {}", self.name))?;
            // Held open: when it closes, as when the demo is killed, the child stops.
            let _lifeline = child.stdin.take();
            let Some(status) = stop.run_until_cancelled(child.wait()).await.transpose()? else {
                return Ok(child.kill().await?);
            };
            let failed_by_itself = status.code().is_some_and(|code| code != 0);
            quick_failures =
                if failed_by_itself && started.elapsed() < QUICK { quick_failures + 1 } else { 0 };
            if quick_failures == QUICK_FAILURES {
                return Err(Failure::other(format!("{} keeps failing ({status})", self.name)));
            }
            eprintln!("{} stopped ({status}); restarting it", self.name);
            tokio::time::sleep(RESTART_DELAY).await;
        }
    }

    fn command(&self, program: &Path, overrides: &Overrides) -> Command {
        let mut command = Command::new(program);
        command.arg(self.command).arg("--config").arg(&self.config).arg("--supervised");
        command.arg("--clock-lag").arg(self.clock_lag.as_secs().to_string());
        // A relay that starts before the coordinator would warn of it.
        for (role, level) in [("AGGREGATOR", "warn"), ("COORDINATOR", "warn"), ("RELAY", "error")] {
            let key = format!("XYZ_{role}_LOG__LEVEL");
            command.env(&key, std::env::var_os(&key).unwrap_or(level.into()));
        }
        // Its own process group keeps Ctrl-C from reaching it first, and it from being restarted.
        command
            .envs(overrides.iter().cloned())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .process_group(0)
            .kill_on_drop(true);
        command
    }
}

/// Free loopback ports. Linux lets a child listen on a port that we keep bound, so nothing else can
/// take it between restarts.
#[derive(Default)]
struct Ports(Vec<TcpSocket>);

impl Ports {
    fn take(&mut self) -> std::io::Result<u16> {
        let socket = TcpSocket::new_v4()?;
        socket.set_reuseaddr(true)?;
        socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let port = socket.local_addr()?.port();
        if cfg!(target_os = "linux") {
            self.0.push(socket);
        }
        Ok(port)
    }
}

//! A deployment set up with `xyz init`, each party in its own folder.
//!
//! The root folder is the analyst's: it holds `deployment.toml` and `publisher.token`. Aggregators
//! are named `a`, `b`, `c`…, and `a` leads. They allow any k and ε unless a test says otherwise.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use tokio::net::TcpSocket;
use xyz_client::{Analyst, Deployment, Epoch, EpochResult, Release};

use super::{Ran, Running, eventually, folder, xyz};

pub(crate) struct Cluster {
    daemons: BTreeMap<String, Running>,
    pub(crate) aggregators: Vec<String>,
    /// Config overrides for daemons started from now on.
    pub(crate) env: BTreeMap<String, String>,
    /// Bound but not listening, which keeps the ports ours while their daemons are down.
    ports: Vec<TcpSocket>,
    folder: TempDir,
}

impl Cluster {
    /// Set up and running.
    pub(crate) fn start(aggregators: usize) -> Self {
        let mut cluster = Self::init(aggregators);
        cluster.start_all();
        cluster
    }

    /// An empty folder, for a test that brings the parties' files.
    pub(crate) fn empty(aggregators: usize) -> Self {
        Self {
            daemons: BTreeMap::new(),
            aggregators: ('a'..).take(aggregators).map(String::from).collect(),
            env: BTreeMap::new(),
            ports: Vec::new(),
            folder: folder(),
        }
    }

    /// Set up, with nothing running.
    pub(crate) fn init(aggregators: usize) -> Self {
        let env = [
            ("XYZ_AGGREGATOR_POLICY__LEAST_PARTICIPANTS", "2"),
            ("XYZ_AGGREGATOR_POLICY__GREATEST_EPSILON", "none"),
        ];
        let mut cluster = Self::empty(aggregators);
        cluster.env.extend(env.map(|(key, value)| (key.into(), value.into())));
        let mut descriptors = String::new();
        for name in cluster.parties() {
            let [port, other, metrics] = [(); 3].map(|()| cluster.free_port());
            let role = if name == "coordinator" {
                format!("coordinator --web-port {other}")
            } else {
                format!("aggregator --peer-port {other}")
            };
            cluster.run(&format!("init {role} --name {name} --dir {name} --host 127.0.0.1 --port {port} --metrics-port {metrics}")).ok();
            descriptors += &format!(" {name}/{name}.descriptor.toml");
        }
        cluster.run(&format!("init deployment {descriptors}")).ok();
        for name in cluster.parties() {
            std::fs::copy(
                cluster.path("deployment.toml"),
                cluster.path(&format!("{name}/deployment.toml")),
            )
            .unwrap();
        }
        std::fs::copy(cluster.path("coordinator/publisher.token"), cluster.path("publisher.token"))
            .unwrap();
        cluster
    }

    pub(crate) fn free_port(&mut self) -> u16 {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        let port = socket.local_addr().unwrap().port();
        if cfg!(target_os = "linux") {
            self.ports.push(socket);
        }
        port
    }

    fn parties(&self) -> Vec<String> {
        self.aggregators.iter().cloned().chain(["coordinator".into()]).collect()
    }

    pub(crate) fn root(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.root().join(relative)
    }

    pub(crate) fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(relative), content).unwrap();
    }

    pub(crate) fn deployment(&self) -> Deployment {
        Deployment::load(self.path("deployment.toml")).unwrap()
    }

    /// An `xyz` command in the root folder.
    pub(crate) fn command(&self, args: &str) -> Command {
        let mut command = xyz(self.root(), args);
        command.envs(&self.env);
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, args: &str) -> Ran {
        Ran::of(&mut self.command(args))
    }

    pub(crate) fn start_all(&mut self) {
        self.parties().iter().for_each(|name| self.start_daemon(name));
    }

    /// The command that runs a party's daemon.
    pub(crate) fn daemon_command(&self, name: &str) -> Command {
        let role = match name {
            "coordinator" => name,
            _ if name.starts_with("relay") => "relay",
            _ => "aggregator",
        };
        self.command(&format!("{role} --config {name}/{role}.toml --supervised"))
    }

    pub(crate) fn start_daemon(&mut self, name: &str) {
        self.start_as(name, self.daemon_command(name));
    }

    /// Starts a party's daemon by some command, and waits until it listens.
    pub(crate) fn start_as(&mut self, name: &str, mut command: Command) {
        let mut daemon = Running::start(&mut command);
        let party = self.party(name);
        eventually("a daemon listens", || {
            assert!(!daemon.has_ended(), "{name} did not start");
            TcpStream::connect(party.address()).ok()
        });
        assert!(self.daemons.insert(name.into(), daemon).is_none(), "{name} was running");
    }

    /// Takes a running daemon out of the cluster. Dropping it is a SIGKILL.
    pub(crate) fn take(&mut self, name: &str) -> Running {
        self.daemons.remove(name).unwrap()
    }

    pub(crate) fn kill(&mut self, name: &str) {
        drop(self.take(name));
    }

    /// A SIGKILL, and a new start.
    pub(crate) fn restart(&mut self, name: &str) {
        self.kill(name);
        self.start_daemon(name);
    }

    pub(crate) fn daemon(&self, name: &str) -> &Running {
        &self.daemons[name]
    }

    /// Starts and stops each aggregator that is not running, which creates its store. Its ports may
    /// be taken, as by a balancer in front of its replicas.
    pub(crate) fn create_stores(&self) {
        for name in self.aggregators.iter().filter(|name| !self.daemons.contains_key(*name)) {
            let elsewhere = ["LISTEN", "PEER_LISTEN", "METRICS_LISTEN"]
                .map(|key| (format!("XYZ_AGGREGATOR_{key}"), "127.0.0.1:0"));
            Running::start(self.daemon_command(name).envs(elsewhere)).stop().ok();
        }
    }

    /// Enrols vehicles `car-0`, `car-1`… everywhere, into `a.csv`, `b.csv`…
    pub(crate) fn enroll(&self, vehicles: usize) {
        self.create_stores();
        self.write(
            "vehicles.txt",
            (0..vehicles).map(|vehicle| format!("car-{vehicle}\n")).collect::<String>(),
        );
        for name in &self.aggregators {
            self.run(&format!("enroll issue --config {name}/aggregator.toml --file vehicles.txt --output {name}.csv")).ok();
        }
    }

    /// The token files, as arguments.
    pub(crate) fn token_files(&self) -> String {
        self.aggregators.iter().map(|name| format!(" {name}.csv")).collect()
    }

    /// Publishes a query whose epoch 0 starts now, and gives its ID.
    #[track_caller]
    pub(crate) fn publish(&self, query: &str) -> String {
        self.write("query.toml", query);
        let published = self
            .run(&format!("query publish query.toml --format json --start {}", xyz_net::now()))
            .json();
        assert_eq!(published["state"], "active", "{published}");
        published["id"].as_str().unwrap().into()
    }

    /// The command that uploads a fleet and prints its own counts as JSON.
    pub(crate) fn fleet(&self, query: &str, epoch: u32, csv: &str) -> Command {
        self.write("fleet.csv", csv);
        self.command(&format!("fleet --query {query} --epoch {epoch} --input fleet.csv --seed 1 --format json --tokens {}", self.token_files()))
    }

    #[track_caller]
    pub(crate) fn close(&self, query: &str, epoch: u32) {
        self.run(&format!("close --config a/aggregator.toml {query} --epoch {epoch}")).ok();
    }

    #[track_caller]
    pub(crate) fn status(&self, aggregator: &str) -> Value {
        self.run(&format!("status --config {aggregator}/aggregator.toml --format json")).json()
    }

    /// Waits for what all the aggregators agree on. `None` means withheld.
    #[track_caller]
    pub(crate) fn release(&self, query: &str, epoch: u32) -> Option<Release> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let analyst = runtime.block_on(async { Analyst::new(&self.deployment()) });
        let query = runtime.block_on(analyst.query(query.parse().unwrap())).unwrap();
        eventually("the epoch has a result", || {
            match runtime.block_on(analyst.release(&query, Epoch(epoch))).unwrap() {
                EpochResult::Pending => None,
                EpochResult::Withheld => Some(None),
                EpochResult::Released(release) => Some(Some(release)),
            }
        })
    }
}

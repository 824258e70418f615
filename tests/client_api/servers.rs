//! NEVER EDIT THIS FILE: see `main.rs`.
//!
//! A coordinator and aggregators `a` and `b` on loopback, set up with promised commands only.

use std::net::{Ipv4Addr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::net::TcpSocket;
use xyz_client::{Credentials, Deployment};

/// A bound on hangs, not a measure of speed.
pub const GIVE_UP: Duration = Duration::from_secs(120);

const PARTIES: [(&str, &str, &str); 3] = [
    ("a", "aggregator", "peer"),
    ("b", "aggregator", "peer"),
    ("coordinator", "coordinator", "web"),
];

pub struct Servers {
    daemons: Vec<Child>,
    /// Bound but not listening, which keeps the ports for the daemons.
    ports: Vec<TcpSocket>,
    folder: TempDir,
}

impl Servers {
    /// With every file made, and nothing running.
    pub fn init() -> Self {
        let mut servers =
            Self { daemons: Vec::new(), ports: Vec::new(), folder: TempDir::new().unwrap() };
        let mut descriptors = String::new();
        for (name, role, second) in PARTIES {
            let [port, other, metrics] = [(); 3].map(|()| servers.free_port());
            let ports = format!("--port {port} --{second}-port {other} --metrics-port {metrics}");
            servers
                .run(&format!("init {role} --name {name} --dir {name} --host 127.0.0.1 {ports}"));
            descriptors += &format!(" {name}/{name}.descriptor.toml");
        }
        servers.run(&format!("init deployment {descriptors}"));
        for (name, ..) in PARTIES {
            let copy = servers.path(name).join("deployment.toml");
            std::fs::copy(servers.path("deployment.toml"), copy).unwrap();
        }
        servers
    }

    pub fn start() -> Self {
        let mut servers = Self::init();
        for (name, role, _) in PARTIES {
            let mut command = servers.command(&format!("{role} --config {name}/{role}.toml"));
            command
                .env("XYZ_AGGREGATOR_POLICY__LEAST_PARTICIPANTS", "2")
                .env("XYZ_AGGREGATOR_POLICY__GREATEST_EPSILON", "none")
                .env(format!("XYZ_{}_LOG__LEVEL", role.to_uppercase()), "error");
            servers.daemons.push(command.stdout(Stdio::null()).spawn().unwrap());
        }
        let started = Instant::now();
        for party in servers.deployment().parties() {
            while TcpStream::connect(party.address()).is_err() {
                assert!(started.elapsed() < GIVE_UP, "{} did not start", party.name());
                std::thread::sleep(Duration::from_millis(50));
            }
        }
        servers
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.folder.path().join(relative)
    }

    pub fn deployment(&self) -> Deployment {
        Deployment::load(self.path("deployment.toml")).unwrap()
    }

    /// Enrols a vehicle with both aggregators.
    pub fn enroll(&self, vehicle: &str) -> Credentials {
        for name in ["a", "b"] {
            let flags = format!("--vehicle {vehicle} --output {vehicle}.{name}.csv");
            self.run(&format!("enroll issue --config {name}/aggregator.toml {flags}"));
        }
        self.run(&format!("enroll gather {vehicle}.a.csv {vehicle}.b.csv --output {vehicle}.toml"));
        Credentials::load(self.path(&format!("{vehicle}.toml"))).unwrap()
    }

    pub fn run(&self, args: &str) {
        let output = self.command(args).output().unwrap();
        assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xyz"));
        command.current_dir(self.folder.path()).args(args.split_whitespace());
        command
    }

    fn free_port(&mut self) -> u16 {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        let port = socket.local_addr().unwrap().port();
        if cfg!(target_os = "linux") {
            self.ports.push(socket);
        }
        port
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        for daemon in &mut self.daemons {
            let _ = daemon.kill();
            let _ = daemon.wait();
        }
    }
}

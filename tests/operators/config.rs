//! Config files, overrides and the config check.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tempfile::TempDir;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use xyz_net::deployment::peer_address;
use xyz_proto::v1::peer_server::{Peer, PeerServer};
use xyz_proto::v1::{PeerReply, PeerRequest, Pong, peer_reply};
use xyz_server::tls::Tls;

use super::{assert_problem, check, read};
use crate::harness::{Cluster, Ran, mock, xyz};

/// A party's folder as `xyz init` leaves it, with the default ports.
struct Party {
    role: &'static str,
    folder: TempDir,
}

impl Party {
    fn init(role: &'static str) -> Self {
        let folder = TempDir::new().unwrap();
        Ran::of(&mut xyz(folder.path(), &format!("init {role} --name a --host a.example"))).ok();
        Self { role, folder }
    }

    fn template(&self) -> String {
        read(self.folder.path().join(format!("{}.toml", self.role)))
    }

    fn load(&self, config: &str, env: &[(&str, &str)]) -> Ran {
        std::fs::write(self.folder.path().join("given.toml"), config).unwrap();
        let args = format!("{} --config given.toml --print-config", self.role);
        Ran::of(xyz(self.folder.path(), &args).envs(env.iter().copied()))
    }
}

fn uncommented(template: &str) -> String {
    let is_default = |rest: &&str| rest.starts_with(char::is_alphabetic);
    let line =
        |line: &str| format!("{}\n", line.strip_prefix('#').filter(is_default).unwrap_or(line));
    template.lines().map(line).collect()
}

fn keys(config: &str) -> Vec<&str> {
    let settings = config.lines().filter(|line| !line.starts_with('#'));
    let mut keys: Vec<_> = settings.filter_map(|line| Some(line.split_once(" = ")?.0)).collect();
    keys.sort_unstable();
    keys
}

#[test]
fn the_templates_show_every_key_with_its_real_default_and_the_manual_lists_it() {
    let manual =
        concat!(include_str!("../../docs/operations.md"), include_str!("../../docs/relays.md"));
    for (role, least) in [
        ("aggregator", "name = \"a\""),
        ("coordinator", ""),
        ("relay", "descriptor = \"a.descriptor.toml\""),
    ] {
        let party = Party::init(role);
        let (defaults, template) = (party.load(least, &[]).ok(), uncommented(&party.template()));
        assert_eq!(party.load(&template, &[]).ok(), defaults);
        assert_eq!(keys(&template), keys(&defaults));
        assert!(defaults.contains("metrics_listen = \"127.0.0.1:"), "{defaults}");
        for key in keys(&defaults) {
            assert!(manual.contains(&format!("{key}`")), "the manual lacks {key}");
        }
    }
}

#[test]
fn a_config_saved_on_windows_means_the_same() {
    for party in ["aggregator", "coordinator"].map(Party::init) {
        let config = uncommented(&party.template()).replace("\"30d\"", "\"9d\"");
        let saved = format!("\u{feff}{}", config.replace('\n', "\r\n"));
        let loaded = party.load(&saved, &[]).ok();
        assert!(loaded.contains("retention = \"9days\""), "{loaded}");
        assert_eq!(loaded, party.load(&config, &[]).ok());
    }
}

#[test]
fn the_environment_overrides_the_file_and_is_named_when_it_is_wrong() {
    let party = Party::init("aggregator");
    let config = "name = \"a\"\nmax_backlog_mb = 5\n[policy]\nleast_participants = 7";
    let env = [
        ("XYZ_AGGREGATOR_MAX_BACKLOG_MB", "6"),
        ("XYZ_AGGREGATOR_POLICY__GREATEST_EPSILON", "0.5"),
        ("XYZ_COORDINATOR_LISTEN", "not ours"),
    ];
    let loaded = party.load(config, &env).ok();
    for line in ["max_backlog_mb = 6", "greatest_epsilon = 0.5", "least_participants = 7"] {
        assert!(loaded.contains(line), "{loaded}");
    }
    for name in ["XYZ_AGGREGATOR_LISEN", "XYZ_AGGREGATOR_GRACE"] {
        party
            .load(config, &[env[0], (name, "soon")])
            .fails(2, &format!("{name} in the environment"));
    }
}

#[test]
fn a_database_password_is_never_printed() {
    let party = Party::init("aggregator");
    for (store, code) in [
        ("store = \"postgres://xyz:hunter2@127.0.0.1/xyz\"", 0),
        ("store = \"postgres://xyz:hunter2@127.0.0.1/xyz", 2),
        ("stor = \"postgres://xyz:hunter2@127.0.0.1/xyz\"", 2),
        ("store = \"host=127.0.0.1 password=hunter2\"", 2),
    ] {
        let ran = party.load(&format!("name = \"a\"\n{store}"), &[]);
        assert!(ran.code == Some(code) && !format!("{ran:?}").contains("hunter2"), "{ran:?}");
    }
}

#[test]
fn the_check_names_a_misspelt_key_a_wrong_private_key_and_a_missing_deployment() {
    let cluster = Cluster::init(2);
    cluster.write("a/aggregator.toml", "name = \"a\"\n\n[policy]\nleast_participant = 5");
    check(&cluster, "a").fails(2, "a/aggregator.toml: line 4: unknown field `least_participant`");
    cluster.write("b/tls.key", read(cluster.path("a/tls.key")));
    check(&cluster, "b").fails(2, "b/tls.key: is not the key of b/tls.crt");
    std::fs::remove_file(cluster.path("coordinator/deployment.toml")).unwrap();
    check(&cluster, "coordinator").fails(2, "`xyz init deployment`");
}

#[test]
fn the_check_passes_a_sound_deployment_and_names_what_goes_wrong_in_it() {
    let mut cluster = Cluster::start(2);
    for name in ["a", "coordinator"] {
        assert!(check(&cluster, name).ok().contains("b answers"));
    }
    cluster.kill("b");
    cluster.run("init certificate --dir a --days 5").ok();
    std::fs::set_permissions(cluster.path("a/tls.key"), Permissions::from_mode(0o644)).unwrap();
    cluster.env.insert("XYZ_AGGREGATOR_STORE".into(), "nowhere/a.db".into());
    assert!(
        check(&cluster, "a").stdout.contains("ok       the certificate is valid for 4 more days")
    );
    for words in ["b is unreachable", "a/tls.key has mode 644", "nowhere/a.db"] {
        assert_problem(&cluster, "a", words);
    }
    assert_problem(&cluster, "coordinator", "b is unreachable");
}

#[test]
fn the_check_names_a_peer_that_is_not_the_one_pinned() {
    let mut cluster = Cluster::init(2);
    cluster.start_daemon("b");
    let ca = |name: &str| read(cluster.path(&format!("{name}/ca.crt")));
    cluster.run("init aggregator --name b --host 127.0.0.1 --dir other").ok();
    let pinned = read(cluster.path("deployment.toml")).replace(&ca("b"), &ca("other"));
    cluster.write("a/deployment.toml", pinned);
    assert_problem(&cluster, "a", "not the one that our deployment file pins");
}

struct TwoMinutesSlow;

#[tonic::async_trait]
impl Peer for TwoMinutesSlow {
    async fn exchange(&self, _: Request<PeerRequest>) -> Result<Response<PeerReply>, Status> {
        let time_ms = (xyz_net::now() - Duration::from_secs(124)).millis();
        let pong = peer_reply::Reply::Pong(Pong { time_ms, uploads: None });
        Ok(Response::new(PeerReply { reply: Some(pong) }))
    }
}

#[test]
fn the_check_and_the_status_name_a_peer_whose_clock_is_off() {
    let mut cluster = Cluster::init(2);
    let tls = Tls::mutual(cluster.identity("b"), &cluster.deployment());
    let party = cluster.party("b");
    let address = peer_address(&party).parse().unwrap();
    let _b = mock(address, tls, Routes::new(PeerServer::new(TwoMinutesSlow)));

    assert_problem(&cluster, "a", "the clock of b is 12");
    cluster.start_daemon("a");
    assert!(cluster.status("a")["problems"][0].as_str().unwrap().contains("s behind ours"));
}

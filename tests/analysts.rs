//! `xyz estimate`, the coordinator's web routes and `xyz demo --serve`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustix::process::Signal;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde_json::{Value, json};

use crate::harness::{Cluster, Running, eventually, exact_query, fleet_csv, xyz};

const KEYS: &str = "min_participants = 10\ncohort_size = 64\nepoch = \"30m\"";

/// Half-hour epochs that began at a midnight, UTC: 0, 1 and 3 are released, and 2 is withheld.
struct History {
    cluster: Cluster,
    id: String,
    web: String,
    /// The fleet's own count for `v1` in each epoch, over the sampling rate.
    expected: Vec<f64>,
}

impl History {
    fn new() -> Self {
        let mut cluster = Cluster::init(2);
        cluster.env.insert("XYZ_AGGREGATOR_GRACE".into(), "3d".into());
        cluster.start_all();
        cluster.enroll(30);
        cluster.write("query.toml", exact_query(3, KEYS));
        let midnight = (xyz_net::now().millis() / 86_400_000 - 1) * 86_400_000;
        let start = xyz_client::Timestamp::from_millis(midnight);
        let id = cluster
            .run(&format!("query publish query.toml --start {start}"))
            .ok()
            .trim()
            .to_owned();
        cluster.run("estimate Test").fails(1, "epoch 0 has no result yet");
        let mut history = Self { web: web_address(&cluster), cluster, id, expected: Vec::new() };
        [30, 20, 5, 12].into_iter().for_each(|vehicles| history.play(vehicles));
        history
    }

    fn play(&mut self, vehicles: usize) {
        let epoch = self.expected.len() as u32;
        let fleet =
            Running::start(&mut self.cluster.fleet(&self.id, epoch, &fleet_csv(vehicles, 3)));
        self.expected.push(fleet.wait().json()["counts"][1]["sampled"].as_f64().unwrap() / 0.45);
        self.cluster.close(&self.id, epoch);
        self.cluster.release(&self.id, epoch);
    }

    fn estimate(&self, flags: &str) -> Value {
        self.cluster.run(&format!("estimate Test --format json {flags}")).json()
    }

    fn get(&self, route: &str) -> Reply {
        get(&self.web, &format!("/api/v1/queries/{}{route}", self.id))
    }
}

pub(crate) fn web_address(cluster: &Cluster) -> String {
    let config = std::fs::read_to_string(cluster.path("coordinator/coordinator.toml")).unwrap();
    config.parse::<toml::Table>().unwrap()["web_listen"].as_str().unwrap().into()
}

pub(crate) struct Reply {
    head: String,
    pub(crate) body: String,
}

impl Reply {
    fn over(mut stream: impl Read + Write, path: &str) -> Self {
        // HTTP/1.0, so that the body is not in chunks.
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
        let mut text = String::new();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Self { head: head.into(), body: body.into() }
    }

    #[track_caller]
    pub(crate) fn json(&self, status: u16) -> Value {
        assert_eq!(self.head[9..12], status.to_string(), "{}", self.body);
        self.body.parse().unwrap()
    }
}

pub(crate) fn get(address: &str, path: &str) -> Reply {
    Reply::over(TcpStream::connect(address).unwrap(), path)
}

fn figure(period: &Value, key: &str) -> f64 {
    period["estimates"][0][key].as_f64().unwrap()
}

#[test]
fn epochs_and_roll_ups_equal_the_fleets_own_counts_in_the_terminal_and_on_the_web() {
    let history = History::new();
    let (cluster, expected) = (&history.cluster, &history.expected);
    let latest = history.estimate("--top 1");
    assert_eq!((&latest["epoch"], &latest["estimates"][0]["value"]), (&json!(3), &json!("v1")));
    assert_eq!(figure(&latest, "estimate"), expected[3]);
    assert!(latest["population"].is_i64() && latest["privacy"]["warning"].is_string());

    let hours = &history.estimate("--by hour --value V1")["periods"];
    assert!((figure(&hours[0], "estimate") - (expected[0] + expected[1]) / 2.0).abs() < 1e-9);
    assert_eq!(
        (figure(&hours[1], "estimate"), &hours[1]["epochs"]["withheld"]),
        (expected[3], &json!(1))
    );
    let width = |period: &Value| figure(period, "high") - figure(period, "low");
    let epochs = &history.estimate("--epoch 0-1 --value v1")["periods"];
    let total = history.estimate("--epoch 0-1 --by all --total --value v1");
    assert!(
        (width(&epochs[0])..0.8 * (width(&epochs[0]) + width(&epochs[1]))).contains(&width(&total))
    );
    let days = &history.estimate("--by day --time-zone -00:30")["periods"];
    assert_eq!((&days[0]["epochs"]["all"], &days[1]["epochs"]["all"]), (&json!(1), &json!(3)));
    let (from, to) = (epochs[1]["start"].as_str().unwrap(), latest["start"].as_str().unwrap());
    let between = history.estimate(&format!("--from {from} --to {to}"));
    let statuses: Vec<_> =
        between["periods"].as_array().unwrap().iter().map(|it| &it["status"]).collect();
    assert_eq!(statuses, ["released", "withheld"]);

    let table = cluster.run("estimate Test --epoch 2").ok();
    assert!(
        table.contains("Withheld: fewer than 10 vehicles")
            && table.contains("Nothing is promised of the counts")
    );
    cluster.run("estimate Test --epoch 4").fails(1, "no result yet");
    cluster.run("estimate Test --epoch 672").fails(2, "past the query's last, 671");
    cluster.run("estimate Test --value v9").fails(2, "\"v9\" is not one of the query's");
    cluster.run("estimate Test --format geojson").fails(2, "needs a query about places");

    for format in ["csv", "json"] {
        let printed = cluster.run(&format!("estimate Test --epoch 1 --format {format}")).ok();
        assert_eq!(history.get(&format!("/epochs/1/estimates.{format}")).body, printed);
    }
    assert_eq!(history.get("/latest").json(200), json!({"version": 1, "epoch": 3}));
    let points = &history.get("/values/1/series?first=1&last=4").json(200)["points"];
    assert_eq!(
        (&points[0]["estimate"], &points[2]["estimate"]),
        (&json!(expected[1]), &json!(expected[3]))
    );
    assert_eq!(
        (&points[1]["status"], &points[3]["status"]),
        (&json!("withheld"), &json!("pending"))
    );
    assert_eq!(history.get("/values?largest_in=0").json(200)["values"][0]["label"], "v1");
    assert_eq!(
        history.get("/values?search=V2").json(200)["values"],
        json!([{"index": 2, "label": "v2"}])
    );
    for (route, status) in [
        ("/values/1/series?first=0&last=96", 400),
        ("/values/1/series?first=2&last=1", 400),
        ("/values/3/series?first=0&last=1", 400),
        ("/values?latitude=91&longitude=0", 400),
        ("/epochs/4294967295", 404),
        ("/epochs/1/estimates.geojson", 404),
        ("0/latest", 404),
    ] {
        assert!(history.get(route).json(status)["message"].is_string(), "{route}");
    }
}

#[test]
fn an_aggregator_that_is_down_or_alters_a_result_is_named_and_nothing_of_the_result_is_shown() {
    let mut history = History::new();
    history.cluster.kill("b");
    let problem = history.get("/epochs/1").json(502);
    assert_eq!(problem["error"], "unreachable");
    assert!(problem["message"].as_str().unwrap().starts_with("b: "));

    let store = rusqlite::Connection::open(history.cluster.path("b/aggregator.db")).unwrap();
    let first = "SELECT result FROM releases WHERE slot % 4294967296 = 0";
    let swap = format!("UPDATE releases SET result = ({first}) WHERE slot % 4294967296 = 1");
    assert_eq!(store.execute(&swap, []).unwrap(), 1);
    drop(store);
    history.cluster.start_daemon("b");

    for flags in ["--epoch 1", "--epoch 1 --format csv", "--by day", "--from 2000-01-01 --watch"] {
        history.cluster.run(&format!("estimate Test {flags}")).fails(1, "on epoch 1: a against b");
    }
    let hours = history.cluster.run("estimate Test --by hour --value v1 --format json");
    let hour = &hours.stdout.parse::<Value>().unwrap()["periods"][0];
    assert_eq!(
        (figure(hour, "estimate"), &hour["epochs"]["disputed"]),
        (history.expected[0], &json!(1))
    );
    let shown = history.get("/epochs/1").json(200);
    assert_eq!((&shown["status"], &shown["counts"]), (&json!("disputed"), &json!([])));
    assert!(shown["notes"][0].as_str().unwrap().contains("a against b"));
}

#[test]
fn watching_prints_each_new_epoch_and_ends_with_the_query() {
    let cluster = Cluster::start(2);
    let id = cluster.publish(&exact_query(3, KEYS));
    let watcher = Running::start(&mut cluster.command("estimate Test --watch --format json"));
    cluster.close(&id, 0);
    eventually("the epoch is printed", || watcher.stdout().ends_with('\n').then_some(()));
    cluster.run("query retire Test").ok();
    let only = watcher.wait().json();
    assert_eq!((&only["epoch"], &only["status"]), (&json!(0), &json!("withheld")));
}

#[test]
fn a_query_of_other_aggregators_than_those_pinned_is_not_read() {
    let cluster = Cluster::start(3);
    cluster.publish(&exact_query(3, KEYS));
    let descriptors =
        "coordinator/coordinator.descriptor.toml a/a.descriptor.toml b/b.descriptor.toml";
    cluster.run(&format!("init deployment {descriptors} --output two.toml")).ok();
    cluster.run("estimate Test --deployment two.toml").fails(2, "aggregators");
}

#[test]
fn pages_can_use_the_coordinators_certificate_and_one_tile_host() {
    let mut cluster = Cluster::init(2);
    let tiles = "XYZ_COORDINATOR_WEB_TILES";
    cluster.env.insert(tiles.into(), "https://tiles.example/".into());
    cluster.run("coordinator --config coordinator/coordinator.toml").fails(2, "web_tiles must be");
    cluster.env.insert(tiles.into(), "https://tiles.example/{z}/{x}/{y}.png".into());
    cluster.env.insert("XYZ_COORDINATOR_WEB_TLS".into(), "true".into());
    cluster.start_daemon("coordinator");

    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(cluster.path("coordinator/ca.crt")).unwrap()).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(xyz_net::connection::provider());
    let config = config.with_safe_default_protocol_versions().unwrap();
    let config = Arc::new(config.with_root_certificates(roots).with_no_client_auth());
    let tls = rustls::ClientConnection::new(config, "127.0.0.1".try_into().unwrap()).unwrap();
    let socket = TcpStream::connect(web_address(&cluster)).unwrap();
    let page = Reply::over(rustls::StreamOwned::new(tls, socket), "/");
    assert!(page.body.starts_with("<!doctype html>"));
    assert!(page.head.contains("content-security-policy: default-src 'none'; script-src 'self';"));
    assert!(page.head.contains("img-src 'self' https://tiles.example\r\n"), "{}", page.head);
}

#[test]
fn the_served_demo_shows_epoch_after_epoch_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = xyz(folder.path(), "demo --serve --pace 1 --population 100 --aggregators 2");
    let demo = Running::start(command.env("TMPDIR", folder.path()));
    let url =
        eventually("the address is printed", || demo.stdout().strip_suffix('\n').map(String::from));
    let (address, path) = url.strip_prefix("http://").unwrap().split_once('/').unwrap();
    assert!(get(address, &format!("/{path}")).body.contains("<canvas"));
    let second = || get(address, &format!("/api/v1/{path}/epochs/1")).json(200);
    eventually("epoch 1 is released", || (second()["status"] == "released").then_some(()));

    demo.signal(Signal::INT);
    assert_eq!(demo.wait().ok().trim_end(), url);
    assert!(TcpStream::connect(address).is_err());
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_served_replay_keeps_the_query_s_epochs_and_promise_and_the_trace_s_dates() {
    let folder = tempfile::tempdir().unwrap();
    let query = "name = \"Q\"\nscheme = \"tree\"\nepoch = \"1h\"\ndaily_answers = 24\nepsilon = 0.05\n\
                 min_participants = 2\n[domain]\nkind = \"categories\"\nvalues = [\"v\"]";
    let rows = (0..12).map(|at| format!("car{},2015-03-02T0{}:10:00Z,v\n", at % 4, 7 + at / 4));
    std::fs::write(folder.path().join("query.toml"), query).unwrap();
    let trace = format!("vehicle,time,answer\n{}", String::from_iter(rows));
    std::fs::write(folder.path().join("trace.csv"), trace).unwrap();
    let flags = "demo --serve --pace 1 --query query.toml --input trace.csv --replay";
    let demo = Running::start(xyz(folder.path(), flags).env("TMPDIR", folder.path()));
    let url =
        eventually("the address is printed", || Some(demo.stdout().split_once('?')?.0.to_owned()));
    let (address, path) = url.strip_prefix("http://").unwrap().split_once('/').unwrap();

    let described = get(address, &format!("/api/v1/{path}")).json(200);
    assert_eq!(described["epoch_seconds"], 3600);
    assert_eq!(described["privacy"]["day_epsilon"], 1.2);
    assert_eq!(described["privacy"]["epochs"], 14 * 24);
    let last = || get(address, &format!("/api/v1/{path}/epochs/2")).json(200);
    eventually("epoch 2 is released", || (last()["status"] == "released").then_some(()));
    let export = get(address, &format!("/api/v1/{path}/epochs/2/estimates.csv")).body;
    assert!(export.contains("2015-03-02T09:00:00"), "{export}");
    demo.signal(Signal::INT);
    demo.wait().ok();
}

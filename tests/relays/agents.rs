//! Real agents that can reach only a relay, and agents that renew their tokens.

use std::sync::atomic::Ordering;

use rustix::process::Signal;
use xyz_client::Credentials;
use xyz_net::{DeploymentFile, RelayClient};

use super::liar::{Liar, Lying};
use crate::harness::{Cluster, Ran, Running, block_on, eventually};
use crate::vehicles::{MAP, delivered, drive, equip, status};

pub(super) const RELAY: &str = "relay/relay.descriptor.toml";

/// [`MAP`] under any scheme.
pub(super) fn map(scheme: &str) -> String {
    let is_for_tables =
        |line: &&str| line.starts_with("cohort_size") || line.starts_with("mechanism");
    let lines = MAP.lines().filter(|line| scheme == "tables" || !is_for_tables(line));
    format!("scheme = {scheme:?}{}", lines.collect::<Vec<_>>().join("\n"))
}

/// Writes `cut-off.toml`, a deployment file in which no party's address answers.
pub(super) fn cut_off(cluster: &mut Cluster) {
    let nowhere = format!("127.0.0.1:{}", cluster.free_port());
    let mut file = xyz_net::DeploymentFile::load(&cluster.path("deployment.toml")).unwrap();
    for party in file.aggregators.iter_mut().chain(&mut file.coordinator) {
        party.address = nowhere.clone();
    }
    file.save(&cluster.path("cut-off.toml"), "A test's deployment").unwrap();
}

fn put_behind(cluster: &mut Cluster, vehicle: usize, relay: &str) {
    cut_off(cluster);
    let file = format!("car-{vehicle}.toml");
    let config = std::fs::read_to_string(cluster.path(&file)).unwrap();
    cluster.write(&file, format!("relay = {relay:?}\ndeployment = \"cut-off.toml\"\n{config}"));
}

/// Vehicle n stands in cell n.
fn park(cluster: &Cluster, vehicle: usize) -> Running {
    let source = format!("{vehicle}.jsonl");
    cluster.write(&source, format!(r#"{{"lat": 10.5, "lon": 2{vehicle}.5}}"#));
    drive(cluster, vehicle, &source)
}

fn delivered_to(agent: &Running, query: &str) -> Vec<u32> {
    let (log, id) = (agent.stderr(), &query[..12]);
    let lines = log.lines().filter(|line| line.contains("delivered") && line.contains(id));
    lines.filter_map(|line| line.rsplit_once("epoch=")?.1.parse().ok()).collect()
}

#[test]
fn agents_are_counted_through_a_relay_alone_under_every_scheme() {
    let mut cluster = Cluster::with_relay(2, 1000);
    equip(&cluster, 2);
    (0..2).for_each(|vehicle| put_behind(&mut cluster, vehicle, RELAY));
    let agents = [park(&cluster, 0), park(&cluster, 1)];
    for query in ["tables", "tree", "prio3"].map(|scheme| cluster.publish(&map(scheme))) {
        let epoch = eventually("both agents deliver an epoch", || {
            let [first, second] = agents.each_ref().map(|agent| delivered_to(agent, &query));
            first.into_iter().find(|epoch| second.contains(epoch))
        });
        cluster.close(&query, epoch);
        assert_eq!(cluster.release(&query, epoch).unwrap().counts, [1, 1, 0, 0]);
    }
}

#[test]
fn a_relay_cannot_pad_a_reply_with_headers() {
    let mut cluster = Cluster::with_relay(2, 1000);
    let _liar = Liar::insert(&mut cluster, "liar.toml");
    let liar = DeploymentFile::load(&cluster.path("liar.toml")).unwrap().relay.unwrap();
    let client = RelayClient::new(&liar.check().unwrap());
    let get = |max_bytes| block_on(client.exchange("/padded", None, None, max_bytes));
    assert!(get(100).is_err());
    assert!(client.take_bytes() < 50_000);
    assert!(get(100_000).is_ok());
}

#[test]
fn an_agent_believes_nothing_from_a_lying_relay_and_counts_once() {
    let mut cluster = Cluster::with_relay(2, 1000);
    equip(&cluster, 2);
    let liar = Liar::insert(&mut cluster, "liar.toml");
    put_behind(&mut cluster, 1, "liar.toml");
    let query = cluster.publish(&map("tree"));
    let told = |lies: usize| {
        let before = liar.lies.load(Ordering::Relaxed);
        eventually("the lies are told", || {
            (liar.lies.load(Ordering::Relaxed) > before + lies).then_some(())
        });
    };

    // Each start asks the time at once, and the liar has the true replies to the earlier ones.
    for _ in 0..Liar::LIES / 2 {
        let _agent = park(&cluster, 1);
        told(1);
    }
    let agent = park(&cluster, 1);
    told(0);
    let unproven = status(&cluster, 1);
    assert!(unproven["day"].is_null() && unproven["reports"]["made"] == 0, "{unproven}");

    liar.set(Lying::AboutReports);
    told(Liar::LIES + 1);
    let waiting = status(&cluster, 1);
    assert!(waiting["reports"]["delivered"] == 0 && waiting["waiting"] != 0, "{waiting}");

    // The aggregators have had the first report many times by now.
    liar.set(Lying::No);
    let backlog = waiting["waiting"].as_u64().unwrap() as usize;
    eventually("the backlog arrives", || (delivered(&agent).len() >= backlog).then_some(()));
    eventually("none is left", || (status(&cluster, 1)["waiting"] == 0).then_some(()));
    assert_eq!(status(&cluster, 1)["reports"]["dropped"], 0);
    let oldest = delivered(&agent).into_iter().min().unwrap();
    Ran::of(&mut cluster.fleet(&query, oldest, "lat,lon\n10.5,23.5\n")).ok();
    cluster.close(&query, oldest);
    assert_eq!(cluster.release(&query, oldest).unwrap().counts, [0, 1, 0, 1]);
}

#[test]
fn agents_outlive_their_credentials_until_they_are_revoked() {
    let mut cluster = Cluster::with_relay(2, 1000);
    equip(&cluster, 2);
    put_behind(&mut cluster, 1, RELAY);
    cluster.publish(&map("tree"));
    let enroll =
        |action: &str| cluster.run(&format!("enroll {action} --config a/aggregator.toml")).ok();

    // Tokens that end soon, of vehicles whose renewed ones last.
    enroll("issue --file vehicles.txt --valid-for 15s --output short.csv");
    enroll("issue --file vehicles.txt --output long.csv");
    let start = |vehicle: usize| {
        let file = format!("short-{vehicle}.tokens");
        cluster
            .run(&format!("enroll gather short.csv b.csv --vehicle car-{vehicle} --output {file}"))
            .ok();
        std::fs::rename(cluster.path(&file), cluster.path(&format!("car-{vehicle}.tokens")))
            .unwrap();
        park(&cluster, vehicle)
    };
    for agent in [start(0), start(1)] {
        eventually("a token is renewed", || {
            agent.stderr().contains("renewed a token").then_some(())
        });
        assert!(!agent.stderr().contains("xyzv1_"));
    }
    let expiry = Credentials::load(cluster.path("car-0.tokens")).unwrap().expiry().unwrap();
    eventually("the credentials expire", || (xyz_net::now() > expiry).then_some(()));

    let agents = [park(&cluster, 0), park(&cluster, 1)];
    for (vehicle, agent) in agents.iter().enumerate() {
        eventually("a report is delivered", || delivered(agent).pop());
        enroll(&format!("revoke --vehicle car-{vehicle}"));
    }
    for agent in &agents {
        eventually("it is refused", || agent.stderr().contains("token is revoked").then_some(()));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_agent_holds_no_connection_between_its_calls() {
    let mut cluster = Cluster::with_relay(2, 1000);
    equip(&cluster, 2);
    put_behind(&mut cluster, 1, RELAY);
    cluster.publish(&map("tree"));
    for agent in [park(&cluster, 0), park(&cluster, 1)] {
        eventually("every kind of call is made", || delivered(&agent).pop());
        let process = std::path::PathBuf::from(format!("/proc/{}", agent.child.id()));
        eventually("it has no TCP socket", || {
            let table = std::fs::read_to_string(process.join("net/tcp")).unwrap();
            let inodes = table.lines().filter_map(|line| line.split_whitespace().nth(9));
            let sockets: Vec<_> = inodes.map(|inode| format!("socket:[{inode}]")).collect();
            let mut open = process.join("fd").read_dir().unwrap().flatten();
            let is_tcp = |it: std::fs::DirEntry| {
                it.path()
                    .read_link()
                    .is_ok_and(|to| sockets.iter().any(|it| to.as_os_str() == &**it))
            };
            (!open.any(is_tcp)).then_some(())
        });
        agent.signal(Signal::TERM);
        agent.wait().ok();
    }
}

#[test]
fn an_agent_behind_a_relay_needs_its_descriptor_and_every_envelope_key() {
    let mut cluster = Cluster::init(2);
    cluster.init_relay("relay", 1);
    equip(&cluster, 1);
    let start = |relay: &str| {
        Ran::of(cluster.command("vehicle --config car-0.toml").env("XYZ_VEHICLE_RELAY", relay))
    };
    start("deployment.toml").fails(2, "has no [relay]");
    cluster.edit_deployment(".", |file| file.aggregators[1].envelope_key = None);
    start(RELAY).fails(2, "has none for b");
}

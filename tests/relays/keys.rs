//! Envelope keys in descriptors and deployment files, and a relay's own files.

use std::fs;

use xyz_envelope::Sender;
use xyz_net::DeploymentFile;

use crate::harness::{Cluster, Ran, Scene, block_on, eventually};

const DESCRIPTORS: &str =
    "a/a.descriptor.toml b/b.descriptor.toml coordinator/coordinator.descriptor.toml";

#[test]
fn a_key_is_added_rotated_and_retired_while_its_aggregator_runs() {
    let mut cluster = Cluster::init(2);
    // As the first release leaves it.
    fs::remove_file(cluster.path("a/envelope.key")).unwrap();
    fs::remove_file(cluster.path("a/a.descriptor.toml")).unwrap();
    for folder in [".", "a"] {
        cluster.edit_deployment(folder, |file| file.aggregators[0].envelope_key = None);
    }
    cluster.init_relay("relay", 1000);
    cluster.start_all();
    cluster.start_daemon("relay");
    let scene = Scene::new(cluster, 2, 2, "");
    let (cluster, relay) = (&scene.cluster, scene.cluster.carrier("relay"));
    let keyless = xyz_net::deployment::pinned(&cluster.deployment()).sender(&scene.credentials[0]);
    assert!(keyless.err().unwrap().to_string().contains("none for a"));
    let check = Ran::of(cluster.daemon_command("relay").arg("--check"));
    assert!(
        check.stdout.contains("no envelope_key for a") && check.stdout.contains("ok       b takes")
    );

    let publish = |flags: &str| {
        let printed = cluster.run(&format!("init envelope-key --dir a {flags}")).ok();
        let listed = cluster.run(&format!("init deployment {DESCRIPTORS} --replace")).ok();
        let fingerprint =
            printed.lines().find_map(|line| line.strip_prefix("Fingerprint: ")).unwrap();
        assert!(listed.contains(fingerprint));
        (fingerprint.to_owned(), scene.sender(0))
    };
    let opens = |sender: &Sender| {
        let receipts = block_on(relay.send(sender.time(&mut rand::rng()).unwrap())).unwrap();
        receipts.times()[0].is_ok()
    };
    let without = cluster.run("init fingerprints").ok();
    let (first, old) = publish("");
    assert!(!without.contains(&first));
    assert_eq!(publish("").0, first);
    eventually("the first key is taken up", || opens(&old).then_some(()));
    let (second, new) = publish("--rotate");
    assert_ne!(first, second);
    eventually("the second key is taken up", || opens(&new).then_some(()));
    assert!(opens(&old));

    fs::copy(cluster.path("deployment.toml"), cluster.path("a/deployment.toml")).unwrap();
    cluster.run("init envelope-key --dir a --retire 2").fails(2, "still in use");
    cluster.run("init envelope-key --dir a --retire 1").ok();
    eventually("the first key is gone", || (!opens(&old)).then_some(()));
    assert!(opens(&new));
    let receipts = block_on(relay.send(old.time(&mut rand::rng()).unwrap())).unwrap();
    let refusal = receipts.times().remove(0).unwrap_err();
    assert!(refusal.is_retryable() && refusal.to_string().contains("retired the envelope key"));
    Ran::of(cluster.daemon_command("a").arg("--check")).ok();
    fs::remove_file(cluster.path("a/envelope.key")).unwrap();
    assert!(Ran::of(cluster.daemon_command("a").arg("--check")).stdout.contains("lacks key 2"));
}

#[test]
fn every_daemon_takes_up_a_rotated_token_and_a_relay_is_unhealthy_until_it_has_one() {
    let scene = Scene::new(Cluster::with_relay(2, 1000), 2, 2, "");
    let (cluster, relay) = (&scene.cluster, scene.cluster.carrier("relay"));
    let health = || block_on(relay.exchange("/health", None, None, 1000)).unwrap().content();
    let is_carried = || {
        let sealed = scene.sender(0).time(&mut rand::rng()).unwrap();
        block_on(relay.send(sealed)).unwrap().times()[1].is_ok()
    };
    cluster.run("enroll relay issue --config b/aggregator.toml --name relay --output new").ok();
    eventually("the old token is refused", || (!is_carried()).then_some(()));
    eventually("it says so", || health().err()?.to_string().contains("b refuses").then_some(()));
    fs::rename(cluster.path("new"), cluster.path("relay/b.token")).unwrap();
    for file in ["a/operator.token", "coordinator/publisher.token", "publisher.token"] {
        cluster.write(file, "a-new-token-of-enough-characters");
    }
    eventually("it is healthy with no parcel to try", || health().ok());
    assert!(is_carried());
    for command in ["status --config a/aggregator.toml", "query retire Test"] {
        eventually(command, || (cluster.run(command).code == Some(0)).then_some(()));
    }
}

#[test]
fn a_deployment_file_can_go_without_keys_and_cannot_hold_weak_ones() {
    let mut cluster = Cluster::init(2);
    let assemble = |cluster: &Cluster, more: &str| {
        cluster.run(&format!("init deployment {DESCRIPTORS} {more}"))
    };
    let read = |cluster: &Cluster, file| fs::read_to_string(cluster.path(file)).unwrap();
    assemble(&cluster, "--no-envelope-keys --output old.toml").ok();
    cluster.run("init aggregator --name c --dir c --host localhost --no-envelope-key").ok();
    assert!(
        !(read(&cluster, "old.toml") + &read(&cluster, "c/c.descriptor.toml")).contains("envelope")
    );

    let mut file = DeploymentFile::load(&cluster.path("deployment.toml")).unwrap();
    file.aggregators[1].envelope_key = file.aggregators[0].envelope_key.clone();
    assert!(file.check().unwrap_err().contains("share an envelope_key"));

    cluster.init_relay("relay", 10);
    assemble(&cluster, "relay/relay.descriptor.toml --replace").fails(2, "is a relay's");
    cluster.run("init certificate --dir relay").ok();
    fs::remove_file(cluster.path("relay/b.token")).unwrap();
    Ran::of(&mut cluster.daemon_command("relay")).fails(2, "b.token: is not there");
}

//! Certificates from an existing CA, and rotation.

use std::time::{Duration, UNIX_EPOCH};

use rcgen::ExtendedKeyUsagePurpose::{self, ClientAuth, ServerAuth};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
    PKCS_ECDSA_P256_SHA256, PKCS_RSA_SHA256, SignatureAlgorithm,
};

use super::{assert_exact, assert_problem, check, mode, read};
use crate::harness::{Cluster, Ran, eventually, exact_query, fleet_csv};

fn authority(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

/// Writes `root.pem`, `chain.pem` (the leaf, then an intermediate that lasts ten days) and `key.pem`.
fn issue(
    cluster: &Cluster,
    algorithm: &'static SignatureAlgorithm,
    purposes: &[ExtendedKeyUsagePurpose],
) {
    let key = || KeyPair::generate_for(algorithm).unwrap();
    let root = CertifiedIssuer::self_signed(authority("root"), key()).unwrap();
    let mut intermediate = authority("intermediate");
    intermediate.not_after = rcgen::date_time_ymd(1970, 1, 1)
        + UNIX_EPOCH.elapsed().unwrap()
        + Duration::from_secs(10 * 86_400 + 3600);
    let intermediate = CertifiedIssuer::signed_by(intermediate, key(), &root).unwrap();
    let (mut leaf, key) = (CertificateParams::new(["127.0.0.1".into()]).unwrap(), key());
    leaf.extended_key_usages = purposes.into();
    let leaf = leaf.signed_by(&key, &intermediate).unwrap();
    cluster.write("root.pem", root.pem());
    // Some tools keep the key in the same file as the chain.
    cluster.write("chain.pem", leaf.pem() + &intermediate.pem() + &key.serialize_pem());
    cluster.write("key.pem", key.serialize_pem());
}

fn init_with_existing(cluster: &Cluster, flags: &str) -> Ran {
    let files = "--certificate chain.pem --key key.pem --ca root.pem";
    cluster.run(&format!("init aggregator {files} {flags}"))
}

#[test]
fn rsa_and_ecdsa_certificates_under_an_existing_intermediate_run_an_epoch() {
    let mut cluster = Cluster::init(2);
    for (name, algorithm) in [("a", &PKCS_RSA_SHA256), ("b", &PKCS_ECDSA_P256_SHA256)] {
        issue(&cluster, algorithm, &[ServerAuth, ClientAuth]);
        std::fs::remove_dir_all(cluster.path(name)).unwrap();
        let [port, peer, metrics] = [(); 3].map(|()| cluster.free_port());
        let ports = format!("--port {port} --peer-port {peer} --metrics-port {metrics}");
        init_with_existing(
            &cluster,
            &format!("--name {name} --dir {name} --host 127.0.0.1 {ports}"),
        )
        .ok();
    }
    assert_eq!(mode(cluster.path("a/tls.key")), 0o600);
    assert!(!read(cluster.path("a/tls.crt")).contains("PRIVATE"));
    let descriptors =
        "coordinator/coordinator.descriptor.toml a/a.descriptor.toml b/b.descriptor.toml";
    for folder in [".", "a", "b", "coordinator"] {
        let output = format!("--replace --output {folder}/deployment.toml");
        cluster.run(&format!("init deployment {descriptors} {output}")).ok();
    }
    cluster.start_all();
    cluster.enroll(60);
    let query = cluster.publish(&exact_query(3, "min_participants = 20\ncohort_size = 100"));
    let fleet = Ran::of(&mut cluster.fleet(&query, 0, &fleet_csv(60, 3))).json();
    assert_exact(&cluster, &query, &[fleet]);

    assert_problem(&cluster, "a", "expires in 10 days");
    cluster.run("init certificate --dir a").fails(2, "under an existing CA");
}

#[test]
fn an_existing_certificate_that_peers_would_refuse_is_refused_at_once() {
    let cluster = Cluster::init(2);
    let init =
        |host: &str| init_with_existing(&cluster, &format!("--name c --dir c --host {host}"));
    issue(&cluster, &PKCS_ECDSA_P256_SHA256, &[ServerAuth]);
    init("127.0.0.1").fails(2, "client authentication");
    issue(&cluster, &PKCS_ECDSA_P256_SHA256, &[ServerAuth, ClientAuth]);
    init("c.example").fails(2, "not valid for name");
    cluster.write("key.pem", read(cluster.path("a/tls.key")));
    init("127.0.0.1").fails(2, "key.pem: is not the key of chain.pem");
    cluster.write("root.pem", read(cluster.path("a/ca.crt")));
    init("127.0.0.1").fails(2, "intermediates up to --ca");
    assert!(!cluster.path("c").exists());
}

#[test]
fn an_existing_certificate_may_already_be_in_its_place() {
    let cluster = Cluster::init(2);
    for file in ["aggregator.toml", "operator.token", "envelope.key", "a.descriptor.toml"] {
        std::fs::remove_file(cluster.path("a").join(file)).unwrap();
    }
    let files = "--certificate a/tls.crt --key a/tls.key --ca a/ca.crt";
    cluster.run(&format!("init aggregator --name a --dir a --host 127.0.0.1 {files}")).ok();
}

#[test]
fn every_party_rotates_in_mid_epoch_and_the_result_is_exact() {
    let mut cluster = Cluster::start(2);
    let query = cluster.publish(&exact_query(3, "min_participants = 20\ncohort_size = 100"));
    let upload = |cluster: &Cluster, fleet: &str| {
        let names: String = (0..70).map(|number| format!("{fleet}-{number}\n")).collect();
        cluster.write("names.txt", names);
        for name in ["a", "b"] {
            let config = format!("--config {name}/aggregator.toml");
            let tokens = cluster.run(&format!("enroll issue {config} --file names.txt")).ok();
            cluster.write(&format!("{name}.csv"), tokens);
        }
        Ran::of(&mut cluster.fleet(&query, 0, &fleet_csv(70, 3))).json()
    };
    let before = upload(&cluster, "bus");

    let old_key = read(cluster.path("a/tls.key"));
    for party in ["a", "b", "coordinator"] {
        cluster.run(&format!("init certificate --dir {party} --days 3000")).ok();
    }
    assert_ne!(read(cluster.path("a/tls.key")), old_key);
    assert_eq!(mode(cluster.path("a/tls.key")), 0o600);
    let in_five_years = (xyz_net::now() + Duration::from_secs(1826 * 86_400)).to_string();
    for name in ["a", "b"] {
        eventually("the new certificate is in use", || {
            (*cluster.status(name)["certificate_expires"].as_str()? > *in_five_years).then_some(())
        });
    }
    // The leader, still running, must now shake hands with its new key.
    cluster.restart("b");
    let after = upload(&cluster, "taxi");
    assert_exact(&cluster, &query, &[before, after]);
    check(&cluster, "coordinator").ok();
}

#[test]
fn a_botched_rotation_leaves_the_working_certificate_in_use() {
    let mut cluster = Cluster::init(2);
    let pair =
        |cluster: &Cluster| [read(cluster.path("a/tls.key")), read(cluster.path("a/tls.crt"))];
    let before = pair(&cluster);
    cluster.run("init certificate --dir a --ca-key b/ca.key").fails(2, "b/ca.key: cannot issue");
    assert_eq!(pair(&cluster), before);

    cluster.start_all();
    cluster.write("a/tls.crt", read(cluster.path("b/tls.crt")));
    let daemon = cluster.take("a");
    eventually("the daemon complains", || {
        daemon.stderr().contains("keeping the certificate in use").then_some(())
    });
    assert_eq!(cluster.status("a")["name"], "a");
}

#[test]
fn a_public_cas_renewal_is_followed_through_its_link_and_an_intermediate_is_warned_of() {
    const DAY: Duration = Duration::from_secs(86_400);
    let mut cluster = Cluster::init(2);
    let (key, now) = (|| KeyPair::generate().unwrap(), UNIX_EPOCH.elapsed().unwrap());
    let root = CertifiedIssuer::self_signed(authority("The Root"), key()).unwrap();
    cluster.write("root.pem", root.pem());
    // As certbot does it: 45 days, each under any intermediate, in new files behind the same links.
    let renew = |cluster: &Cluster, age: u32| {
        let issuer =
            CertifiedIssuer::signed_by(authority(&format!("R{age}")), key(), &root).unwrap();
        let (mut leaf, key) = (CertificateParams::new(["127.0.0.1".into()]).unwrap(), key());
        leaf.not_before = rcgen::date_time_ymd(1970, 1, 1) + now - DAY * age;
        leaf.not_after = leaf.not_before + DAY * 45;
        let chain = leaf.signed_by(&key, &issuer).unwrap().pem() + &issuer.pem();
        cluster.write("intermediate.pem", issuer.pem());
        for (link, content) in [("chain.pem", chain), ("key.pem", key.serialize_pem())] {
            cluster.write(&format!("{age}-{link}"), content);
            let _ = std::fs::remove_file(cluster.path(link));
            std::os::unix::fs::symlink(format!("{age}-{link}"), cluster.path(link)).unwrap();
        }
    };
    renew(&cluster, 40);
    let files = "--host 127.0.0.1 --certificate chain.pem --key key.pem";
    let warned = cluster.run(&format!("init relay --dir relay {files} --ca intermediate.pem"));
    let advice = "give the certificate of \"CN=The Root\" as --ca";
    assert!(warned.code == Some(0) && warned.stderr.contains(advice), "{warned:?}");
    for file in ["deployment.toml", "a.token", "b.token"] {
        let source = if file.ends_with("toml") { file } else { "publisher.token" };
        std::fs::copy(cluster.path(source), cluster.path("relay").join(file)).unwrap();
    }
    assert!(check(&cluster, "relay").stdout.contains(advice));

    std::fs::remove_dir_all(cluster.path("a")).unwrap();
    let [port, peer, metrics] = [(); 3].map(|()| cluster.free_port());
    let flags = format!("--port {port} --peer-port {peer} --metrics-port {metrics} --ca root.pem");
    assert_eq!(
        cluster.run(&format!("init aggregator --name a --dir a {files} {flags}")).stderr,
        ""
    );
    let descriptors =
        "coordinator/coordinator.descriptor.toml a/a.descriptor.toml b/b.descriptor.toml";
    for output in ["deployment.toml", "a/deployment.toml"] {
        cluster.run(&format!("init deployment {descriptors} --replace --output {output}")).ok();
    }
    cluster.start_daemon("a");
    let is_overdue = || cluster.status("a")["problems"].to_string().contains("renew it");
    assert!(is_overdue() && !check(&cluster, "a").stdout.contains("WARNING"));
    // With 15 days left, when such a certificate is renewed, all is still well.
    renew(&cluster, 30);
    eventually("the renewal is taken up", || (!is_overdue()).then_some(()));
    std::fs::remove_file(cluster.path("key.pem")).unwrap();
    assert!(check(&cluster, "a").stdout.contains("WARNING  renewals cannot be taken up"));
    let log = || cluster.daemon("a").stderr();
    eventually("it complains", || log().contains("key.pem").then_some(()));
    assert!(!is_overdue(), "it went back to the first pair");
}

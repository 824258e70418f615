//! Setting up with few files: a first start that makes the deployment file, and handover files.

use std::fs::{File, copy, create_dir, remove_file};

use super::{mode, read};
use crate::harness::{Cluster, Ran, xyz};

/// Two aggregators that have each written a handover into the folder `owner`.
fn handed_over(flags: &str) -> Cluster {
    let cluster = Cluster::init(2);
    cluster.create_stores();
    create_dir(cluster.path("owner")).unwrap();
    for name in ["a", "b"] {
        issue(&cluster, name, &format!("--handover {flags} --output owner/{name}.csv"));
    }
    cluster
}

fn issue(cluster: &Cluster, name: &str, flags: &str) {
    cluster
        .run(&format!("enroll issue --config {name}/aggregator.toml --vehicle bus {flags}"))
        .ok();
}

fn gather(cluster: &Cluster, files: &str) -> Ran {
    Ran::of(&mut xyz(&cluster.path("owner"), &format!("enroll gather {files}")))
}

#[test]
fn a_first_start_makes_the_deployment_file_from_all_the_descriptors_beside_it() {
    let mut cluster = Cluster::init(2);
    let file = cluster.path("coordinator/deployment.toml");
    remove_file(&file).unwrap();
    cluster.run("init relay --host 127.0.0.1 --dir relay").ok();
    for name in ["relay", "b", "a"] {
        Ran::of(&mut cluster.daemon_command("coordinator"))
            .fails(2, "deployment.toml is not there");
        let [from, to] = [name, "coordinator"].map(|it| format!("{it}/{name}.descriptor.toml"));
        copy(cluster.path(&from), cluster.path(&to)).unwrap();
    }
    cluster.start_daemon("coordinator");
    assert_eq!(read(&file), read(cluster.path("deployment.toml")));
    let fingerprints = cluster.run("init fingerprints").ok();
    assert!(cluster.daemon("coordinator").stdout().starts_with(&fingerprints));

    // By a later start the descriptors may be out of date.
    cluster.kill("coordinator");
    remove_file(&file).unwrap();
    Ran::of(&mut cluster.daemon_command("coordinator")).fails(2, "deployment.toml is not there");
}

#[test]
fn handovers_give_the_deployment_the_credentials_and_the_relay_s_tokens_and_replace_nothing() {
    let cluster = handed_over("--relay maker");
    let mut piped = xyz(&cluster.path("owner"), "enroll gather - b.csv");
    let piped = piped.stdin(File::open(cluster.path("owner/a.csv")).unwrap()).output().unwrap();
    assert!(piped.status.success(), "{piped:?}");
    assert_eq!(read(cluster.path("owner/deployment.toml")), read(cluster.path("deployment.toml")));
    assert!(read(cluster.path("owner/credentials.toml")).contains("bus"));
    let token = cluster.path("owner/a.token");
    assert!(read(cluster.path("owner/a.csv")).contains(&format!(":relay,a,{}\n", read(&token))));
    assert_eq!(mode(&token), 0o600);

    cluster.write("owner/a.token", "newer");
    let again = gather(&cluster, "a.csv b.csv");
    assert!(again.stderr.contains("a.token holds another token"), "{again:?}");
    assert_eq!(read(&token), "newer");

    issue(&cluster, "a", "--handover --relay maker --output owner/later.csv");
    gather(&cluster, "a.csv b.csv later.csv").fails(2, "a different relay token");
}

#[test]
fn no_single_operator_chooses_the_owner_s_deployment() {
    let cluster = handed_over("");
    let both = read(cluster.path("owner/a.csv")) + &read(cluster.path("owner/b.csv"));
    cluster.write("owner/both.csv", both);
    gather(&cluster, "both.csv both.csv").fails(2, "no file is b's handover");
    issue(&cluster, "b", "--output owner/plain.csv");
    gather(&cluster, "a.csv b.csv plain.csv").fails(2, "plain.csv: carries no deployment");

    cluster.edit_deployment("b", |file| file.aggregators[0].address = "127.0.0.1:9".into());
    issue(&cluster, "b", "--handover --output owner/other.csv");
    gather(&cluster, "a.csv other.csv").fails(2, "hold different deployments");
    assert!(!cluster.path("owner/deployment.toml").exists());

    gather(&cluster, "b.csv a.csv").ok();
    gather(&cluster, "a.csv other.csv").fails(2, "deployment.toml and other.csv hold different");
    assert_eq!(read(cluster.path("owner/deployment.toml")), read(cluster.path("deployment.toml")));
}

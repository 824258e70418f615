//! An agent left alone: its source comes and goes, and its files change under it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::harness::{Cluster, eventually};
use crate::vehicles::{MAP, SPEED, delivered, drive, equip, next_counts, status};

/// Waits until the first vehicle's status has these words, or no longer has them.
#[track_caller]
fn wait_for(cluster: &Cluster, words: &str, is_there: bool) {
    eventually(words, || {
        (status(cluster, 0).to_string().contains(words) == is_there).then_some(())
    });
}

#[test]
fn gpsd_and_a_device_that_comes_late_are_read_and_their_faults_are_named() {
    let cluster = Cluster::start(2);
    equip(&cluster, 2);
    let gpsd = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("gpsd://{}", gpsd.local_addr().unwrap());
    let agents = [drive(&cluster, 0, &address), drive(&cluster, 1, "receiver")];
    let serve = |objects: &[&str]| {
        let (mut client, mut request) = (gpsd.accept().unwrap().0, String::new());
        BufReader::new(&client).read_line(&mut request).unwrap();
        assert_eq!(request, "?WATCH={\"enable\":true,\"json\":true};\n");
        objects.iter().for_each(|object| write!(client, "{object}\r\n").unwrap());
        client
    };

    let blind = serve(&[r#"{"class":"TPV","mode":1,"lat":10.5,"lon":23.5}"#]);
    wait_for(&cluster, "readings are being thrown away: the receiver has no fix", true);
    assert!(agents[0].stderr().contains("the receiver has no fix"));
    drop(blind);
    let _client = serve(&[
        r#"{"class":"VERSION","release":"3.25","proto_major":3,"proto_minor":15}"#,
        r#"{"class":"TPV","mode":3,"lat":10.5,"lon":20.5}"#,
        r#"{"class":"GST","lat":1.6,"lon":1.2}"#,
    ]);

    let is_missed =
        || status(&cluster, 1)["problems"].to_string().contains("receiver: No such file");
    eventually("the device is missed", || is_missed().then_some(()));
    let made = std::process::Command::new("mkfifo").arg(cluster.path("receiver")).status();
    assert!(made.unwrap().success());
    let mut receiver = std::fs::File::options().write(true).open(cluster.path("receiver")).unwrap();
    receiver.write_all(b"$GPRMC,120000,A,1030.0,N,02130.0,E,10.0,0.0,010125,,\r\n").unwrap();
    assert_eq!(next_counts(&cluster, &cluster.publish(MAP), &agents), [1, 1, 0, 0]);
}

#[test]
fn a_running_agent_takes_up_new_tokens_and_files_and_outlives_broken_ones() {
    let cluster = Cluster::start(2);
    equip(&cluster, 1);
    cluster.publish(MAP);
    cluster.publish(SPEED);
    let agent = drive(&cluster, 0, "-");
    let read = |name: &str| std::fs::read_to_string(cluster.path(name)).unwrap();
    let (config, deployment) = (read("car-0.toml"), read("deployment.toml"));

    cluster.run("enroll revoke --config a/aggregator.toml --vehicle car-0").ok();
    wait_for(&cluster, "reports are waiting for new credentials", true);
    let before = delivered(&agent).len();
    cluster.write(
        "a.csv",
        cluster.run("enroll issue --config a/aggregator.toml --vehicle car-0").ok(),
    );
    cluster.run("enroll gather a.csv b.csv --vehicle car-0 --output car-0.tokens").ok();
    eventually("reports arrive again", || (delivered(&agent).len() > before).then_some(()));
    assert_eq!(status(&cluster, 0)["reports"]["dropped"], 0);

    std::fs::remove_file(cluster.path("deployment.toml")).unwrap();
    cluster.write("car-0.toml", config + "query = [{name = \"Speed\", reading = \"speed_kmh\"}]");
    wait_for(&cluster, "still running on the earlier files: deployment.toml", true);
    cluster.write("deployment.toml", deployment);
    wait_for(&cluster, "the speed in km/h", true);
    wait_for(&cluster, "earlier files", false);
}

#[test]
fn the_planners_probe_is_answered_without_a_rule() {
    let cluster = Cluster::start(2);
    equip(&cluster, 1);
    cluster.write("speed.toml", SPEED);
    cluster.run("plan --query speed.toml --probe --output probe.toml").ok();
    cluster.publish(&std::fs::read_to_string(cluster.path("probe.toml")).unwrap());
    let _agent = drive(&cluster, 0, "-");
    wait_for(&cluster, "no reading, as it is a probe", true);
}

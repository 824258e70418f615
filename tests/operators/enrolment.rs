//! `xyz enroll`.

use serde_json::Value;
use xyz_client::{Analyst, Approved, Credentials, Epoch, Epsilon, Error, Policy, Reason, Uplink};

use super::{mode, read};
use crate::harness::{Cluster, Ran, block_on, eventually, exact_query};

fn enroll(cluster: &Cluster, aggregator: &str, args: &str) -> Ran {
    cluster.run(&format!("enroll {args} --config {aggregator}/aggregator.toml"))
}

/// Each vehicle of aggregator `a`, as "name state".
fn listed(cluster: &Cluster) -> Vec<String> {
    let describe = |line: &str| {
        let line: Value = serde_json::from_str(line).unwrap();
        format!("{} {}", line["vehicle"].as_str().unwrap(), line["state"].as_str().unwrap())
    };
    enroll(cluster, "a", "list --format json").ok().lines().map(describe).collect()
}

/// Gathers a vehicle's credentials from `a.csv` and `b.csv`, and uploads a report with them.
fn upload(cluster: &Cluster, query: &str, vehicle: &str) -> Result<(), Reason> {
    cluster.run(&format!("enroll gather a.csv b.csv --vehicle {vehicle} --replace")).ok();
    let credentials = Credentials::load(cluster.path("credentials.toml")).unwrap();
    let deployment = cluster.deployment();
    block_on(async {
        let query = Analyst::new(&deployment).query(query.parse().unwrap()).await.unwrap();
        let policy = Policy::new(0, Epsilon::None).unwrap();
        let query = Approved::new(query, &policy, &deployment.aggregator_names()).unwrap();
        match Uplink::new(&deployment).upload(&query.seal(Epoch(0), None), &credentials).await {
            Ok(()) => Ok(()),
            Err(Error::Refused(refusal)) => Err(refusal.reason()),
            Err(error) => panic!("{error}"),
        }
    })
}

#[test]
fn enrolment_revocation_and_expiry_take_effect_on_a_running_aggregator() {
    let cluster = Cluster::start(2);
    let query = cluster.publish(&exact_query(3, ""));
    enroll(&cluster, "b", "issue --vehicle bus-1 --vehicle bus-2 --vehicle bus-3 --output b.csv")
        .ok();
    let short_lived = enroll(&cluster, "a", "issue --vehicle bus-3 --valid-for 1s").ok();
    let lasting = enroll(&cluster, "a", "issue --vehicle bus-1 --vehicle bus-2").ok();
    cluster.write("a.csv", short_lived + &lasting);
    assert_eq!(upload(&cluster, &query, "bus-1"), Ok(()));
    assert_eq!([mode(cluster.path("b.csv")), mode(cluster.path("credentials.toml"))], [0o600; 2]);

    enroll(&cluster, "a", "revoke --vehicle bus-2").ok();
    assert_eq!(upload(&cluster, &query, "bus-2"), Err(Reason::TokenRevoked));
    let states = ["bus-1 valid", "bus-2 revoked", "bus-3 expired"];
    eventually("the token expires", || (listed(&cluster) == states).then_some(()));
    assert_eq!(upload(&cluster, &query, "bus-3"), Err(Reason::TokenExpired));
    let refused = &cluster.status("a")["uploads"]["refused"];
    assert_eq!([&refused["token_revoked"], &refused["token_expired"]], [1, 1]);

    // New tokens neither bring a revoked one back nor give a second report.
    let fresh = enroll(&cluster, "a", "issue --vehicle bus-1 --vehicle bus-2").ok();
    enroll(&cluster, "b", "revoke --vehicle bus-9").fails(2, "not enrolled, such as \"bus-9\"");
    cluster.write("b.csv", enroll(&cluster, "b", "issue --vehicle bus-1 --vehicle bus-2").ok());
    assert!(upload(&cluster, &query, "bus-2").is_err());
    assert_eq!(cluster.status("a")["uploads"]["acknowledged"], 1);
    cluster.write("a.csv", fresh);
    assert_eq!(upload(&cluster, &query, "bus-1"), Err(Reason::AlreadyReported));
}

#[test]
fn a_header_or_a_total_in_a_list_never_becomes_a_vehicle() {
    let cluster = Cluster::init(2);
    cluster.create_stores();
    for header in ["vehicle_id", "Kennzeichen", "Column1", "Fleet 2027"] {
        cluster.write("list.txt", format!("{header}\nbus-1\nbus-2\n"));
        enroll(&cluster, "a", "issue --file list.txt")
            .fails(2, &format!("line 1: {header:?} could be a header"));
    }
    cluster.write("list.txt", "bus-1\nbus-2\nTotal\n");
    enroll(&cluster, "a", "issue --file list.txt").fails(2, "line 3: \"Total\" looks like a total");
    cluster.write("list.txt", "bus,depot\nbus-1,N\nTotal,N\nbus-2,S\n");
    enroll(&cluster, "a", "issue --file list.txt --column bus").fails(2, "line 3: \"Total\"");
    assert_eq!(listed(&cluster), [""; 0]);
    cluster.write("list.txt", "vehicle_id\nbus-1\nbus-2\n");
    enroll(&cluster, "a", "issue --file list.txt --column vehicle_id").ok();
    cluster.write("list.txt", "herbie\nkitt\n");
    enroll(&cluster, "a", "issue --file list.txt --no-header").ok();
    assert_eq!(listed(&cluster), ["bus-1 valid", "bus-2 valid", "herbie valid", "kitt valid"]);
}

#[test]
fn lists_and_tables_are_read_as_people_save_them() {
    let cluster = Cluster::init(2);
    cluster.create_stores();
    let utf16 = "\u{feff}007\r\n012\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (content, flags) in [
        (b"\xef\xbb\xbf# the depot\r\n \"007\" \r\n\r\n012,,\r\n007\r\n".to_vec(), ""),
        (utf16, ""),
        (b"Fleet list\n\nRoute;Vehicle ID\n5;007\n6;\n7;012\n".to_vec(), "--column vehicle_id"),
    ] {
        cluster.write("list.txt", content);
        let tokens = enroll(&cluster, "a", &format!("issue --file list.txt {flags}")).ok();
        let names: Vec<_> =
            tokens.lines().skip(1).filter_map(|row| row.split(',').nth(1)).collect();
        assert_eq!(names, ["007", "012"]);
    }
}

#[test]
fn bad_input_enrols_nobody() {
    let cluster = Cluster::init(2);
    cluster.create_stores();
    cluster.write("table.csv", "bus-1,5\nbus-2,6\n");
    cluster.write("formula.txt", "=1+1\n=2+2\n");
    for (flags, words) in [
        ("--file table.csv", "--column"),
        ("--file formula.txt", "line 1: the vehicle name \"=1+1\""),
        ("--vehicle bus-1 --output table.csv", "table.csv exists"),
        ("--vehicle bus-1 --output nowhere/a.csv", "nowhere/a.csv"),
        ("--vehicle bus-1 --valid-for 0s", "more than 0s"),
    ] {
        enroll(&cluster, "a", &format!("issue {flags}")).fails(2, words);
    }
    assert_eq!(listed(&cluster), [""; 0]);
}

#[test]
fn gathering_needs_one_vehicles_token_from_every_aggregator_and_harms_no_other_file() {
    let cluster = Cluster::init(2);
    cluster.enroll(2);
    let gather = |args: &str| cluster.run(&format!("enroll gather {args}"));
    gather("a.csv --vehicle car-1").fails(2, "no token from b");
    gather("a.csv b.csv").fails(2, "--vehicle");
    gather("a.csv b.csv --vehicle car-9").fails(2, "\"car-9\"");
    gather("a.csv b.csv --vehicle car-1 --output a.csv").fails(2, "not a credentials file");
    assert!(read(cluster.path("a.csv")).contains("car-0"));
}

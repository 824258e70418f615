//! The agent and the library under `tree` and `prio3`, with and without a promise for the day.

use std::time::Instant;

use xyz_client::{
    Approved, Credentials, DailySecret, Epoch, Epsilon, Observation, Policy, Position, Scheme,
    Uplink, Value, Vehicle,
};

use crate::harness::{Cluster, block_on, eventually};
use crate::vehicles::{delivered, drive, equip, status};

fn map(keys: &str) -> String {
    let domain =
        "{ kind = \"grid\", south = 10, north = 11, west = 20, east = 24, rows = 1, columns = 4 }";
    format!("name = \"Map\"\nmin_participants = 2\ndomain = {domain}\n{keys}")
}

fn library(cluster: &Cluster, vehicle: usize, scheme: Scheme) -> (Vehicle, Credentials) {
    let credentials = Credentials::load(cluster.path(&format!("car-{vehicle}.tokens"))).unwrap();
    let policy = Policy::new(2, Epsilon::None).unwrap().with_schemes([scheme]).unwrap();
    (Vehicle::new(&cluster.deployment(), credentials.clone(), policy), credentials)
}

fn place(cell: u32) -> Observation {
    Observation::Position(Position::new(10.5, 20.5 + f64::from(cell)).unwrap())
}

#[test]
fn shares_of_unequal_length_outlive_a_kill_and_count_beside_the_librarys() {
    let mut cluster = Cluster::start(2);
    equip(&cluster, 2);
    cluster.write("here.jsonl", r#"{"lat": 10.5, "lon": 20.5}"#);
    let config = std::fs::read_to_string(cluster.path("car-0.toml")).unwrap();
    cluster.write("car-0.toml", config + "schemes = [\"tree\", \"prio3\"]");
    let queries = [Scheme::Tree, Scheme::Prio3].map(|scheme| {
        let keys = format!("scheme = \"{scheme}\"\nepoch = \"2s\"\nepsilon = \"none\"");
        (scheme, cluster.publish(&map(&keys)))
    });
    let tables = cluster.publish(&map(""));
    let daily = cluster
        .publish(&map("scheme = \"tree\"\nepoch = \"1d\"\nepsilon = 0.75\ndaily_answers = 1"));
    let agent = drive(&cluster, 0, "here.jsonl");
    eventually("a report is delivered", || delivered(&agent).pop());

    cluster.kill("b");
    let waiting = |cluster: &Cluster, query: &str| -> Option<u32> {
        let names = cluster.path("car-0").read_dir().unwrap().flatten().map(|it| it.file_name());
        let prefix = format!("report-{query}-");
        names.filter_map(|name| name.to_str()?.strip_prefix(&prefix)?.parse().ok()).max()
    };
    eventually("reports wait", || {
        (status(&cluster, 0)["waiting"].as_u64() >= Some(4)).then_some(())
    });
    drop(agent);
    // The very last may not have been committed.
    let epochs = queries.each_ref().map(|(_, query)| waiting(&cluster, query).unwrap() - 1);
    cluster.start_daemon("b");
    let _agent = drive(&cluster, 0, "here.jsonl");

    for ((scheme, query), epoch) in queries.into_iter().zip(epochs) {
        let record = cluster.path(&format!("car-0/report-{query}-{epoch}"));
        eventually("the report arrives", || (!record.exists()).then_some(()));
        block_on(async {
            let (vehicle, _) = library(&cluster, 1, scheme);
            let offers = vehicle.queries().await.unwrap();
            assert!(offers.declined.iter().all(|it| it.reason.to_string().starts_with("scheme")));
            let approved = offers.approved.iter().find(|it| it.query().id().to_string() == query);
            let then = approved.unwrap().query().schedule().start_of(Epoch(epoch));
            vehicle.answer_at(approved.unwrap(), Some(&place(3)), then).await.unwrap();
        });
        cluster.close(&query, epoch);
        assert_eq!(cluster.release(&query, epoch).unwrap().counts, [1, 0, 0, 1], "{scheme}");
    }
    let table = cluster.run("vehicle status --config car-0.toml").ok();
    assert!(table.contains(&format!("{tables}\n  Map\n  declined: scheme")), "{table}");
    assert!(table.contains("promise: ε = 0.75 for where it drives in a day"), "{table}");
    let status = status(&cluster, 0);
    let daily = status["queries"].as_array().unwrap().iter().find(|it| it["id"] == *daily).unwrap();
    assert_eq!([&daily["day_epsilon"], &daily["day_price"]], [0.75, 1.5]);
}

/// Each vehicle is in a cell of its own, and starts afresh for every epoch of a whole day.
#[test]
fn every_way_through_the_library_gives_a_day_exactly_its_true_answers() {
    let mut cluster = Cluster::init(2);
    cluster.env.insert("XYZ_AGGREGATOR_GRACE".into(), "2d".into());
    cluster.start_all();
    equip(&cluster, 4);
    let keys = "scheme = \"tree\"\nepoch = \"3h\"\nepsilon = \"none\"\ndaily_answers = 3";
    cluster.write("query.toml", map(keys));
    let start = xyz_net::now() - std::time::Duration::from_secs(22 * 3600);
    let published =
        cluster.run(&format!("query publish query.toml --format json --start {start}")).json();
    let query = published["id"].as_str().unwrap();

    let (deployment, secret) = (cluster.deployment(), DailySecret::from_bytes([9; 32]));
    let approve = async |vehicle: &Vehicle| vehicle.queries().await.unwrap().approved.remove(0);
    let mut counts = Vec::new();
    let lasting = block_on(async {
        let document =
            approve(&library(&cluster, 0, Scheme::Tree).0).await.query().document().to_vec();
        let (query, policy) = (xyz_client::Query::parse(document), Policy::new(2, Epsilon::None));
        Approved::new(query.unwrap(), &policy.unwrap(), &deployment.aggregator_names()).unwrap()
    });
    for epoch in (0..8).map(Epoch) {
        block_on(async {
            let [plain, keeper, sealer, gateway] =
                [0, 1, 2, 3].map(|it| library(&cluster, it, Scheme::Tree));
            let (then, started) = (lasting.query().schedule().start_of(epoch), Instant::now());
            plain.0.answer_at(&lasting, Some(&place(0)), then).await.unwrap();
            assert!(started.elapsed() >= xyz_vehicle::TIMEBOX);
            let keeper = keeper.0.with_daily_secret(secret.clone());
            keeper.answer_at(&lasting, Some(&place(1)), then).await.unwrap();
            let uplink = Uplink::new(&deployment);
            let report = approve(&sealer.0).await.seal(epoch, Some(Value(2)));
            uplink.upload(&report, &sealer.1).await.unwrap();
            uplink.upload(&lasting.seal(epoch, Some(Value(3))), &gateway.1).await.unwrap();
        });
        cluster.close(query, epoch.0);
    }
    for epoch in (0..8).map(Epoch) {
        counts.push(cluster.release(query, epoch.0).unwrap().counts);
        let daily = lasting.query().question().daily().unwrap();
        let is_chosen = daily.is_chosen(&secret, lasting.query().id(), epoch);
        assert_eq!(counts[epoch.0 as usize][1], i64::from(is_chosen));
    }
    assert_eq!([0, 1, 2, 3].map(|cell| counts.iter().map(|it| it[cell]).sum::<i64>()), [3; 4]);
}

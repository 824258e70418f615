//! Which reading goes to which query, and when it is "none" instead.

use super::*;

fn speeds(name: &str) -> Json {
    spec(name, json!({"kind": "buckets", "edges": [0, 30, 60, 90]}))
}

fn verdicts(world: &World) -> BTreeMap<String, String> {
    let verdict = |query: QueryStatus| (query.name, format!("{}: {}", query.state, query.detail));
    world.status().queries.into_iter().map(verdict).collect()
}

#[test]
fn a_stale_lost_or_outside_fix_is_a_none_of_the_same_size_and_price() {
    let mut world = World::new("", [map()]);
    let (lost, outside) = (r#"{"lat": null}"#, r#"{"lat": 50, "lon": 8}"#);
    let old = r#"{"lat": 10.05, "lon": 20.05, "time": "2030-01-01T07:00:00Z"}"#;
    for line in [HOME, lost, outside, old, WORK] {
        world.line = line;
        world.run(MINUTE);
    }
    world.line = "";
    world.run(2 * MINUTE);
    // The sixth epoch's moment may come before the last fix is stale.
    assert!(
        ["1 - - - 2 - -", "1 - - - 2 2 -"].contains(&&*world.answers("Map")),
        "{}",
        world.answers("Map")
    );

    let status = world.status();
    let (cost, bytes) =
        (status.queries[0].report_epsilon.unwrap(), status.queries[0].report_bytes.unwrap());
    assert!((status.epsilon_spent.unwrap() - 7.0 * cost).abs() < 1e-9);
    assert_eq!((world.attempts.len(), world.bytes), (7, 7 * bytes));
}

#[test]
fn uploads_are_spread_over_the_epoch_with_or_without_an_answer() {
    for line in [HOME, ""] {
        let mut world =
            World::new("", (0..8).map(|copy| grid(&format!("Map {copy}"), 20.0, 20.4, 4)));
        world.line = line;
        world.instruments.lose_source("unplugged");
        world.run(6 * MINUTE + 3);
        // 48 uniform draws all miss a given third with a chance of 4 in a billion.
        let mut thirds = [0; 3];
        for Attempt { at, report } in world.attempts.iter().filter(|it| it.report.epoch.0 < 6) {
            let second = at - START - MINUTE * u64::from(report.epoch.0);
            assert!(second <= MINUTE + 2);
            thirds[((second - 2) / 20).min(2) as usize] += 1;
        }
        assert!(thirds.iter().sum::<u32>() == 48 && !thirds.contains(&0), "{thirds:?}");
    }
}

#[test]
fn a_report_leaves_a_fixed_time_after_its_reading() {
    let mut world = World::new("", [map()]);
    while world.status().reports.made == 0 {
        world.run(1);
    }
    let made = world.real - 1;
    world.run(5);
    assert_eq!(world.attempts[0].at, made + 2);
}

#[test]
fn each_query_gets_only_the_reading_that_its_rule_names() {
    let rules = r#"query = [
        {name = "km/h", reading = "speed_kmh"}, {name = "mph", reading = "speed_mph"},
        {name = "Wipers", field = "Wipers"}, {name = "Fuel", constant = "diesel"},
        {name = "Disguised", reading = "speed_kmh"}, {name = "Unwanted", decline = true},
    ]"#;
    let fuel = spec("Fuel", json!({"kind": "categories", "values": ["petrol", "diesel"]}));
    let wipers = spec("Wipers", json!({"kind": "binary"}));
    let maps = ["Disguised", "Unwanted"].map(|name| grid(name, 20.0, 20.4, 4));
    let mut world = World::new(
        rules,
        [speeds("km/h"), speeds("mph"), speeds("Age"), wipers, fuel].into_iter().chain(maps),
    );
    for line in [r#"{"speed_kmh": 60, "wipers": true}"#, r#"{"speed_kmh": 90, "WIPERS": null}"#] {
        world.line = line;
        world.run(MINUTE);
    }
    let answers = ["km/h", "mph", "Wipers", "Fuel", "Age", "Disguised", "Unwanted"]
        .map(|name| world.answers(name));
    assert_eq!(answers, ["30-60 60-90", "30-60 30-60", "yes -", "diesel diesel", "", "", ""]);
    let verdicts = verdicts(&world);
    assert_eq!(verdicts["mph"], "answering: the speed in mph");
    assert!(verdicts["Age"].starts_with("declined: [[policy.query]] has no rule"));
    assert!(verdicts["Disguised"].contains("which its domain does not ask for"));
}

#[test]
fn without_any_map_a_rule_by_id_admits_that_document_alone() {
    let id = query(map(), pinned()).id();
    let policy = format!("any_map = false\nquery = [{{id = \"{id}\", reading = \"position\"}}]");
    let mut world = World::new(&policy, [map(), grid("Map", 20.0, 20.4, 40)]);
    world.run(MINUTE);
    assert_eq!(world.reports().into_keys().collect::<Vec<_>>(), [(Epoch(0), id)]);
}

#[test]
fn a_query_that_cannot_be_read_is_fetched_again_only_by_another_release() {
    for document in [r#"{"version":1,"later":1}"#, "{"] {
        let mut world = World::new("", []);
        world.document = Some(document);
        world.run(2 * MINUTE);
        world.restart();
        world.run(10);
        assert_eq!((world.status().queries[0].state, world.fetches), ("declined", 1));
        world.rewrite_state(3, |state| state["release"] = json!("0.1.0"));
        world.run(10);
        assert_eq!((world.status().queries[0].state, world.fetches), ("declined", 2));
    }
}

#[test]
fn a_query_that_breaks_a_limit_is_declined_by_key_until_the_owner_lifts_it() {
    let with = |key: &str, value: Json| {
        let mut spec = grid(key, 20.0, 20.4, 4);
        spec[key] = value;
        spec
    };
    let specs = [
        with("min_participants", json!(99)),
        with("epsilon", json!("none")),
        with("cohort_size", json!(131_072)),
    ];
    let mut world = World::new("daily_megabytes = 0.05", specs);
    world.queries.push(query(map(), ["a", "c"].map(|name| name.parse().unwrap()).into()));
    world.run(MINUTE);
    assert!(world.attempts.is_empty());
    let declined = verdicts(&world);
    for (name, key) in [
        ("min_participants", "min_participants"),
        ("epsilon", "epsilon"),
        ("cohort_size", "daily_megabytes"),
        ("Map", "aggregators"),
    ] {
        assert!(declined[name].starts_with(&format!("declined: {key} ")), "{}", declined[name]);
    }

    world.policy = toml::from_str("least_participants = 99\ngreatest_epsilon = \"none\"").unwrap();
    world.restart();
    world.run(10);
    assert!(verdicts(&world)["min_participants"].starts_with("answering"));
    assert!(verdicts(&world)["epsilon"].starts_with("declined: daily_epsilon"));
}

#[test]
fn a_document_that_is_not_the_one_listed_is_neither_used_nor_held_against_that_query() {
    for other in [query(map(), pinned()).document(), b"junk"] {
        let world = &mut World::new("", []);
        let (mut agent, reply) =
            (world.agent.take().unwrap(), Reply::Fetch(QueryId([7; 32]), Ok(other.into())));
        agent.take_reply(reply, world.now(), &mut rand::rng()).unwrap();
        let status = world.status();
        assert!(status.queries.is_empty() && status.problems[0].contains("another document"));
    }
}

#[test]
fn a_probe_needs_no_rule_and_gets_no_reading_unless_its_query_is_declined() {
    let probe = |mut spec: Json| {
        spec["mechanism"] = json!({"kind": "xyz", "sampling": 1e-6, "chaff": 0});
        spec
    };
    let probes = [speeds("Probe: Age"), speeds("Probe: Unwanted"), map()].map(probe);
    let policy = "query = [{name = \"Unwanted\", decline = true}]";
    let mut world = World::new(policy, probes.into_iter().chain([speeds("Probe: in name only")]));
    world.run(MINUTE);
    let verdicts = verdicts(&world);
    for name in ["Probe: Age", "Map"] {
        assert_eq!(verdicts[name], "answering: no reading, as it is a probe");
    }
    assert_eq!((world.attempts.len(), world.status().reports.without_reading), (2, 0));
}

#[test]
fn a_document_that_cannot_be_read_or_kept_stops_no_other_query() {
    let mut world = World::new("", [map()]);
    let hostile = String::from_utf8(world.queries[0].document().into()).unwrap();
    world.document = Some(hostile.replace("1m", "18446744073709551615s 999999999ns 1ns").leak());
    world.run(MINUTE);
    world.restart();
    let unkept = query(grid("Unkept", 20.0, 20.4, 4), pinned());
    world.storage.records().unwritable = Some(format!("query-{}", unkept.id()));
    world.queries.push(unkept);
    world.run(MINUTE);
    assert_eq!((world.answers("Map").as_str(), world.attempts.len()), ("1 1", 2));
    let status = world.status();
    assert!(status.queries.iter().any(|it| it.detail.starts_with("epoch cannot be read")));
    assert!(status.problems[0].starts_with("cannot keep query"));
}

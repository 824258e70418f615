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
        world.instruments.clear();
        world.run(6 * MINUTE);
        // 48 uniform draws all miss a given third with a chance of 4 in a billion.
        let mut thirds = [0; 3];
        for Attempt { at, report } in &world.attempts {
            let second = at - START - MINUTE * u64::from(report.epoch.0);
            assert!(second < MINUTE);
            thirds[((second - 2) / 17).min(2) as usize] += 1;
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
fn only_a_query_that_was_too_new_is_read_again_at_the_next_start() {
    for (document, then) in [(r#"{"version":1,"later":1}"#, "answering"), ("{", "declined")] {
        let mut world = World::new("", []);
        world.document = Some(document);
        world.queries.push(query(map(), pinned()));
        world.run(MINUTE);
        world.document = None;
        world.run(MINUTE);
        assert_eq!(world.status().queries[0].state, "declined");
        world.restart();
        world.run(10);
        assert_eq!(world.status().queries[0].state, then);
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
fn a_document_that_is_not_the_one_listed_is_not_used() {
    let world = &mut World::new("", []);
    let (agent, other) = (&mut world.agent.take().unwrap(), query(map(), pinned()));
    agent
        .take_reply(
            Reply::Fetch(QueryId([7; 32]), Ok(other.document().into())),
            world.now(),
            &mut rand::rng(),
        )
        .unwrap();
    assert!(
        world.status().queries.is_empty()
            && world.status().problems[0].contains("another document")
    );
}

#[test]
fn the_cap_on_repeats_outlasts_alternation_and_restarts_but_not_its_window() {
    let mut world = World::new("greatest_repeats = 2\nrepeat_window = \"1h\"", [map()]);
    // Five kilometres from home, in the same cell.
    let nearby = r#"{"lat": 10.01, "lon": 20.02}"#;
    for line in [HOME, WORK, nearby, WORK, HOME, WORK] {
        world.line = line;
        world.run(MINUTE);
        world.restart();
    }
    assert_eq!(world.status().reports.held_back, 2);
    world.switch_off_for(60 * MINUTE);
    world.run(MINUTE);
    assert_eq!(world.answers("Map"), "1 2 1 2 - - 2");
}

#[test]
fn the_cap_on_repeats_counts_other_queries_and_jitter_across_a_cells_edge() {
    let mut world = World::new("greatest_repeats = 2", [map()]);
    world.line = r#"{"lat": 10.05, "lon": 20.0999}"#;
    world.run(2 * MINUTE - 15);
    world.queries.push(query(grid("Shifted", 19.93, 20.43, 5), pinned()));
    world.run(15);
    world.line = r#"{"lat": 10.05, "lon": 20.1001}"#;
    world.run(MINUTE);
    let told = |name| world.answers(name).split(' ').filter(|answer| *answer != "-").count();
    assert_eq!(told("Map") + told("Shifted"), 2);
    assert!(world.answers("Map").ends_with('-') && world.answers("Shifted").ends_with('-'));
}

#[test]
fn a_none_uses_up_its_timebox_and_a_search_that_outruns_it_holds_the_answer_back() {
    let mut world = World::new("greatest_repeats = 1", [map()]);
    world.run(MINUTE);
    (world.line, world.timebox) = (WORK, Some(Duration::ZERO));
    world.run(MINUTE);
    let (timebox, started) = (Duration::from_millis(300), std::time::Instant::now());
    (world.line, world.timebox) = (r#"{"lat": null}"#, Some(timebox));
    world.run(MINUTE);
    assert!(started.elapsed() >= timebox);
    assert_eq!(world.answers("Map"), "1 - -");
}

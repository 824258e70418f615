//! The cap on repeats.

use super::*;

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
    world.queries.push(query(grid("Other", 20.0, 20.4, 4), pinned()));
    (world.line, world.timebox.is_instant) = (WORK, true);
    world.run(MINUTE);
    (world.line, world.timebox) = (r#"{"lat": null}"#, FakeTimebox::default());
    world.run(MINUTE);
    assert_eq!(world.timebox.waits, 2);
    assert_eq!(world.answers("Other"), "- -");
}

fn told(world: &World, name: &str) -> usize {
    world.answers(name).split(' ').filter(|answer| !["-", ""].contains(answer)).count()
}

fn state(world: &World) -> Json {
    let state = String::from_utf8(world.files().remove("state").unwrap()).unwrap();
    serde_json::from_str(state.split_once('\n').unwrap().1).unwrap()
}

#[test]
fn a_drive_across_a_fine_map_leaves_the_zone_around_it_its_own_answers() {
    let mut world = World::new("greatest_repeats = 3", [grid("Fine", 20.0, 20.4, 40)]);
    for cell in 0..10 {
        if cell == 4 {
            world.queries.push(query(grid("Zone", 20.0, 20.4, 1), pinned()));
        }
        world.line = format!(r#"{{"lat": 10.05, "lon": 20.0{cell}5}}"#).leak();
        world.run(MINUTE);
    }
    // The fine map's answer in the very same place counts, if it comes first.
    assert!(matches!((told(&world, "Fine"), told(&world, "Zone")), (10, 2..=3)));
}

#[test]
fn queries_share_a_parked_vehicles_repeats_whatever_their_epochs() {
    for (cap, least) in [(4, 5), (1, 1)] {
        let mut slow = grid("Slow", 20.0, 20.4, 1);
        slow["epoch"] = json!("5m");
        let policy = format!("greatest_repeats = {cap}\nrepeat_window = \"15m\"");
        let mut world = World::new(&policy, [map(), slow]);
        world.step = 10;
        world.run(45 * MINUTE);
        let (fast, slow) = (told(&world, "Map"), told(&world, "Slow"));
        assert!(fast >= least && slow >= least && fast + slow <= 3 * cap, "{fast} and {slow}");
    }
}

#[test]
fn a_copy_of_a_query_or_its_successor_gets_no_repeats_of_its_own() {
    let mut world = World::new("greatest_repeats = 2", [map()]);
    world.run(2 * MINUTE);
    world.queries.push(query(grid("Copy", 20.0, 20.4, 4), pinned()));
    // Five kilometres from home, in the same cell.
    world.line = r#"{"lat": 10.01, "lon": 20.02}"#;
    world.run(MINUTE);
    world.queries.remove(0);
    world.run(2 * MINUTE);
    world.attempts.retain(|attempt| attempt.report.query == world.queries[0].id());
    assert_eq!(world.answers("Copy"), "- - -");
}

#[test]
fn a_report_that_never_left_gives_back_its_repeat_and_its_price() {
    let after = |leaks: bool, meanwhile: fn(&mut World)| {
        let mut world = World::new("greatest_repeats = 1", [map()]);
        (world.online, world.leaks) = (false, leaks);
        world.run(MINUTE);
        meanwhile(&mut world);
        world.line = r#"{"lat": null}"#;
        world.run(3 * MINUTE);
        let status = world.status();
        let paid = status.epsilon_spent.unwrap() / status.queries[0].report_epsilon.unwrap();
        (world.online, world.line) = (true, HOME);
        world.run(MINUTE);
        (paid.round() as u32, world.answers("Map").pop().unwrap())
    };
    assert_eq!(after(false, |_| ()), (3, '1'));
    assert_eq!(after(false, World::reopen), (3, '1'));
    assert_eq!(after(true, World::reopen), (4, '-'));
    assert_eq!(after(false, World::restart), (3, '1'));
    assert_eq!(after(true, World::restart), (4, '-'));
    // After a power cut in an attempt, nobody knows whether it left.
    let cut_in_an_attempt = |world: &mut World| {
        let (mut agent, now) = (world.agent.take().unwrap(), world.now());
        agent.take_reply(Reply::Time(vec![Ok(now.wall); 2]), now, &mut world.rng).unwrap();
        agent.errands(Moment { steady: now.steady + Duration::from_secs(1), ..now }).unwrap();
        world.restart();
    };
    assert_eq!(after(false, cut_in_an_attempt), (4, '-'));
}

#[test]
fn a_report_that_the_last_aggregator_claims_to_refuse_still_counts() {
    let mut world = World::new("greatest_repeats = 1", [map()]);
    world.refusal = Some(Reason::EpochClosed);
    world.run(2 * MINUTE);
    assert_eq!(world.answers("Map"), "1 -");
}

#[test]
fn the_folder_keeps_rough_places_and_hours_in_no_order_and_nothing_without_a_cap() {
    let mut world = World::new("", [map()]);
    for line in
        [r#"{"lat": 10.087654, "lon": 20.123456}"#, r#"{"lat": 10.012345, "lon": 20.054321}"#]
    {
        world.line = line;
        world.run(MINUTE);
    }
    let kept = |latitude, longitude, value| {
        json!({
            "subject": "position", "datum": {"position": {"latitude": latitude, "longitude": longitude}},
            "answer": [world.queries[0].id(), value], "ran": HOUR * 1000, "at": (START + HOUR) * 1000,
        })
    };
    assert_eq!(
        state(&world)["repeats"]["told"],
        json!([kept(10.012, 20.054, 0), kept(10.088, 20.123, 1)])
    );

    world.policy = toml::from_str("greatest_repeats = \"none\"").unwrap();
    world.restart();
    world.run(MINUTE);
    assert!(!state(&world).to_string().contains("latitude"));
}

#[test]
fn the_first_versions_repeats_and_spending_still_count_and_lose_their_detail() {
    let mut world = World::new("greatest_repeats = 1\ndaily_epsilon = 12", [map()]);
    world.agent = None;
    let json = json!({
        "terms": "", "release": "0.1.0", "daily_epsilon": 12, "daily_megabytes": 100, "proven": (START - 5) * 1000,
        "ledger": {"day": START / DAY, "epsilon_units": 7_000_000_000_u64, "bytes": 0,
            "counts": {"made": 1, "without_reading": 0, "held_back": 0, "delivered": 1, "dropped": 0}},
        "rolls": [], "queries": {}, "outbox": [], "problems": {},
        "repeats": [{"subject": "position", "at": (START - 77) * 1000,
            "datum": {"position": {"latitude": 10.012345, "longitude": 20.054321}}}],
    })
    .to_string();
    let text = format!("xyz-vehicle-state 1 {}\n{json}", blake3::hash(json.as_bytes()));
    world.storage.write("state", text.as_bytes()).unwrap();
    world.restart();
    let told = state(&world)["repeats"]["told"][0].take();
    assert_eq!(
        (&told["datum"]["position"]["latitude"], &told["at"]),
        (&json!(10.012), &json!(START * 1000))
    );
    world.run(MINUTE);
    world.line = WORK;
    world.run(3 * MINUTE);
    assert_eq!(world.answers("Map"), "- 2");
}

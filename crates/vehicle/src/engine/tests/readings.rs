//! Queries that name their readings: crosses and roads, and what a policy shares with them.

use super::*;

const SHARING: &str = r#"readings = ["speed_mps", "heading", "Wipers"]"#;
const SLOW_AT_HOME: &str = r#"{"lat": 10.05, "lon": 20.05, "speed_kmh": 10}"#;
const FAST_AT_HOME: &str = r#"{"lat": 10.05, "lon": 20.05, "speed_kmh": 60}"#;
const SLOW_AT_WORK: &str = r#"{"lat": 10.05, "lon": 20.15, "speed_kmh": 10}"#;
const FAST_AT_WORK: &str = r#"{"lat": 10.05, "lon": 20.15, "speed_kmh": 60}"#;

pub(super) fn cells(reading: &str) -> Json {
    let mut domain = map()["domain"].take();
    domain["reading"] = json!(reading);
    domain
}

pub(super) fn cross(name: &str, mut axes: [Json; 2]) -> Json {
    (axes[0]["name"], axes[1]["name"]) = (json!("one"), json!("other"));
    spec(name, json!({"kind": "cross", "axes": axes}))
}

/// The query under each scheme, named after it.
pub(super) fn under_every_scheme(tables: &Json) -> [Json; 3] {
    ["tables", "tree", "prio3"].map(|scheme| {
        let mut spec = match scheme {
            "tables" => tables.clone(),
            _ => json!({"scheme": scheme, "epoch": "1m", "domain": tables["domain"]}),
        };
        spec["name"] = json!(scheme);
        spec
    })
}

fn speeds(reading: &str) -> Json {
    json!({"kind": "buckets", "edges": [0, 30, 90], "reading": reading})
}

fn place_by_speed(name: &str) -> Json {
    cross(name, [cells("position"), speeds("speed_kmh")])
}

fn street(name: &str, directed: bool) -> Json {
    let (west, east) = ([20.0, 10.05], [20.1, 10.05]);
    let roads = json!([{"name": "east", "lines": [[west, east]]}, {"name": "west", "lines": [[east, west]]}]);
    spec(name, json!({"kind": "roads", "roads": roads, "directed": directed}))
}

fn say(world: &mut World, lines: &[&'static str]) {
    for line in lines {
        world.instruments.lose_source("between lines");
        world.line = line;
        world.run(MINUTE);
    }
}

fn answered(world: &World) -> Vec<String> {
    let answered = world.status().queries.into_iter().filter(|it| it.state == "answering");
    let mut names: Vec<_> = answered.map(|it| it.name).collect();
    names.sort();
    names
}

#[test]
fn place_by_speed_is_answered_under_every_scheme_and_is_none_without_either() {
    let policy = format!("{SHARING}\ngreatest_repeats = \"none\"");
    let mut world = World::new(&policy, under_every_scheme(&place_by_speed("")));
    let too_fast = r#"{"lat": 10.05, "lon": 20.05, "speed_kmh": 91}"#;
    say(&mut world, &[SLOW_AT_HOME, FAST_AT_WORK, HOME, r#"{"speed": 3}"#, too_fast]);
    let status = world.status();
    for query in &status.queries {
        assert_eq!(world.answers(&query.name), "1/0-30 2/30-90 - - -", "{}", query.name);
        assert_eq!(query.detail, "the position and the speed in km/h");
    }
    let price: f64 = status.queries.iter().map(|it| it.report_epsilon.unwrap()).sum();
    assert!(
        status.queries.len() == 3 && (status.epsilon_spent.unwrap() - 5.0 * price).abs() < 1e-9
    );
}

#[test]
fn the_heading_of_each_kind_of_source_picks_a_roads_direction_under_every_scheme() {
    let policy = format!("{SHARING}\ngreatest_repeats = \"none\"");
    let mut world = World::new(&policy, under_every_scheme(&street("", true)));
    let lines = [
        r#"{"lat": 10.05, "lon": 20.05, "heading": 265}"#,
        r#"{"lat": 10.05, "lon": 20.05, "heading": 85}"#,
        r#"{"class": "TPV", "mode": 3, "lat": 10.05, "lon": 20.05, "track": 270}"#,
        "$GPRMC,120000,A,1003.0,N,02003.0,E,10.0,271.5,010199,,",
        r#"{"lat": 10.06, "lon": 20.05, "heading": 85}"#,
    ];
    say(&mut world, &lines);
    // With no heading from the source, the way that it came decides.
    for line in [r#"{"lat": 10.05, "lon": 20.051, "heading": null}"#, HOME] {
        world.line = line;
        world.run(if line == HOME { MINUTE } else { MINUTE - 1 });
    }
    world.run(4);
    for scheme in ["tables", "tree", "prio3"] {
        let answers = world.answers(scheme);
        assert!(
            answers.starts_with("west east west west - ") && answers.ends_with(" west"),
            "{answers}"
        );
    }
}

#[test]
fn a_standing_car_keeps_the_heading_at_which_it_last_moved() {
    /// It drives west, then waits at a light, where its receiver's course and place wander.
    fn line(real: u64, keys: [bool; 2]) -> String {
        let (second, is_waiting) = (real - START, real >= START + 30);
        let wander =
            if keys[0] { 0.0003 } else { 0.0001 } * (second % 2 * u64::from(is_waiting)) as f64;
        let (speed, course) = if is_waiting { (0.2, 50 + second % 90) } else { (11.0, 270) };
        let mut line =
            json!({"lat": 10.05, "lon": 20.05 - 0.0001 * second.min(30) as f64 + wander});
        for (key, value, is_given) in
            [("speed", speed, keys[0]), ("heading", course as f64, keys[1])]
        {
            if is_given {
                line[key] = json!(value);
            }
        }
        line.to_string()
    }
    let routes: [fn(u64) -> String; 3] = [
        |real| line(real, [true, true]),
        |real| line(real, [true, false]),
        |real| line(real, [false, true]),
    ];
    for route in routes {
        let mut world = World::new(SHARING, [street("Street", true)]);
        world.route = Some(route);
        world.run(6 * MINUTE + 5);
        assert!(
            world.answers("Street").ends_with(&["west"; 5].join(" ")),
            "{}",
            world.answers("Street")
        );
    }
}

#[test]
fn the_heading_picks_among_undirected_roads_only_if_the_owner_shares_it() {
    let roads = json!([
        {"name": "bridge", "lines": [[[20.05, 10.0], [20.05, 10.1]]]},
        {"name": "motorway", "lines": [[[20.0, 10.0501], [20.1, 10.0501]]]},
    ]);
    for (policy, road) in [(SHARING, "motorway"), ("", "bridge")] {
        let mut world =
            World::new(policy, [spec("Roads", json!({"kind": "roads", "roads": roads}))]);
        say(&mut world, &[r#"{"lat": 10.05, "lon": 20.05, "heading": 270}"#; 2]);
        assert!(world.answers("Roads").starts_with(road));
    }
}

#[test]
fn a_policy_of_the_first_release_shares_nothing_new() {
    let queries = || {
        let wipers = json!({"kind": "binary", "reading": "wipers"});
        [
            map(),
            street("Street", false),
            street("Direction", true),
            place_by_speed("Cross"),
            cross("Flows", [cells("trip_start"), cells("trip_end")]),
            spec("Starts", cells("trip_start")),
            spec("Speed", speeds("speed_kmh")),
            spec("Latitude", speeds("lat")),
            spec("Wipers", wipers),
        ]
    };
    assert_eq!(answered(&World::new("", queries())), ["Map", "Street"]);
    // The publisher reuses the names that the owner's rules were written for.
    let rules = r#"query = [
        {name = "Cross", reading = "speed_kmh"}, {name = "Flows", reading = "position"},
        {name = "Starts", reading = "position"}, {name = "Direction", reading = "position"},
        {name = "Latitude", field = "wipers"}, {name = "Speed", field = "speed_limit"},
    ]"#;
    let mut world = World::new(rules, queries());
    say(&mut world, &[SLOW_AT_HOME]);
    world.run(3);
    assert_eq!((answered(&world), world.attempts.len()), (vec!["Map".into(), "Street".into()], 2));
}

#[test]
fn a_listed_reading_goes_to_any_query_that_names_it_unless_a_rule_says_otherwise() {
    let policy = format!(
        "{SHARING}\nany_map = false\nquery = [{{name = \"Unwanted\", decline = true}}, \
         {{name = \"Ruled\", field = \"load\"}}]"
    );
    let wipers = json!({"kind": "binary", "reading": "wipers"});
    let queries = [
        spec("mph", speeds("speed_mph")),
        spec("Unwanted", speeds("speed_mph")),
        spec("Ruled", speeds("load")),
        spec("Unruled", speeds("load")),
        cross("Rain", [wipers.clone(), speeds("speed_kmh")]),
        cross("Unnamed", [wipers, json!({"kind": "binary"})]),
        place_by_speed("Place"),
    ];
    let mut world = World::new(&policy, queries);
    say(&mut world, &[r#"{"speed_kmh": 40, "wipers": true, "load": 50}"#]);
    assert_eq!(answered(&world), ["Rain", "Ruled", "mph"]);
    assert_eq!(
        ["Rain", "Ruled", "mph"].map(|it| world.answers(it)),
        ["yes/30-90", "30-90", "0-30"]
    );
    let place = world.status().queries.into_iter().find(|it| it.name == "Place").unwrap();
    assert_eq!(place.detail, "readings does not list \"position\", which the query asks for");
}

#[test]
fn the_cap_on_repeats_holds_for_each_axis_and_across_restarts() {
    let policy = format!("{SHARING}\ngreatest_repeats = 2");
    let mut world = World::new(&policy, [place_by_speed("Cross")]);
    say(&mut world, &[SLOW_AT_HOME, FAST_AT_HOME, FAST_AT_HOME]);
    world.restart();
    let slow_elsewhere = r#"{"lat": 10.05, "lon": 20.25, "speed_kmh": 10}"#;
    let fast_elsewhere = r#"{"lat": 10.05, "lon": 20.25, "speed_kmh": 60}"#;
    say(&mut world, &[SLOW_AT_WORK, slow_elsewhere, slow_elsewhere, fast_elsewhere]);
    // An answer that one axis held back used up nothing of the other.
    assert_eq!(world.answers("Cross"), "1/0-30 1/30-90 - 2/0-30 - - 3/30-90");

    world.queries = vec![world.queries.remove(0), query(map(), pinned())];
    world.line = HOME;
    world.run(2 * MINUTE);
    assert_eq!(world.answers("Map"), "- -");
}

#[test]
fn turning_round_is_no_new_answer() {
    let mut world =
        World::new(&format!("{SHARING}\ngreatest_repeats = 1"), [street("Street", true)]);
    let west = r#"{"lat": 10.05, "lon": 20.01, "heading": 270}"#;
    say(&mut world, &[west, r#"{"lat": 10.05, "lon": 20.09, "heading": 90}"#]);
    assert_eq!(world.answers("Street"), "west -");
}

#[test]
fn a_cross_that_never_left_gives_back_the_repeats_of_every_axis() {
    let policy = format!("{SHARING}\ngreatest_repeats = 1");
    let mut world = World::new(&policy, [place_by_speed("Cross")]);
    world.online = false;
    say(&mut world, &[SLOW_AT_HOME]);
    world.reopen();
    say(&mut world, &[""; 4]);
    world.online = true;
    say(&mut world, &[SLOW_AT_HOME]);
    assert_eq!(world.answers("Cross"), "1/0-30 - - - 1/0-30");
}

#[test]
fn a_cross_with_no_answer_uses_up_its_timebox() {
    let mut world = World::new(SHARING, [place_by_speed("Cross")]);
    say(&mut world, &[HOME]);
    assert!(world.answers("Cross") == "-" && world.timebox.waits == 1);
}

#[test]
fn a_state_of_the_second_version_keeps_its_repeats_and_its_refund() {
    let mut world = World::new("greatest_repeats = 1", [map()]);
    say(&mut world, &[WORK]);
    world.online = false;
    say(&mut world, &[HOME]);

    // That version had no trips, and one answer to a report.
    world.rewrite_state(2, |state| {
        state.as_object_mut().unwrap().remove("trips").unwrap();
        state["outbox"][0].as_object_mut().unwrap().remove("sent_under").unwrap();
        let telling = state.pointer_mut("/outbox/0/at_rest/telling").unwrap();
        *telling = telling[0].take();
    });
    say(&mut world, &[""; 4]);
    world.online = true;
    say(&mut world, &[WORK, HOME]);
    assert_eq!(world.answers("Map"), "2 1 - - - - 1");
}

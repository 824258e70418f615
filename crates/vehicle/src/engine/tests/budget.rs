//! The daily bounds on privacy and data.

use super::*;

/// Three reports of [`map`], at ε = 2.1 or a little more each.
pub(super) const THREE_REPORTS: &str = "daily_epsilon = 8";

#[test]
fn silence_comes_at_the_same_epoch_whatever_the_answers_and_lasts_until_the_next_day() {
    for line in [HOME, "{\"lat\": null}"] {
        let mut world = World::new(THREE_REPORTS, [map()]);
        world.line = line;
        for _ in 0..5 {
            world.run(MINUTE);
            world.restart();
        }
        world.run(MINUTE);
        assert_eq!(world.epochs(), [0, 1, 2]);
        assert_eq!(world.status().daily_epsilon, Some(8.0));
        assert!(world.status().problems[0].starts_with("daily_epsilon is used up"));

        world.switch_off_for(DAY - 6 * MINUTE);
        world.run(MINUTE);
        assert_eq!(world.epochs(), [0, 1, 2, 1440]);
        assert_eq!(world.status().day.as_deref(), Some("2030-01-02"));
    }
}

#[test]
fn no_report_is_made_that_the_days_data_cannot_carry() {
    let mut world = World::new("daily_megabytes = 0.03", [map()]);
    world.run(10 * MINUTE);
    let status = world.status();
    let fit = 30_000 / status.queries[0].report_bytes.unwrap();
    assert!((1..10).contains(&fit));
    assert_eq!(
        (status.reports.made, status.reports.delivered, status.bytes),
        (fit, fit, world.bytes)
    );
    assert!(status.problems[0].starts_with("daily_megabytes is used up"));
}

#[test]
fn an_aggregator_that_always_asks_again_cannot_pass_the_bound_on_data() {
    let mut world = World::new("daily_megabytes = 0.03", [map()]);
    world.refusal = Some(Reason::Busy);
    world.run(3 * MINUTE);
    assert!(world.attempts.len() > 1 && world.bytes <= 30_000, "{}", world.bytes);
}

#[test]
fn downloads_get_what_is_left_of_the_days_data() {
    let mut world = World::new("daily_megabytes = 0.03", []);
    let mut agent = world.agent.take().unwrap();
    let mut allowance = |bytes| {
        agent.count_bytes(bytes);
        world.real += MINUTE;
        let errand = agent.errands(world.now()).unwrap().pop();
        agent.take_reply(Reply::List(Ok(Vec::new())), world.now(), &mut rand::rng()).unwrap();
        errand.map(|errand| match errand {
            Errand::List { max_bytes } => max_bytes,
            _ => panic!("not a poll"),
        })
    };
    assert_eq!([allowance(29_000), allowance(1_000)], [Some(1_000), None]);
}

fn default_query(name: &str) -> Json {
    json!({"name": name, "domain": map()["domain"]})
}

#[test]
fn queries_that_would_outrun_a_days_budget_are_warned_of_at_once() {
    let problems = |policy, queries| {
        let specs = (0..queries).map(|copy| default_query(&format!("Map {copy}")));
        World::new(policy, specs).status().problems
    };
    assert_eq!(problems("", 2), [""; 0]);
    assert!(problems("", 3)[0].starts_with("daily_epsilon will run out before the day does"));
    assert!(problems("daily_megabytes = 1", 1)[0].starts_with("daily_megabytes will run out"));
}

#[test]
fn a_greedy_query_falls_silent_alone() {
    let mut cheap = grid("Cheap", 20.0, 20.4, 4);
    cheap["epoch"] = json!("4h");
    let mut world = World::new("daily_epsilon = 15\ngreatest_repeats = \"none\"", [map(), cheap]);
    world.run(10 * MINUTE);
    world.step = 30 * MINUTE;
    world.run(15 * HOUR);
    assert_eq!(world.answers("Cheap"), "1 1 1 1");
    assert!(world.answers("Map").starts_with("1 1"));
}

#[test]
fn documents_get_none_of_the_data_that_the_days_reports_need() {
    let mut world = World::new("daily_megabytes = 10", [default_query("Map")]);
    let needed = 16 * 12 * world.status().queries[0].report_bytes.unwrap();
    let (mut agent, now) = (world.agent.take().unwrap(), world.now());
    let active =
        [world.queries[0].id(), QueryId([7; 32])].map(|id| ActiveQuery { id, name: "".into() });
    agent.take_reply(Reply::List(Ok(active.into())), now, &mut rand::rng()).unwrap();
    let errands = agent.errands(now).unwrap();
    assert!(
        matches!(errands[..], [Errand::Fetch { max_bytes, .. }] if max_bytes == 10_000_000 - needed)
    );
}

#[test]
fn a_refused_token_keeps_its_report_and_stops_the_spending_until_there_is_another() {
    let mut world = World::new("", [map()]);
    world.refusal = Some(Reason::TokenRevoked);
    world.run(3 * MINUTE);
    let status = world.status();
    assert_eq!((status.reports.made, status.waiting, world.attempts.len()), (1, 1, 1));
    assert!(status.problems[0].starts_with("reports are waiting for new credentials"));
    world.refusal = None;
    world.reopen();
    world.run(MINUTE);
    assert_eq!((world.epochs(), world.status().reports.delivered), (vec![0, 3], 2));
}

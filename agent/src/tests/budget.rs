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
            Errand::List { most_bytes } => most_bytes,
            _ => panic!("not a poll"),
        })
    };
    assert_eq!([allowance(29_000), allowance(1_000)], [Some(1_000), None]);
}

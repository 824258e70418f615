//! The outbox and the stored state, through tunnels and power cuts.

use super::*;
use crate::Counts;

/// One report made and not delivered.
fn in_a_tunnel() -> World {
    let mut world = World::new("", [map()]);
    world.online = false;
    world.run(MINUTE);
    world
}

fn file_named(world: &World, prefix: &str) -> Option<String> {
    world.files().into_keys().find(|name| name.starts_with(prefix))
}

#[test]
fn with_a_power_cut_every_second_no_epoch_is_rolled_or_charged_twice() {
    let mut world = World::new("", [map()]);
    (world.online, world.leaks) = (false, true);
    while world.status().reports.made == 0 {
        world.run(1);
    }
    for _ in 0..12 {
        world.restart();
        world.run(1);
    }
    assert!(world.attempts.len() > 10);
    assert_eq!((world.epochs(), world.status().reports.made), (vec![0], 1));
}

#[test]
fn a_tunnel_with_a_restart_in_it_delivers_the_open_epochs_and_erases_the_closed() {
    let mut world = in_a_tunnel();
    world.restart();
    world.run(3 * MINUTE);
    let status = world.status();
    assert_eq!((status.reports.made, status.reports.dropped, status.waiting), (4, 1, 3));
    world.online = true;
    world.restart();
    world.run(2);
    assert_eq!((world.answers("Map").as_str(), world.status().reports.delivered), ("1 1 1 1", 3));
    assert_eq!(file_named(&world, "report-"), None);
}

#[test]
fn a_retry_skips_the_aggregators_that_have_acknowledged() {
    let mut world = World::new("", [map()]);
    world.refusal = Some(Reason::Storage);
    world.run(MINUTE);
    world.refusal = None;
    world.restart();
    world.run(1);
    let last = &world.attempts.last().unwrap().report;
    assert_eq!((last.shares.len(), last.shares[0].0.as_str()), (1, "b"));
    assert_eq!((world.epochs(), world.status().reports.delivered), (vec![0], 1));
}

#[test]
fn a_report_refused_for_good_is_erased_and_the_cause_is_shown() {
    let mut world = in_a_tunnel();
    (world.online, world.refusal) = (true, Some(Reason::EpochClosed));
    world.restart();
    world.run(2);
    assert_eq!(file_named(&world, "report-"), None);
    assert!(world.status().problems[0].ends_with("was dropped: b says no"));
}

#[test]
fn a_share_that_may_have_been_accepted_is_never_sent_under_new_credentials_or_made_again() {
    type Step = fn(&mut World);
    let offline: Step = |world| world.online = false;
    let reply_lost: Step = |world| (world.online, world.leaks) = (false, true);
    let revoked: Step = |world| world.refusal = Some(Reason::TokenRevoked);
    let busy: Step = |world| world.refusal = Some(Reason::Busy);
    let relayed: Step =
        |world| (world.refusal, world.is_relayed) = (Some(Reason::TokenExpired), true);
    let upgrade: Step = |world| {
        let origin = blake3::hash(b"first at b").to_string();
        let renewed = json!({"b": {"origin": origin, "token": "renewed"}}).to_string();
        let text = format!("xyz-vehicle-tokens 1 {}\n{renewed}", blake3::hash(renewed.as_bytes()));
        world.storage.write("tokens", text.as_bytes()).unwrap();
        world.rewrite_state(2, |state| {
            drop(state["outbox"][0].as_object_mut().unwrap().remove("sent_under").unwrap())
        });
    };
    let (clean_stop, power_cut): (Step, Step) = (World::reopen, World::restart);
    for (case, (attempts, stop, renamed, is_sent)) in [
        (&[offline][..], clean_stop, 1, true),
        (&[revoked], clean_stop, 1, true),
        (&[busy], clean_stop, 0, true),
        (&[busy], clean_stop, 1, false),
        (&[reply_lost], clean_stop, 0, false),
        (&[busy, revoked], clean_stop, 1, false),
        (&[offline], power_cut, 1, false),
        (&[relayed], clean_stop, 1, false),
        (&[busy], upgrade, 1, false),
    ]
    .into_iter()
    .enumerate()
    {
        let mut spec = map();
        spec["epoch"] = json!("10m");
        let mut world = World::new("", [spec]);
        for attempt in attempts {
            attempt(&mut world);
            let before = world.attempts.len();
            while world.attempts.len() == before {
                world.run(1);
            }
            world.reopen();
        }
        (world.online, world.refusal, world.tokens[renamed]) = (true, None, "newly issued");
        stop(&mut world);
        let before = world.attempts.len();
        world.run(START + 10 * MINUTE - world.real);
        let Counts { made, delivered, dropped, .. } = world.status().reports;
        assert_eq!(world.attempts.len() - before, usize::from(is_sent), "case {case}");
        assert_eq!((made, delivered, dropped), (1, is_sent.into(), (!is_sent).into()));
    }
}

#[test]
fn withdrawing_and_listing_a_query_again_gets_no_second_roll() {
    let mut spec = map();
    spec["epoch"] = json!("1d");
    let mut world = World::new("", [spec]);
    while world.attempts.is_empty() {
        world.real += HOUR;
        world.restart();
        world.run(3 * MINUTE);
    }
    world.withdraw();
    assert_eq!(file_named(&world, "query-"), None);
    world.listed = true;
    world.real += HOUR;
    world.restart();
    world.run(3 * MINUTE);
    assert_eq!((world.attempts.len(), world.status().queries[0].state), (1, "answering"));
}

#[test]
fn a_report_whose_state_cannot_be_committed_is_never_sent_or_charged() {
    let mut world = World::new("", [map()]);
    world.storage.records().unwritable = Some("state".into());
    let mut agent = world.agent.take().unwrap();
    while agent
        .answer(&world.instruments, world.now(), &mut FakeTimebox::default(), &mut rand::rng())
        .is_ok()
    {
        world.real += 1;
        world.instruments.find_source(world.now());
        assert!(world.real < START + MINUTE, "the report was not committed");
    }
    drop(agent);
    world.storage.records().unwritable = None;

    assert!(file_named(&world, "report-").is_some());
    world.restart();
    assert_eq!((file_named(&world, "report-"), world.status().reports.made), (None, 0));
}

#[test]
fn a_change_of_policy_drops_the_reports_made_under_the_old_one() {
    let mut world = in_a_tunnel();
    world.policy = toml::from_str("any_map = false").unwrap();
    world.restart();
    let status = world.status();
    assert_eq!((status.waiting, status.reports.made, status.queries[0].state), (0, 1, "declined"));
    assert_eq!(world.files().into_keys().collect::<Vec<_>>(), ["state"]);
}

#[test]
fn a_damaged_missing_or_newer_file_is_refused_by_name_and_nothing_is_touched() {
    let mut world = in_a_tunnel();
    world.agent = None;
    let intact = world.files();
    let edit = |name: &str, from: &str, to: &str| {
        let text = String::from_utf8(intact[name].clone()).unwrap();
        assert!(text.contains(from));
        Some(text.replacen(from, to, 1).into_bytes())
    };
    let (query, report) =
        (file_named(&world, "query-").unwrap(), file_named(&world, "report-").unwrap());
    let mut flipped = intact[&report].clone();
    flipped[99] ^= 1;
    for (name, content, words) in [
        ("state", edit("state", "\"made\":1", "\"made\":0"), "is damaged"),
        ("state", Some(Vec::new()), "is damaged"),
        ("state", edit("state", "state 4 ", "state 5 "), "has version 5"),
        (&query, edit(&query, "Map", "Mop"), "is damaged"),
        (&report, Some(flipped), "is damaged"),
        (&report, None, "is missing"),
    ] {
        match content {
            Some(content) => world.storage.write(name, &content).unwrap(),
            None => world.storage.erase(&|it| it == name).unwrap(),
        }
        let before = world.files();
        let message = world.open().err().unwrap().to_string();
        assert!(message.contains(&format!("{name}: {words}")), "{message}");
        assert!(world.files() == before);
        world.storage.write(name, &intact[name]).unwrap();
    }
}

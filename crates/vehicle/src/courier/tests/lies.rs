//! Nothing but a receipt is believed.

use super::*;

#[test]
fn no_word_of_a_relay_delivers_or_drops_a_report() {
    let mut world = World::new();
    let mut earlier = Vec::new();
    world.run_behind(60, |world, request| {
        let outcome = world.serve(request);
        if let Outcome::Answered(response) = &outcome
            && is_report(request)
        {
            earlier = response.body.clone();
        }
        outcome
    });
    let mut statuses = [200, 204, 304, 400, 401, 404, 413, 503].into_iter().cycle();
    world.run_behind(120, |world, request| match is_report(request) {
        true => answered(statuses.next().unwrap(), "W/\"1\"", earlier.clone()),
        false => world.serve(request),
    });
    let status = world.status();
    assert_eq!((status.reports.delivered, status.reports.dropped, status.waiting), (1, 0, 2));

    world.run(90);
    assert!(world.status().reports.delivered >= 4);
    assert_eq!(world.taken(), [world.status().reports.delivered; 2]);
}

#[test]
fn only_a_report_that_never_left_gives_its_epsilon_back() {
    let spent = |outcome: fn() -> Outcome| {
        let mut world = World::new();
        world.settings.retry_for = Duration::ZERO;
        world.restart();
        world.run_behind(61, |world, request| match is_report(request) {
            true => outcome(),
            false => world.serve(request),
        });
        assert_eq!(world.status().reports.dropped, 1);
        world.status().epsilon_spent.unwrap()
    };
    assert_eq!(spent(|| Outcome::NotSent("no route".into())), 0.0);
    assert!(spent(|| Outcome::Broken("reset".into())) > 0.0);
    assert!(spent(|| answered(503, "W/\"1\"", b"nothing was passed on".into())) > 0.0);
}

#[test]
fn a_time_that_is_held_back_neither_blames_a_right_clock_nor_clears_a_wrong_one() {
    for lag in [0, 90] {
        let mut world = World::new();
        (world.real, world.lag) = (START + lag, lag);
        world.restart();
        world.run_behind(400, |world, request| {
            let outcome = world.serve(request);
            world.real += if request.envelope.is_some() { 90 } else { 0 };
            outcome
        });
        let Status { day, problems, .. } = world.status();
        assert_eq!(day, None, "a time was proven");
        assert!(problems.iter().all(|it| !it.contains("clock is wrong")), "{problems:?}");
    }
}

#[test]
fn an_etag_cannot_add_a_header() {
    let mut world = World::new();
    let mut polls = 0;
    world.run_behind(400, |world, request| {
        assert_eq!(request.if_none_match, None);
        if request.envelope.is_some() {
            return world.serve(request);
        }
        polls += 1;
        answered(200, "\"1\"\r\nHost: elsewhere", listing::write([]))
    });
    assert_eq!(polls, 2);
}

#[test]
fn documents_that_never_come_are_one_problem_a_poll() {
    let mut world = World::new();
    let list = listing::write((0..50).map(|it| (xyz_core::QueryId([it; 32]), String::new())));
    let mut shown = std::collections::BTreeSet::new();
    world.run_behind(40, |world, request| match &*request.path {
        "/v1/envelopes" => world.serve(request),
        "/v1/queries" => answered(200, "W/\"0\"", list.clone()),
        _ => {
            shown.insert(world.problems());
            Outcome::Broken("hung up".into())
        }
    });
    assert_eq!(shown.iter().filter(|it| it.contains("cannot fetch query")).count(), 1);
}

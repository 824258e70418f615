//! Tokens that the engine renews for itself.

use super::*;

impl World {
    fn held(&self) -> String {
        self.open().unwrap().tokens().get(&names()[0]).unwrap().to_owned()
    }

    fn give(&mut self, token: &str) {
        self.settings.tokens = names().map(|name| (name, token)).into_iter().collect();
        self.restart();
    }

    fn days(&self) -> serde_json::Value {
        let state = String::from_utf8(self.storage.read("state").unwrap().unwrap()).unwrap();
        serde_json::from_str::<serde_json::Value>(state.split_once('\n').unwrap().1).unwrap()["days"].take()
    }
}

#[test]
fn short_tokens_are_renewed_in_time_and_outlive_power_cuts() {
    let mut world = World::new();
    world.renewal = Ok(240);
    world.give(&token(1, START + 100));
    world.run(60);
    let (days, spent) = (world.days(), world.status().epsilon_spent.unwrap());
    assert!(days["secret"].is_array());
    for _ in 0..2 {
        world.run(420);
        world.restart();
    }
    let status = world.status();
    assert_eq!((status.reports.delivered, &*world.problems()), (15, ""));
    assert_eq!(world.days(), days);
    assert!((status.epsilon_spent.unwrap() - 15.0 * spent).abs() < 1e-6);
}

#[test]
fn tokens_are_renewed_after_a_third_of_their_life_and_never_because_of_a_start() {
    for has_query in [false, true] {
        let mut world = World::new();
        world.queries.truncate(has_query.into());
        let mut days = Vec::new();
        for start in 0..50 {
            let before = world.renewals;
            world.real = START + start * (DAY / 2 + 60);
            if start % 2 == 0 {
                world.restart();
            }
            world.run(2);
            days.extend((world.renewals > before).then_some(start / 2));
        }
        assert_eq!(days, [0, 10, 20]);
    }
}

#[test]
fn a_renewal_that_found_no_network_is_tried_again_with_the_clock() {
    let mut world = World::new();
    world.renewal = Ok(40 * DAY);
    world.run_behind(5, |_, _| Outcome::NotSent("no route".into()));
    world.run(20);
    assert!(token_expiry(&world.held()) >= Some(time(START + 40 * DAY)));
}

#[test]
fn new_credentials_come_before_renewed_tokens_and_a_shorter_token_is_not_taken() {
    let mut world = World::new();
    world.renewal = Ok(40 * DAY);
    world.run(1);
    assert_eq!(world.held(), token(1, START + 40 * DAY));
    let other = token(2, START + 2 * DAY);
    world.give(&other);
    world.renewal = Ok(DAY);
    world.run(1);
    assert_eq!((world.renewals, world.held()), (4, other));
}

#[test]
fn a_token_that_cannot_be_renewed_is_a_problem_once_it_matters() {
    let problems = |reason, days: u64| {
        let mut world = World::new();
        world.renewal = Err(reason);
        world.give(&token(1, START + days * DAY));
        world.run(120);
        world.restart();
        world.run(1);
        assert_eq!(world.renewals, 2);
        world.problems()
    };
    assert_eq!(problems(Reason::Forbidden, 30), "");
    assert!(problems(Reason::Forbidden, 3).contains("ends at 2030-01-04"));
    assert!(problems(Reason::TokenRevoked, 30).contains("revoked"));
}

#[test]
fn a_relay_that_drops_renewals_is_noticed_in_time_and_cannot_run_up_the_bill() {
    let mut world = World::new();
    world.settings.policy = serde_json::from_value(json!({"daily_megabytes": 0.001})).unwrap();
    world.give(&token(1, START + 3 * DAY));
    let mut envelopes = 0;
    world.run_behind(7200, |_, request| {
        envelopes += usize::from(request.envelope.is_some());
        answered(200, "W/\"0\"", vec![0; 500])
    });
    assert!(world.problems().contains("ends at 2030-01-04"), "{}", world.problems());
    assert!(envelopes < 20, "{envelopes}");
}

#[test]
fn the_owner_can_turn_renewal_off() {
    let mut world = World::new();
    world.settings.renews = false;
    world.restart();
    world.run(60);
    assert_eq!((world.renewals, world.status().reports.delivered), (0, 1));
}

#[test]
fn an_aggregator_cannot_run_up_the_bill_by_asking_for_renewals() {
    let renewals = |megabytes: f64| {
        let mut world = World::new();
        world.queries.clear();
        world.settings.policy =
            serde_json::from_value(json!({"daily_megabytes": megabytes})).unwrap();
        world.give(&token(1, START + 3));
        let mut envelopes = 0;
        world.run_behind(600, |world, request| {
            let Some(envelope) = &request.envelope else { return world.serve(request) };
            envelopes += 1;
            let receipt = |(key, (name, parcel)): (&SecretKey, (PartyName, &[u8]))| {
                let opened = Keyring::new(name, vec![key.clone()]).open(parcel).unwrap();
                let receipt = Receipt::renewed(&token(1, world.real + 3), time(world.real));
                Some(opened.into_receipt_key().seal(&receipt, &mut world.rng))
            };
            let parcels = Envelope::parse(envelope).unwrap().parcels;
            let receipts: Vec<_> = world.keys.iter().zip(parcels).map(receipt).collect();
            answered(200, "W/\"0\"", write_reply(&receipts))
        });
        envelopes
    };
    assert_eq!((renewals(100.0), renewals(0.001)), (10, 3));
}

#[test]
fn damaged_tokens_are_refused_by_name() {
    let mut world = World::new();
    world.renewal = Ok(40 * DAY);
    world.run(1);
    let intact = String::from_utf8(world.storage.read("tokens").unwrap().unwrap()).unwrap();
    assert!(intact.starts_with("xyz-vehicle-tokens 1 "));
    for damaged in [intact.replace("xyzv1_0", "xyzv1_1"), intact.replace("tokens 1", "tokens 2")] {
        world.storage.write("tokens", damaged.as_bytes()).unwrap();
        assert!(world.open().err().unwrap().to_string().starts_with("tokens: is damaged or"));
    }
}

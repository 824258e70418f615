use serde_json::{Value as Json, from_value, json};
use xyz_core::query::Question;

use super::Decision::{Given, HeldBack, Silent};
use super::*;

fn rehearsal(policy: Json, mut terms: Json) -> Result<Rehearsal, ParameterError> {
    terms["name"] = json!("Map");
    terms["domain"] = json!({"kind": "grid", "south": 10, "north": 11, "west": 20, "east": 24, "rows": 1, "columns": 4});
    let question = Question::from_terms(from_value(terms).unwrap()).unwrap();
    let aggregators = ["a", "b"].map(|name| name.parse().unwrap()).into();
    let query = Query::new(&question, aggregators, Timestamp::from_millis(0)).unwrap();
    Rehearsal::new(from_value(policy).unwrap(), &query)
}

fn decide(rehearsal: &mut Rehearsal, (vehicle, hour, value): (usize, u64, u32)) -> Decision {
    let time = Timestamp::from_millis((480_000 + hour) * 3_600_000);
    rehearsal.decide(vehicle, time, Some(Value(value)), None)
}

#[test]
fn each_vehicle_has_its_own_cap_and_budget() {
    let policy = json!({"greatest_repeats": 1, "daily_epsilon": 5});
    let mut fleet = rehearsal(policy, json!({})).unwrap();
    let turns = [(0, 0, 1), (0, 1, 1), (1, 1, 1), (0, 2, 2), (0, 3, 3), (0, 24, 1)];
    let decisions = turns.map(|turn| decide(&mut fleet, turn));
    assert_eq!(decisions, [Given, HeldBack, Given, Given, Silent, Given]);
}

#[test]
fn a_daily_promise_is_never_held_back_unless_it_is_declined() {
    let terms = json!({"scheme": "tree", "epoch": "1h", "daily_answers": 2});
    let policy = json!({"greatest_repeats": 2, "daily_epsilon": 4});
    let mut fleet = rehearsal(policy, terms.clone()).unwrap();
    assert!((0..50).all(|hour| decide(&mut fleet, (0, hour, 1)) == Given));
    let declined = rehearsal(json!({"greatest_repeats": 1}), terms).err().unwrap();
    assert!(declined.to_string().starts_with("greatest_repeats"));
}

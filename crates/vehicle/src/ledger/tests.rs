use serde_json::json;
use xyz_core::PartyName;
use xyz_core::query::{Query, Question};

use super::*;

#[test]
fn the_defaults_answer_two_default_queries_around_the_clock() {
    let domain = json!({"kind": "grid", "south": 10, "north": 10.1, "west": 20.0, "east": 20.4, "rows": 1, "columns": 4});
    let spec = json!({"name": "Default", "domain": domain});
    let question = Question::new(serde_json::from_value(spec).unwrap()).unwrap();
    let three: Vec<PartyName> = ["a", "b", "c"].map(|name| name.parse().unwrap()).into();
    let query = Query::new(&question, three.clone(), Timestamp::from_millis(0)).unwrap();
    let policy = OwnerPolicy::default();
    let (id, cost) = (query.id(), policy.judge(query.into(), &three).unwrap().cost);
    let mut ledger = Ledger::default();
    while ledger.limit_in_the_way(id, cost, Amount::default(), &policy).is_none() {
        ledger.charge(id, cost, None);
        ledger.bytes += cost.bytes;
    }
    assert_eq!((cost.epsilon, ledger.counts.made / 288), (Some(1.542), 2));
}

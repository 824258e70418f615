use super::*;

#[test]
fn networks_take_turns_and_within_each_its_connections_do() {
    let mut turns = FairQueue::new();
    for (network, connection, items) in [(1, 1, "a-aaa"), (1, 2, "bb"), (2, 3, "cc"), (3, 4, "-")] {
        items.chars().for_each(|item| turns.push(Source::of(network, connection), item));
    }
    turns.put_back(Source::of(4, 5), 'd');
    let wanted = |item| Some(item).filter(|item| *item != '-');
    assert_eq!(std::iter::from_fn(|| turns.pop(wanted)).collect::<String>(), "dacbcabaa");
    assert!(turns.0.queues.is_empty());
}

use super::*;
use crate::mechanism::tests::assert_fits;

const QUERY: QueryId = QueryId([7; 32]);

fn daily(answers: u32, epochs: u64) -> Daily {
    Daily::new("daily_answers", answers, Duration::from_secs(86_400 / epochs)).unwrap()
}

fn chosen(daily: Daily, vehicle: u32, query: QueryId, day: u32) -> Vec<u32> {
    let secret = DailySecret(*blake3::hash(&vehicle.to_le_bytes()).as_bytes());
    let is_chosen = |turn: &u32| daily.is_chosen(&secret, query, Epoch(day * daily.epochs + turn));
    (0..daily.epochs).filter(is_chosen).collect()
}

#[test]
fn every_day_has_exactly_its_answers() {
    for (answers, epochs) in [(1, 1), (1, 24), (4, 24), (23, 24), (24, 24), (12, 288)] {
        for day in 0..20 {
            assert_eq!(chosen(daily(answers, epochs), 1, QUERY, day).len(), answers as usize);
        }
    }
}

#[test]
fn every_epoch_and_every_set_of_epochs_is_chosen_equally_often() {
    let (mut epochs, mut sets) = ([0.0; 24], std::collections::BTreeMap::new());
    for vehicle in 0..6000 {
        chosen(daily(4, 24), vehicle, QUERY, 0).iter().for_each(|&it| epochs[it as usize] += 1.0);
        *sets.entry(chosen(daily(3, 6), 0, QUERY, vehicle)).or_insert(0.0) += 1.0;
    }
    assert_fits(epochs.into_iter().map(|seen| (seen, 1000.0)), "epochs");
    assert_eq!(sets.len(), 20);
    assert_fits(sets.into_values().map(|seen| (seen, 300.0)), "sets");
}

#[test]
fn the_choice_is_pinned_and_differs_by_vehicle_query_and_day() {
    let first = chosen(daily(4, 288), 0, QUERY, 0);
    assert_eq!(first, [41, 158, 170, 241]);
    for (vehicle, query, day) in [(1, QUERY, 0), (0, QueryId([8; 32]), 0), (0, QUERY, 1)] {
        assert_ne!(chosen(daily(4, 288), vehicle, query, day), first);
    }
}

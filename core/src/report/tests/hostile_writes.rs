//! Reports that pass the audit and then spoil cells.

use super::*;
use crate::report::forgery::{self, Write};

const COHORT: u32 = 4096;
/// What hostile vehicles claim. Each honest vehicle has a value of its own, below [`COHORT`].
const CLAIM: u32 = 9000;

/// What became of one round of a default cohort.
#[derive(Debug, PartialEq)]
struct Outcome {
    honest_lost: u32,
    claims_counted: u32,
    leftover_cells: u32,
}

fn run(hostile: u32, rounds: [Write; 2]) -> [Outcome; 2] {
    // Two aggregators are the quickest, and the tables are as large as for three.
    let mut cohort = Cohort::new(COHORT + 100, 2, Check::Product);
    for vehicle in 0..COHORT {
        let report = if vehicle < hostile {
            forgery::passing_audit(&cohort.layout, QUERY, EPOCH, rounds, &mut cohort.rng)
        } else {
            cohort.report(&[vehicle], &[vehicle])
        };
        assert_eq!(cohort.submit(&report), Ok(()));
    }
    cohort.open().map(|round| {
        let mut counts = vec![0; size().get()];
        round.sets.iter().flat_map(ValueSet::iter).for_each(|value| counts[value.index()] += 1);
        let honest = &counts[hostile as usize..COHORT as usize];
        let (found, claims_counted) = (honest.iter().sum::<u32>(), counts[CLAIM as usize]);
        assert!(honest.iter().all(|&count| count <= 1), "an honest vehicle counted twice");
        assert_eq!(round.sets.len() as u32, found + claims_counted, "a message nobody wrote");
        let leftover_cells = round.leftover_cells as u32;
        Outcome { honest_lost: COHORT - hostile - found, claims_counted, leftover_cells }
    })
}

#[test]
fn one_hostile_vehicle_in_a_hundred_spoils_little_but_its_own_cells() {
    let claim = set(&[CLAIM]);
    let [junk, misplaced] = run(41, [Write::Junk, Write::Misplaced(claim)]);
    for outcome in [junk, misplaced] {
        assert!(outcome.honest_lost <= 2 && outcome.claims_counted == 0, "{outcome:?}");
        assert!((110..=3 * 41 + 6).contains(&outcome.leftover_cells), "{outcome:?}");
    }
}

#[test]
fn a_partly_misplaced_message_counts_at_most_once() {
    let claim = set(&[CLAIM]);
    let [partly, honest] = run(41, [Write::PartlyMisplaced(claim), Write::Honest(claim)]);
    assert!(partly.honest_lost <= 2 && (30..=41).contains(&partly.claims_counted), "{partly:?}");
    assert!((130..=4 * 41 + 6).contains(&partly.leftover_cells), "{partly:?}");
    assert_eq!(honest, Outcome { honest_lost: 0, claims_counted: 41, leftover_cells: 0 });
}

#[test]
fn a_jam_loses_fewer_messages_than_it_leaves_cells_and_spares_the_other_round() {
    let [spared, jammed] = run(400, [Write::Honest(set(&[])), Write::Junk]);
    assert_eq!(spared, Outcome { honest_lost: 0, claims_counted: 0, leftover_cells: 0 });
    assert!((100..jammed.leftover_cells).contains(&jammed.honest_lost), "{jammed:?}");
}

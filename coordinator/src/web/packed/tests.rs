use xyz_core::Timestamp;
use xyz_core::domain::DomainSpec;
use xyz_core::query::{QuerySpec, Question};

use super::*;

#[test]
fn packing_changes_no_count_and_no_estimate() {
    let counts = vec![0, -1, 127, 128, -127, -128, -129, 5_000_000_000, 0, 9];
    let values = (0..counts.len()).map(|value| value.to_string()).collect();
    let question =
        Question::new(QuerySpec::new("Test", DomainSpec::Categories { values })).unwrap();
    let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
    let query = Query::new(&question, names, Timestamp::from_millis(0)).unwrap();
    let release = Release { counts, population: 700, widening: 32 };
    let reading = EpochOutcome::Released(release.clone());

    let result = Packed::new(&query, Epoch(0), reading.clone()).unwrap();
    assert!(matches!(result.reading(), EpochOutcome::Released(unpacked) if unpacked == release));
    let rows =
        Period::of(&query, Epoch(0), &reading).unwrap().rows(&View::all_values(question.domain()));
    for (row, count) in rows.iter().zip(release.counts) {
        let level = result.level(&query, count).unwrap();
        assert_eq!((level.estimate, level.above_noise), (row.estimate, row.above_noise));
    }
}

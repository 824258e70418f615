use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_job_is_read_only_when_its_ids_are_whole_and_distinct(ids in prop::collection::vec(0u8..6, 0..5), stray in 0usize..2) {
        let mut report_ids: Vec<u8> = ids.iter().flat_map(|&id| [id; 16]).collect();
        report_ids.extend(vec![0; stray]);
        let message = v1::Job { id: 1, cohort: 2, report_ids };
        let distinct = ids.iter().collect::<std::collections::HashSet<_>>().len() == ids.len();
        let valid = distinct && stray == 0 && !ids.is_empty();
        prop_assert_eq!(Job::try_from(&message).ok().map(|job| v1::Job::from(&job)), valid.then_some(message));
    }
}

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::closing::SetDigest;

const CROWD: Crowd = Crowd { threshold: 100, cohort_size: 200, cohorts_ahead: 64 };

fn cohorts(sizes: &[u32]) -> Vec<Cohort> {
    (0..)
        .zip(sizes)
        .map(|(id, &reports)| Cohort { id: CohortId(id), reports, set: SetDigest::default() })
        .collect()
}

fn refusal(sizes: &[u32], groups: &[&[u32]]) -> GroupingError {
    let groups =
        groups.iter().map(|group| group.iter().map(|&id| CohortId(id)).collect()).collect();
    Grouping(groups).check(&cohorts(sizes), CROWD).unwrap_err()
}

#[test]
fn refuses_every_grouping_that_is_not_a_partition_into_crowds() {
    assert_eq!(refusal(&[99], &[&[0]]), GroupingError::TooFew { reports: 99, threshold: 100 });
    assert_eq!(refusal(&[100], &[&[0], &[]]), GroupingError::TooFew { reports: 0, threshold: 100 });
    assert_eq!(refusal(&[99, 1], &[&[0, 0, 1]]), GroupingError::Repeated(CohortId(0)));
    assert_eq!(refusal(&[100, 1], &[&[0], &[0, 1]]), GroupingError::Repeated(CohortId(0)));
    assert_eq!(refusal(&[100], &[&[0, 7]]), GroupingError::Unknown(CohortId(7)));
    assert_eq!(refusal(&[100, 1], &[&[0]]), GroupingError::LeftOut(CohortId(1)));
    assert_eq!(refusal(&[60, 40], &[]), GroupingError::LeftOut(CohortId(0)));
    assert_eq!(refusal(&[200, 101], &[&[0, 1]]), GroupingError::TooMany(301));
}

#[test]
fn the_digest_depends_on_which_reports_a_cohort_holds() {
    let mut own = cohorts(&[100]);
    let grouping = Grouping::propose(&own, CROWD);
    let before = grouping.check(&own, CROWD).unwrap().digest();
    own[0].set.add(&[1; 32]);
    assert_ne!(grouping.check(&own, CROWD).unwrap().digest(), before);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_proposal_opens_everything_or_below_k_nothing(sizes in prop::collection::vec(1u32..=200, 0..8)) {
        let own = cohorts(&sizes);
        let plan = Grouping::propose(&own, CROWD).check(&own, CROWD).unwrap();
        let total = u64::from(sizes.iter().sum::<u32>());
        let opened: u64 = plan.groups().iter().map(Openable::reports).sum();
        prop_assert_eq!(opened, if total >= 100 { total } else { 0 });
    }
}

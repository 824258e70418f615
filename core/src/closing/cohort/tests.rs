use super::*;
use crate::ReportId;
use crate::closing::JobId;

const CROWD: Crowd = Crowd { threshold: 5, cohort_size: 10, cohorts_ahead: 64 };

fn cohort(id: u32, reports: u32) -> Cohort {
    Cohort { id: CohortId(id), reports, set: SetDigest::default() }
}

#[test]
fn jobs_under_way_keep_their_room_and_rejections_give_it_back() {
    let job = Job::new(JobId(0), CohortId(1), (0..3).map(|n| ReportId([n; 16])).collect()).unwrap();
    assert_eq!(CROWD.next_cohort(&[cohort(0, 10), cohort(1, 7)], &[job]), (CohortId(2), 10));
    assert_eq!(CROWD.next_cohort(&[cohort(0, 10), cohort(1, 9)], &[]), (CohortId(1), 1));
}

#[test]
fn refuses_to_overfill_or_scatter() {
    let extend =
        |id, accepted| CROWD.extend(&[cohort(0, 7)], CohortId(id), accepted, SetDigest::default());
    assert_eq!(extend(0, 3), Ok(cohort(0, 10)));
    assert_eq!(extend(0, 4), Err(JobError::CohortFull(CohortId(0))));
    assert_eq!(extend(65, 1), Err(JobError::CohortTooEarly(CohortId(65))));
}

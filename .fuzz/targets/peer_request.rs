//! A peer's request becomes core types: a job has distinct reports, and a plan opens k or nothing.

#![no_main]

use std::collections::HashSet;
use std::sync::LazyLock;

use prost::Message;
use xyz_core::closing::{Cohort, CohortId, Crowd, Job, SetDigest};
use xyz_core::domain::DomainSpec;
use xyz_core::query::{QuerySpec, Question};
use xyz_proto::v1::peer_request::Step;
use xyz_proto::v1::{self, Audit, Commit};

const REPORTS: [u32; 4] = [99, 1, 100, 4096];
static CROWD: LazyLock<Crowd> = LazyLock::new(|| {
    Crowd::of(&Question::new(QuerySpec::new("q", DomainSpec::Binary {})).unwrap())
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(request) = v1::PeerRequest::decode(data) else { return };
    assert_eq!(xyz_proto::query_id(&request.query_id).is_ok(), request.query_id.len() == 32);
    let cohort = |(id, reports)| Cohort { id: CohortId(id), reports, set: SetDigest::default() };
    let cohorts: Vec<_> = (0..).zip(REPORTS).map(cohort).collect();
    match request.step {
        Some(Step::Holdings(ask)) => {
            if let Ok(reports) = xyz_proto::split_report_ids(&ask.report_ids) {
                assert_eq!(xyz_proto::join_report_ids(&reports), ask.report_ids);
            }
        }
        Some(
            Step::Audit(Audit { job: Some(sent), .. })
            | Step::Commit(Commit { job: Some(sent), .. }),
        ) => {
            let Ok(job) = Job::try_from(&sent) else { return };
            assert_eq!(v1::Job::from(&job), sent);
            assert_eq!(job.reports().iter().collect::<HashSet<_>>().len(), job.reports().len());
            let extended = CROWD.extend(&cohorts, job.cohort(), sent.id, SetDigest::default());
            assert!(extended.iter().all(|cohort| cohort.reports <= 4096));
        }
        Some(Step::Freeze(freeze)) => {
            let Ok(plan) = freeze.grouping().check(&cohorts, *CROWD) else { return };
            let mut opened = HashSet::new();
            for group in plan.groups() {
                assert!(group.cohorts().iter().all(|id| opened.insert(*id)));
                assert!(
                    group.cohorts().iter().map(|id| REPORTS[id.0 as usize]).sum::<u32>() >= 100
                );
            }
        }
        _ => {}
    }
});

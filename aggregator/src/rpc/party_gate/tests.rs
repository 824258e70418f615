use xyz_core::domain::DomainSpec;
use xyz_core::query::{QuerySpec, QueryTerms, Question};
use xyz_core::scheme::{Protocol, Scheme};
use xyz_core::{Parties, QueryId};

use super::*;

#[test]
fn every_transcript_is_within_the_limit() {
    for (&scheme, values) in Scheme::ALL.iter().flat_map(|it| [(it, 1), (it, 16_384)]) {
        let domain = DomainSpec::Buckets { edges: (0..=values).map(f64::from).collect() };
        // The smallest tables make the jobs with the most reports.
        let spec =
            QuerySpec { min_participants: 2, cohort_size: 4, ..QuerySpec::new("Test", domain) };
        let question = Question::from_terms(QueryTerms::from(spec).under(scheme)).unwrap();
        for parties in 2..=scheme.most_aggregators() {
            let protocol =
                Protocol::new(&question, Parties::new(parties).unwrap(), QueryId([0; 32])).unwrap();
            let each = 16 + parties * (protocol.audit_share_bytes() + 3);
            assert!(protocol.job_capacity() * each + 1024 < MAX_EXCHANGE_BYTES);
            assert!(protocol.longest_share_bytes() + 16 < xyz_proto::MAX_UPLOAD_BYTES);
        }
    }
}

//! A leader that sends whatever it likes to one honest aggregator. Each request is refused, and
//! refused again after that aggregator restarts.

use std::sync::Arc;

use bytes::Bytes;
use xyz_core::closing::{Cohort, CohortId, Crowd, Grouping, SetDigest};
use xyz_core::privacy::Epsilon;
use xyz_core::report::Report;
use xyz_core::{Epoch, ReportId};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, join_report_ids, v1};

use super::under_each_scheme;
use super::world::{Setup, World};

const LEADER: usize = 0;
const HONEST: usize = 1;
const OTHER: usize = 2;

struct Cheat {
    world: Arc<World>,
    /// Uploaded everywhere, one for each vehicle but the last.
    reports: Vec<Report>,
}

impl Cheat {
    fn new(setup: Setup, k: u32, reports: usize) -> Self {
        let world = World::new(Setup { k, cohort_size: 2 * k, vehicles: reports + 1, ..setup });
        Self { reports: world.upload_all(0..reports, |vehicle| world.report(0, vehicle)), world }
    }

    fn send_from(&self, from: usize, to: usize, step: Step) -> Result<Reply, Refusal> {
        self.world.send(from, to, 0, step)
    }

    fn send(&self, to: usize, step: Step) -> Result<Reply, Refusal> {
        self.send_from(LEADER, to, step)
    }

    #[track_caller]
    fn is_refused(&self, step: Step, reason: Reason, words: &str) {
        for _ in 0..2 {
            let refusal = self.send(HONEST, step.clone()).map(drop).unwrap_err();
            assert!(
                refusal.reason() == reason && refusal.to_string().contains(words),
                "{refusal:?}"
            );
            self.world.restart(HONEST);
        }
    }

    fn job(&self, id: u32, cohort: u32, reports: impl IntoIterator<Item = usize>) -> v1::Job {
        let ids: Vec<ReportId> =
            reports.into_iter().map(|report| self.reports[report].id()).collect();
        v1::Job { id, cohort, report_ids: join_report_ids(&ids) }
    }

    fn audit(&self, job: &v1::Job) -> Step {
        Step::Audit(v1::Audit {
            job: Some(job.clone()),
            key_fingerprint: self.world.audit_key(LEADER).fingerprint().into(),
        })
    }

    /// Audits a job as an honest leader would.
    fn transcript(&self, job: v1::Job) -> v1::Commit {
        let audit = self.audit(&job);
        let shares = |party| match self.send(party, audit.clone()).unwrap() {
            Reply::AuditShares(shares) => shares,
            _ => unreachable!(),
        };
        v1::Commit { transcript: self.world.parties().map(shares).collect(), job: Some(job) }
    }

    /// Commits a job at every helper, and gives the cohort it makes. The leader keeps its shares.
    fn commit(&self, id: u32, cohort: u32, reports: std::ops::Range<usize>) -> Cohort {
        let commit = Step::Commit(self.transcript(self.job(id, cohort, reports.clone())));
        for helper in self.world.parties().skip(1) {
            self.send(helper, commit.clone()).unwrap();
        }
        let mut set = SetDigest::default();
        for report in &self.reports[reports.clone()] {
            set.add(&self.world.query.protocol().parse(0, &report.shares()[0]).unwrap().digest());
        }
        Cohort { id: CohortId(cohort), reports: reports.len() as u32, set }
    }

    /// A proposal with the digest that it would have if it were allowed.
    fn freeze(&self, cohorts: &[Cohort], groups: &[&[u32]]) -> v1::Freeze {
        let grouping = Grouping(
            groups.iter().map(|group| group.iter().map(|&id| CohortId(id)).collect()).collect(),
        );
        let plan = grouping.check(cohorts, Crowd::of(self.world.query.question()));
        let mut freeze = v1::Freeze {
            groups: Vec::new(),
            plan_digest: plan.map_or(vec![0; 32], |plan| plan.digest().0.into()),
            lacked: vec![0; self.world.setup.aggregators],
        };
        freeze.set_grouping(&grouping);
        freeze
    }

    /// Makes the leader tell anyone who asks that it froze this grouping.
    fn claim_to_have_frozen(&self, freeze: &v1::Freeze) {
        let store = self.world.stores[LEADER].open();
        let mut transaction = store.write().unwrap();
        let slot = transaction.shares().backlog().unwrap()[0].0;
        transaction.record_grouping(slot, freeze).unwrap();
        transaction.commit().unwrap();
    }

    fn table(freeze: &v1::Freeze, group: u32) -> Step {
        Step::Table(v1::AskTable { plan_digest: freeze.plan_digest.clone(), group })
    }

    /// Has every aggregator freeze this grouping, and the honest one find that out.
    fn open(&self, freeze: &v1::Freeze) {
        for helper in self.world.parties().skip(1) {
            self.send(helper, Step::Freeze(freeze.clone())).unwrap();
        }
        self.claim_to_have_frozen(freeze);
        self.world.call(HONEST, crate::node::Node::tend_epochs).unwrap();
    }

    fn accepted(&self) -> u64 {
        self.world.detail(HONEST, 0).accepted
    }
}

#[test]
fn cannot_open_a_group_below_k_or_name_a_cohort_twice() {
    let cheat = Cheat::new(Setup::default(), 100, 100);
    let cohorts = [cheat.commit(1, 0, 0..99), cheat.commit(2, 1, 99..100)];
    for (groups, words) in [
        (&[&[0][..], &[1]][..], "below min_participants"),
        (&[&[1]], "below min_participants"),
        (&[&[0, 0, 1]], "cohort 0 twice"),
        (&[&[0, 1], &[0, 1]], "cohort 0 twice"),
        (&[&[0, 1, 2]], "holds no report"),
    ] {
        let freeze = cheat.freeze(&cohorts, groups);
        cheat.is_refused(Step::Freeze(freeze.clone()), Reason::Violation, words);
        cheat.is_refused(Cheat::table(&freeze, 0), Reason::NotReady, "frozen");
    }
    assert!(cheat.world.state().handed_over.is_empty());
    cheat.send(HONEST, Step::Freeze(cheat.freeze(&cohorts, &[&[0, 1]]))).unwrap();
}

#[test]
fn cannot_get_anything_below_k_or_count_its_one_cohort_twice() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 6, 5);
        let cohorts = [cheat.commit(1, 0, 0..5)];
        for (groups, words) in [(&[&[0][..]], "below min_participants"), (&[&[0, 0]], "twice")] {
            let freeze = cheat.freeze(&cohorts, groups);
            cheat.is_refused(Step::Freeze(freeze.clone()), Reason::Violation, words);
            cheat.is_refused(Cheat::table(&freeze, 0), Reason::NotReady, "frozen");
        }
        let withheld = cheat.freeze(&cohorts, &[]);
        cheat.open(&withheld);
        cheat.is_refused(Cheat::table(&withheld, 0), Reason::Violation, "no such group");
        assert!(cheat.world.state().handed_over.is_empty());
        assert_eq!(cheat.world.state().draws[HONEST], 0);
    });
}

#[test]
fn cannot_split_an_epoch_that_has_one_total() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 8);
        cheat.commit(1, 0, 0..4);
        let apart = Step::Commit(cheat.transcript(cheat.job(2, 1, 4..8)));
        match cheat.world.query.question().cohort_size() {
            Some(_) => drop(cheat.send(HONEST, apart).unwrap()),
            None => cheat.is_refused(apart, Reason::Violation, "opens cohort 1"),
        }
    });
}

#[test]
fn cannot_get_a_second_draw_of_noise_or_change_what_it_covers() {
    under_each_scheme(|setup| {
        let setup = Setup { epsilon: Epsilon::Finite(0.1), replicas: 3, ..setup };
        let cheat = Cheat::new(setup, 4, 6);
        let cohorts = [cheat.commit(1, 0, 0..5)];
        let late = cheat.transcript(cheat.job(2, 0, [5]));
        let freeze = cheat.freeze(&cohorts, &[&[0]]);
        cheat.send(HONEST, Step::Freeze(freeze.clone())).unwrap();
        cheat.is_refused(Cheat::table(&freeze, 0), Reason::NotReady, "frozen");
        cheat.open(&freeze);
        let opened = cheat.send(HONEST, Cheat::table(&freeze, 0)).unwrap();

        // Each call goes to any of the replicas, and each refusal is followed by a restart.
        for _ in 0..4 {
            cheat.send(HONEST, Step::Freeze(freeze.clone())).unwrap();
            let otherwise = v1::Freeze { lacked: vec![1; setup.aggregators], ..freeze.clone() };
            cheat.is_refused(Step::Freeze(otherwise), Reason::Violation, "the first is final");
            cheat.is_refused(Step::Commit(late.clone()), Reason::EpochClosed, "frozen");
            let upload = cheat.world.upload(HONEST, &[(6, &cheat.world.report(0, 6))]).remove(0);
            assert_eq!(upload.unwrap_err().reason(), Reason::EpochClosed);
            assert!(cheat.send(HONEST, Cheat::table(&freeze, 0)).unwrap() == opened);
        }
        assert_eq!(cheat.world.state().draws[HONEST], u32::from(setup.scheme.adds_shares()));
    });
}

#[test]
fn cannot_get_a_table_from_a_withheld_epoch() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 3);
        assert_eq!(
            cheat.world.call(LEADER, |node| node.close(cheat.world.query.id(), Epoch(0))),
            Ok(())
        );
        // Step by step, so that the request meets every stage.
        let freeze = cheat.freeze(&[], &[]);
        for _ in 0..12 {
            cheat.world.wait(std::time::Duration::from_secs(4));
            cheat.world.call(LEADER, crate::node::Node::run_jobs).unwrap();
            for party in cheat.world.parties() {
                cheat.world.call(party, crate::node::Node::tend_epochs).unwrap();
                assert!(cheat.send(HONEST, Cheat::table(&freeze, 0)).is_err());
            }
        }
        assert_eq!(cheat.world.result(0), None);
    });
}

#[test]
fn cannot_name_a_report_twice_within_or_across_jobs() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 4);
        cheat.is_refused(cheat.audit(&cheat.job(1, 0, [0, 1, 0])), Reason::Violation, "twice");
        // Both are audited before either commits, so the second is ready in the cache.
        let (first, second) =
            (cheat.transcript(cheat.job(1, 0, [0, 1])), cheat.transcript(cheat.job(2, 0, [1, 2])));
        cheat.send(HONEST, Step::Commit(first.clone())).unwrap();
        cheat.is_refused(Step::Commit(second), Reason::NotHeld, "already counted");
        cheat.is_refused(cheat.audit(&cheat.job(3, 1, [0])), Reason::NotHeld, "already counted");

        let elsewhere = v1::Commit { job: Some(cheat.job(1, 1, [0, 1])), ..first.clone() };
        cheat.is_refused(
            Step::Commit(elsewhere),
            Reason::Violation,
            "another job under this number",
        );
        cheat.send(HONEST, Step::Commit(first)).unwrap();
        assert_eq!(cheat.accepted(), 2);
    });
}

/// An accomplice has no way to the honest aggregator's share, and here is given it only so that the
/// two uploads look alike.
#[test]
fn cannot_commit_an_old_audit_again_through_an_accomplice_that_takes_its_reports_id() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 1);
        let again = cheat.transcript(cheat.job(2, 1, [0]));
        cheat.commit(1, 0, 0..1);
        assert_eq!(cheat.world.upload(HONEST, &[(1, &cheat.reports[0])]), [Ok(())]);
        let refusal = cheat.send(HONEST, Step::Commit(again)).map(drop).unwrap_err();
        assert_eq!((refusal.reason(), cheat.accepted()), (Reason::NotHeld, 1));
    });
}

#[test]
fn cannot_count_reports_that_the_helper_never_took_or_that_fail_the_audit() {
    under_each_scheme(|setup| {
        let mut cheat = Cheat::new(setup, 4, 2);
        let genuine = cheat.transcript(cheat.job(1, 0, [0]));
        cheat.reports.push(cheat.world.report(0, 2));
        let never_taken = cheat.job(1, 0, [2]);
        cheat.is_refused(cheat.audit(&never_taken), Reason::NotHeld, "never took");
        cheat.is_refused(
            Step::Commit(v1::Commit { job: Some(never_taken), ..genuine.clone() }),
            Reason::NotHeld,
            "never took",
        );

        let forged = cheat.world.invalid_report(0);
        assert_eq!(cheat.world.upload(HONEST, &[(2, &forged)]), [Ok(())]);
        cheat.reports.push(forged);
        let borrowed = v1::Commit { job: Some(cheat.job(1, 0, [3])), ..genuine.clone() };
        cheat.is_refused(Step::Commit(borrowed), Reason::Violation, "never sent");
        let without_one =
            v1::Commit { transcript: genuine.transcript[1..].into(), ..genuine.clone() };
        cheat.is_refused(Step::Commit(without_one), Reason::Violation, "from each aggregator");
        assert_eq!(cheat.accepted(), 0);

        // Blanking an audit share is allowed, and rejects the report.
        let mut blanked = genuine;
        blanked.transcript[HONEST].shares[0] = Bytes::new();
        cheat.send(HONEST, Step::Commit(blanked)).unwrap();
        assert_eq!((cheat.accepted(), cheat.world.detail(HONEST, 0).rejected), (0, 1));
    });
}

#[test]
fn cannot_overfill_a_cohort() {
    let cheat = Cheat::new(Setup::default(), 4, 9);
    cheat.commit(1, 0, 0..8);
    cheat.is_refused(
        Step::Commit(cheat.transcript(cheat.job(2, 0, [8]))),
        Reason::Violation,
        "overfills",
    );
}

#[test]
fn cannot_commit_regroup_or_upload_after_an_opening() {
    let cheat = Cheat::new(Setup::default(), 4, 9);
    let cohorts = [cheat.commit(1, 0, 0..4), cheat.commit(2, 1, 4..8)];
    let late = cheat.transcript(cheat.job(3, 0, [8]));
    let freeze = cheat.freeze(&cohorts, &[&[0], &[1]]);
    cheat.open(&freeze);
    let opened = cheat.send(HONEST, Cheat::table(&freeze, 0)).unwrap();

    cheat.is_refused(Step::Commit(late), Reason::EpochClosed, "frozen");
    cheat.is_refused(
        Step::Freeze(cheat.freeze(&cohorts, &[&[0, 1]])),
        Reason::Violation,
        "the first is final",
    );
    cheat.is_refused(Cheat::table(&freeze, 2), Reason::Violation, "no such group");
    let refusal =
        cheat.world.upload(HONEST, &[(9, &cheat.world.report(0, 9))]).remove(0).unwrap_err();
    assert_eq!(refusal.reason(), Reason::EpochClosed);
    assert!(cheat.send(HONEST, Cheat::table(&freeze, 0)).unwrap() == opened);
}

#[test]
fn cannot_get_tables_by_telling_two_helpers_different_things() {
    let cheat = Cheat::new(Setup::default(), 4, 8);
    let cohorts = [cheat.commit(1, 0, 0..4), cheat.commit(2, 1, 4..8)];
    let (apart, together) =
        (cheat.freeze(&cohorts, &[&[0], &[1]]), cheat.freeze(&cohorts, &[&[0, 1]]));
    let other_reports = [Cohort { set: SetDigest::default(), ..cohorts[0] }, cohorts[1]];
    cheat.is_refused(
        Step::Freeze(cheat.freeze(&other_reports, &[&[0], &[1]])),
        Reason::Violation,
        "other reports",
    );

    cheat.send(HONEST, Step::Freeze(apart.clone())).unwrap();
    cheat.send(OTHER, Step::Freeze(together)).unwrap();
    cheat.claim_to_have_frozen(&apart);
    cheat.world.call(HONEST, crate::node::Node::tend_epochs).unwrap();
    assert!(cheat.world.detail(HONEST, 0).abandoned.contains("records differ"));
    cheat.is_refused(Cheat::table(&apart, 0), Reason::EpochClosed, "erased");
}

#[test]
fn cannot_get_a_sum_that_another_aggregator_made_of_other_reports() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 5);
        let first = cheat.commit(1, 0, 0..4);
        let one_more = cheat.transcript(cheat.job(2, 0, [4]));
        let freeze = cheat.freeze(&[first], &[&[0]]);
        cheat.send(HONEST, Step::Freeze(freeze.clone())).unwrap();

        // The last aggregator gets one more report: the other helper, or of two the leader itself.
        let other = OTHER % setup.aggregators;
        let digest = cheat.world.query.protocol().parse(0, &cheat.reports[4].shares()[0]).unwrap();
        let mut more = Cohort { reports: 5, ..first };
        more.set.add(&digest.digest());
        let otherwise = cheat.freeze(&[more], &[&[0]]);
        cheat.claim_to_have_frozen(if other == LEADER { &otherwise } else { &freeze });
        if other != LEADER {
            cheat.send(other, Step::Commit(one_more)).unwrap();
            cheat.send(other, Step::Freeze(otherwise)).unwrap();
        }
        cheat.world.call(HONEST, crate::node::Node::tend_epochs).unwrap();
        assert!(cheat.world.detail(HONEST, 0).abandoned.contains("records differ"));
        cheat.is_refused(Cheat::table(&freeze, 0), Reason::EpochClosed, "erased");
    });
}

#[test]
fn cannot_have_a_share_audited_under_another_key() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 2);
        let job = cheat.job(1, 0, [0, 1]);
        let before = cheat.send(HONEST, cheat.audit(&job)).unwrap();
        let under_the_first_key = cheat.audit(&cheat.job(2, 5, [0, 1]));

        // The leader changes its contribution, and has the coordinator offer the query again.
        cheat.world.stores[LEADER].tamper("UPDATE queries SET contribution = id, audit_key = NULL");
        cheat.world.restart(HONEST);
        assert!(cheat.world.offer_to_all());
        cheat.is_refused(cheat.audit(&job), Reason::Violation, "another audit key");
        assert!(cheat.send(HONEST, under_the_first_key).unwrap() == before);
    });
}

#[test]
fn a_helper_cannot_lead_and_a_stranger_cannot_ask_anything() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 1);
        let job = cheat.job(1, 0, [0]);
        let holdings = Step::Holdings(v1::AskHoldings { report_ids: job.report_ids.clone() });
        let leaders_steps = [
            holdings,
            cheat.audit(&job),
            Step::Commit(cheat.transcript(job)),
            Step::Seal(v1::Seal {}),
            Step::Freeze(cheat.freeze(&[], &[])),
        ];
        for step in leaders_steps {
            assert_eq!(
                cheat
                    .send_from(setup.aggregators - 1, HONEST, step)
                    .map(drop)
                    .unwrap_err()
                    .reason(),
                Reason::Forbidden
            );
        }
        let id = cheat.world.query.id();
        assert_eq!(
            cheat.world.call(HONEST, |node| node.close(id, Epoch(0))).unwrap_err().reason(),
            Reason::Forbidden
        );
        for step in [Step::Ping(v1::Ping {}), Step::Contribution(v1::AskContribution {})] {
            let request = v1::PeerRequest { query_id: id.0.into(), epoch: 0, step: Some(step) };
            let reply = cheat
                .world
                .call(HONEST, |node| node.exchange(&"coordinator".parse().unwrap(), request));
            assert_eq!(reply.map(drop).unwrap_err().reason(), Reason::Forbidden);
        }
    });
}

#[test]
fn cannot_close_an_epoch_that_has_not_begun() {
    under_each_scheme(|setup| {
        let cheat = Cheat::new(setup, 4, 0);
        for step in [Step::Seal(v1::Seal {}), Step::Freeze(cheat.freeze(&[], &[]))] {
            let request = v1::PeerRequest {
                query_id: cheat.world.query.id().0.into(),
                epoch: 2,
                step: Some(step),
            };
            assert_eq!(
                cheat.world.deliver(LEADER, HONEST, request).map(drop).unwrap_err().reason(),
                Reason::EpochNotStarted
            );
        }
    });
}

//! Bad days: aggregators and stores that are lost, wrong clocks, arrears and changes of policy.

use std::sync::Arc;
use std::time::Duration;

use xyz_core::Epoch;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Query, Question};
use xyz_proto::v1::AbandonCause;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, v1};

use super::faults::Faults;
use super::world::{Setup, World, assert_counts};
use super::{EPOCH, test_spec, under_each_scheme};
use crate::node::{Node, Settings};

const GRACE: Duration = Settings::DEFAULT_GRACE;
const DAY: i64 = 86_400;

/// These aggregators publish the epoch as abandoned, and keep no share of it.
#[track_caller]
fn assert_abandoned(
    world: &World,
    parties: impl IntoIterator<Item = usize>,
    epoch: u32,
    cause: AbandonCause,
    concerned: usize,
) {
    for party in parties {
        let summary = world.summary(party, epoch);
        let why = v1::Abandonment::new(cause, concerned);
        assert_eq!((summary.status(), summary.abandonment), (v1::EpochStatus::Withheld, Some(why)));
        let detail = world.detail(party, epoch);
        assert_eq!((detail.stage.as_str(), detail.backlog), ("abandoned", 0));
        assert!(detail.abandoned.contains(world.query.aggregators()[concerned].as_str()));
    }
}

fn refusal(world: &World, party: usize, epoch: u32) -> Reason {
    world.upload(party, &[(29, &world.report(epoch, 29))]).remove(0).unwrap_err().reason()
}

fn give_up(world: &World, party: usize, epoch: Option<u32>) -> Result<Vec<u32>, Reason> {
    let given_up = world.call(party, |node| node.give_up(world.query.id(), epoch.map(Epoch)));
    given_up.map(|it| it.epochs).map_err(|refusal| refusal.reason())
}

/// Runs `event` once, at the first moment between two steps at which `when` holds.
fn once_when(
    world: &World,
    when: impl Fn(&World) -> bool + Send + Sync + 'static,
    event: impl Fn(&World) + Send + Sync + 'static,
) {
    world.state().faults = Faults { interleave: 1.0, ..Faults::default() };
    world.state().meanwhile = Some(Arc::new(move |world| {
        if when(world) {
            world.state().faults = Faults::default();
            event(world);
        }
    }));
}

fn has_rows(world: &World, party: usize, table: &str) -> bool {
    world.stores[party].count(table) > 0
}

#[test]
fn the_epochs_of_an_aggregator_that_is_replaced_or_loses_its_store_are_abandoned() {
    under_each_scheme(|setup| {
        for (gone, is_replaced) in [(0, true), (0, false), (1, true), (1, false)] {
            let world = World::new(setup);
            let others = || world.parties().filter(move |party| *party != gone);
            world.upload_all(0..10, |vehicle| world.report(0, vehicle));
            world.crash(gone);
            world.wait(EPOCH + GRACE);
            world.settle();
            assert!(others().all(|party| world.detail(party, 0).backlog == 10));

            if is_replaced {
                world.state().unpinned = Some(gone);
                others().for_each(|party| world.restart(party));
            } else {
                world.stores[gone].empty();
                world.revive(gone);
            }
            world.settle();
            assert_abandoned(&world, others(), 0, AbandonCause::Lost, gone);
            for party in others() {
                assert_eq!(world.summary(party, 1).status(), v1::EpochStatus::Pending);
                assert_eq!(refusal(&world, party, 1), Reason::QueryEnded);
                let status = world.call(party, |node| node.status(0)).unwrap();
                assert!(status.backlog_bytes == 0 && status.queries[0].halted.contains("lost"));
            }
            world.wait(2 * EPOCH);
            world.settle();
            (1..3).for_each(|epoch| {
                assert_abandoned(&world, others(), epoch, AbandonCause::Lost, gone)
            });
            assert!(world.state().handed_over.is_empty());
        }
    });
}

#[test]
fn a_start_on_the_wrong_store_that_is_put_right_in_time_costs_nothing() {
    let world = World::new(Setup::default());
    world.upload_all(0..5, |vehicle| world.report(0, vehicle));
    world.stores[1].tamper("ALTER TABLE queries RENAME TO kept; CREATE TABLE queries AS SELECT * FROM kept WHERE purged = 1");
    world.settle();
    assert_eq!(refusal(&world, 0, 0), Reason::QueryEnded);
    world.stores[1].tamper("DROP TABLE queries; ALTER TABLE kept RENAME TO queries");
    world.settle();
    world.upload_all(5..10, |vehicle| world.report(0, vehicle));
    assert_counts(world.finish(0), 0..10);
}

#[test]
fn any_operator_can_give_up_what_is_overdue_and_the_others_follow() {
    under_each_scheme(|setup| {
        for operator in 0..2 {
            let world = World::new(setup);
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            assert_eq!(give_up(&world, operator, None), Ok(vec![]));
            assert_eq!(give_up(&world, operator, Some(2)), Err(Reason::EpochNotStarted));
            world.crash(1 - operator);
            world.wait(2 * EPOCH + GRACE);
            world.settle();
            assert_eq!(give_up(&world, operator, None), Ok(vec![0, 1]));
            assert_eq!(give_up(&world, operator, Some(0)), Ok(vec![0]));
            world.revive(1 - operator);
            world.call(1 - operator, Node::review_queries).unwrap();
            world.settle();
            for epoch in 0..2 {
                assert_abandoned(&world, world.parties(), epoch, AbandonCause::Operator, operator);
            }
            world.upload_all(0..5, |vehicle| world.report(2, vehicle));
            assert_counts(world.finish(2), 0..5);
            assert_eq!(give_up(&world, operator, Some(2)), Err(Reason::EpochClosed));
            assert_counts(world.result(2), 0..5);
        }
    });
}

#[test]
fn a_peer_cannot_abandon_an_epoch_that_has_not_begun() {
    let world = World::new(Setup::default());
    world.state().skew[1] = 60 * DAY;
    assert_eq!(give_up(&world, 1, Some(2)), Ok(vec![2]));
    world.state().skew[1] = 0;
    let abandoned = || {
        world.wait(Duration::from_secs(5));
        world.call(0, Node::review_queries).unwrap();
        world.stores[0].count("epochs WHERE abandoned > 0")
    };
    assert_eq!(abandoned(), 0);
    world.wait(2 * EPOCH);
    assert_eq!(abandoned(), 1);
}

#[test]
fn at_whatever_stage_an_epoch_is_abandoned_nothing_more_leaves_and_no_noise_is_drawn() {
    under_each_scheme(|setup| {
        let setup = Setup { epsilon: Epsilon::Finite(1.0), ..setup };
        for turns in 0.. {
            let world = World::new(setup);
            world.state().recording = Some(Vec::new());
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            world.call(0, |node| node.close(world.query.id(), Epoch(0))).unwrap();
            for turn in 0..turns {
                world.wait(Duration::from_secs(4));
                world.call(0, Node::run_jobs).unwrap();
                world.call(turn % setup.aggregators, Node::tend_epochs).unwrap();
            }
            if give_up(&world, 1, Some(0)).is_err() {
                assert!(turns > 5 && world.summary(1, 0).status() == v1::EpochStatus::Released);
                break;
            }
            let left = |world: &World| {
                let state = world.state();
                (state.draws[1], state.handed_over.keys().filter(|(from, ..)| *from == 1).count())
            };
            let before = left(&world);
            world.restart(1);
            let recorded = world.state().recording.take().unwrap();
            let table = |exchange: &super::world::Exchange| match &exchange.step {
                Step::Freeze(freeze) => Some(Step::Table(v1::AskTable {
                    plan_digest: freeze.plan_digest.clone(),
                    group: 0,
                })),
                _ => None,
            };
            let nothing = xyz_core::closing::Grouping(Vec::new())
                .check(&[], xyz_core::closing::Crowd::of(world.query.question()));
            let afresh = v1::Freeze {
                plan_digest: nothing.unwrap().digest().0.into(),
                lacked: vec![0; setup.aggregators],
                groups: Vec::new(),
            };
            let steps =
                recorded.iter().map(|it| it.step.clone()).chain(recorded.iter().filter_map(table));
            for step in steps.chain([Step::Freeze(afresh)]) {
                if matches!(step, Step::Commit(_) | Step::Freeze(_) | Step::Table(_)) {
                    let refusal = world.send(0, 1, 0, step).map(drop).unwrap_err();
                    assert_eq!(refusal.reason(), Reason::EpochClosed, "{refusal}");
                }
            }
            assert_eq!(refusal(&world, 1, 0), Reason::EpochClosed);
            world.settle();
            assert_eq!(left(&world), before);
            assert_abandoned(&world, [1], 0, AbandonCause::Operator, 1);
            for party in world.parties() {
                assert_ne!(world.summary(party, 0).status(), v1::EpochStatus::Pending);
                assert!(!has_rows(&world, party, "table_shares"));
            }
        }
    });
}

#[test]
fn a_helper_that_goes_back_to_an_older_store_ends_the_epoch() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        world.settle();
        world.stores[1]
            .tamper("DELETE FROM cohorts; DELETE FROM table_shares; DELETE FROM commits");
        world.wait(EPOCH + GRACE);
        world.settle();
        assert_abandoned(&world, world.parties(), 0, AbandonCause::Diverged, 0);
        assert!(world.state().handed_over.is_empty());
    });
}

#[test]
fn an_epoch_that_a_peer_has_purged_is_abandoned() {
    let world = World::new(Setup::default());
    world.upload_all(0..5, |vehicle| world.report(0, vehicle));
    world.stores[2].tamper("UPDATE queries SET purged = 1");
    world.settle();
    assert_abandoned(&world, 0..2, 0, AbandonCause::Purged, 2);
}

#[test]
fn a_share_damaged_between_its_audit_and_its_commit_does_not_stall_the_epoch() {
    under_each_scheme(|setup| {
        for (party, is_valid) in [(0, true), (1, true), (0, false), (1, false)] {
            let world = World::new(setup);
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            let report =
                |vehicle| if is_valid { world.report(0, vehicle) } else { world.invalid_report(0) };
            world.upload_all(5..6, report);
            let damage = move |world: &World| {
                // Vehicle numbers in a store start at 1.
                world.stores[party]
                    .tamper("UPDATE shares SET fingerprint = report WHERE vehicle = 6");
                if is_valid {
                    world.restart(party);
                }
            };
            once_when(&world, |world| has_rows(world, 0, "decisions"), damage);
            world.settle();
            if is_valid {
                assert_abandoned(&world, world.parties(), 0, AbandonCause::Damaged, party);
            } else {
                assert_counts(world.finish(0), 0..5);
            }
        }
    });
}

#[test]
fn a_job_that_outlasts_its_lease_is_no_trouble_wherever_it_is_overtaken() {
    for pauses in 0.. {
        let world = World::new(Setup::default());
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        world.wait(Duration::from_secs(1));
        let seen = std::sync::atomic::AtomicU32::new(0);
        let is_time = move |world: &World| {
            has_rows(world, 0, "jobs")
                && seen.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == pauses
        };
        once_when(&world, is_time, |world| {
            world.wait(Duration::from_secs(11));
            assert_eq!(world.call(0, Node::run_jobs), Ok(true));
        });
        world.call(0, Node::run_jobs).unwrap();
        if std::mem::take(&mut world.state().faults).interleave > 0.0 {
            assert!(pauses > 10);
            break;
        }
        let detail = world.detail(0, 0);
        assert_eq!((detail.accepted, detail.stalled.as_str()), (5, ""), "after {pauses} pauses");
    }
}

#[test]
fn one_clock_that_is_wrong_for_a_moment_closes_and_purges_nothing() {
    under_each_scheme(|setup| {
        for (party, others_answer) in [(0, true), (1, true), (0, false), (1, false)] {
            let world = World::new(setup);
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            world.state().skew[party] = 60 * DAY;
            world.state().faults.loss = if others_answer { 0.0 } else { 1.0 };
            world.settle();
            world.state().skew[party] = 0;
            world.state().faults = Faults::default();
            world.settle();
            world.upload_all(5..10, |vehicle| world.report(0, vehicle));
            assert_counts(world.finish(0), 0..10);
        }
    });
}

#[test]
fn a_query_retired_by_a_slow_clock_is_not_purged_early() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        world.state().skew[1] = -60 * DAY;
        for party in world.parties() {
            world.call(party, |node| node.withdraw(world.query.id())).unwrap();
        }
        world.state().skew[1] = 0;
        world.settle();
        assert_counts(world.result(0), 0..5);
    });
}

#[test]
fn epochs_from_before_admission_are_withheld() {
    under_each_scheme(|setup| {
        let world = World::before_admission(setup);
        world.wait(2 * EPOCH + GRACE);
        assert!((0..2).any(|_| world.offer_to_all()));
        world.settle();
        assert_eq!([world.result(0), world.result(1)], [None, None]);
    });
}

#[test]
fn after_an_outage_the_fresh_epoch_goes_first_and_the_empty_ones_close_together() {
    under_each_scheme(|setup| {
        for (missed, is_older) in [(600, false), (40, true)] {
            let world = World::new(Setup { epochs: 1000, ..setup });
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            world.wait(EPOCH);
            assert_eq!(world.upload(1, &[(0, &world.report(1, 0))]), [Ok(())]);
            world.crash(1);
            world.wait((missed - 1) * EPOCH);
            (0..3).for_each(|_| drop(world.call(0, Node::tend_epochs)));
            world.revive(1);
            world.state().first_release = is_older.then_some(1);
            world.upload_all(0..7, |vehicle| world.report(missed, vehicle));
            world.wait(EPOCH + GRACE);

            world.state().recording = Some(Vec::new());
            for _ in 0..7 {
                world.wait(Duration::from_millis(200));
                world.call(0, Node::run_jobs).unwrap();
                world.parties().for_each(|party| drop(world.call(party, Node::tend_epochs)));
            }
            assert_counts(world.result(missed), 0..7);
            world.settle();
            assert_counts(world.result(0), 0..5);
            assert!((1..missed).all(|epoch| world.result(epoch).is_none()));
            assert!(world.parties().all(|party| !has_rows(&world, party, "shares")));
            let recorded = world.state().recording.take().unwrap();
            let freezes =
                recorded.iter().filter(|it| it.to == 1 && matches!(it.step, Step::Freeze(_)));
            assert_eq!(freezes.count() > missed as usize / 4, is_older);
        }
    });
}

#[test]
fn only_the_leader_calls_epochs_empty_and_only_those_that_are() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        world.settle();
        let refusal = |from, to, last, epochs: &[u32]| {
            let step = Step::Empty(v1::Empty { epochs: epochs.into() });
            world.send(from, to, last, step).map(drop).unwrap_err().reason()
        };
        assert_eq!(refusal(0, 1, 0, &[0]), Reason::Violation);
        assert_eq!(refusal(0, 1, 2, &[2]), Reason::EpochNotStarted);
        assert_eq!(refusal(0, 1, 0, &[2]), Reason::Malformed);
        assert_eq!(refusal(0, 1, 0, &[2, 0]), Reason::Malformed);
        assert_eq!(refusal(1, 0, 0, &[0]), Reason::Forbidden);
        assert_counts(world.finish(0), 0..5);
    });
}

#[test]
fn a_stricter_policy_stops_a_running_query_and_opens_nothing_more() {
    under_each_scheme(|setup| {
        for party in 0..2 {
            let world = World::new(setup);
            world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            world.state().least_participants[party] = 6;
            world.restart(party);
            assert_eq!(refusal(&world, party, 0), Reason::Policy);
            let status = world.call(party, |node| node.status(0)).unwrap();
            assert!(status.queries[0].halted.contains("min_participants = 4 is below"));
            world.wait(2 * EPOCH + GRACE);
            world.settle();
            assert_abandoned(&world, world.parties(), 0, AbandonCause::Policy, party);
            assert!(world.result(1).is_none() && world.state().handed_over.is_empty());
        }
    });
}

#[test]
fn a_withdrawal_that_overtakes_its_offer_holds() {
    let world = World::before_admission(Setup::default());
    world.call(1, |node| node.withdraw(world.query.id())).unwrap();
    world.restart(1);
    let offered = world.call(1, |node| node.offer(world.query.document().into()));
    assert_eq!(offered.unwrap_err().reason(), Reason::QueryEnded);
}

#[test]
fn a_query_that_is_stuck_leaves_room_for_another() {
    let share_bytes = World::before_admission(Setup::default()).query.protocol().share_bytes(0);
    let world =
        World::new(Setup { max_backlog_bytes: 24 * share_bytes as u64, ..Setup::default() });
    let taken = |query: &Query| {
        let is_taken = |&vehicle: &usize| {
            world.upload(0, &[(vehicle, &world.report_to(query, 0, vehicle))]) == [Ok(())]
        };
        (0..30).filter(is_taken).count()
    };
    assert_eq!(taken(&world.query), 24);
    assert!(world.call(0, |node| node.status(0)).unwrap().queries[0].backlog_full);

    let question = Question::new(test_spec(5, 10)).unwrap();
    let other = Query::new(&question, world.query.aggregators().into(), world.state().now).unwrap();
    for party in world.parties().chain(world.parties()) {
        drop(world.call(party, |node| node.offer(other.document().into())));
    }
    assert_eq!(taken(&other), 3);
}

#[test]
fn an_outside_reader_delays_only_the_erasure_and_is_named() {
    let world = World::new(Setup::default());
    let crate::store::StoreLocation::Sqlite(path) = world.stores[1].location() else { return };
    let pending = || world.call(1, |node| node.status(0)).unwrap().erasure_pending;
    let log_bytes = || path.with_extension("db-wal").metadata().unwrap().len();
    world.upload_all(0..5, |vehicle| world.report(0, vehicle));
    let reader = rusqlite::Connection::open(&path).unwrap();
    reader.execute_batch("BEGIN; SELECT * FROM shares").unwrap();
    assert_counts(world.finish(0), 0..5);
    assert!(pending().contains("another program") && log_bytes() > 0);
    drop(reader);
    world.settle();
    assert_eq!((pending().as_str(), log_bytes()), ("", 0));
}

//! Particular histories: outages, bad reports, clocks and limits.

use std::time::Duration;

use xyz_core::query::{Query, Question};
use xyz_core::report::forgery::{Write, passing_audit};
use xyz_core::{Epoch, Value};
use xyz_proto::{Reason, Refusal, v1};

use super::faults::Faults;
use super::world::{RETENTION, Setup, World, assert_counts};
use super::{EPOCH, test_spec, under_each_scheme};
use crate::node::{Node, Settings};
use crate::store::scratch::Scratch;

const GRACE: Duration = Settings::DEFAULT_GRACE;

fn refusal(world: &World, party: usize, epoch: u32, vehicle: usize) -> Refusal {
    world.upload(party, &[(vehicle, &world.report(epoch, vehicle))]).remove(0).unwrap_err()
}

fn rejection(reason: &str, aggregator: &str, reports: u64) -> v1::Rejection {
    v1::Rejection { reason: reason.into(), aggregator: aggregator.into(), reports }
}

#[test]
fn a_helper_that_commits_then_stays_down_for_days_catches_up() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..20, |vehicle| world.report(0, vehicle));
        world.state().dies_after_commit = Some(1);
        for _ in 0..100 {
            world.settle();
            world.wait(Duration::from_secs(3600));
        }
        assert_eq!(world.detail(0, 0).accepted, 0);
        let first_job = world.query.question().cohort_size().map_or(20, u64::from);
        assert!(world.parties().skip(2).all(|party| world.detail(party, 0).accepted == first_job));
        assert!(world.detail(0, 0).stalled.starts_with("b: "));
        world.restart(0);
        world.revive(1);
        world.settle();
        assert_counts(world.result(0), 0..20);
    });
}

#[test]
fn invalid_reports_do_not_make_up_the_crowd() {
    under_each_scheme(|setup| {
        let world = World::new(Setup { k: 100, cohort_size: 200, vehicles: 149, ..setup });
        world.upload_all(0..99, |vehicle| world.report(0, vehicle));
        world.upload_all(99..149, |_| world.invalid_report(0));
        assert_eq!(world.finish(0), None);
        assert!(world.state().handed_over.is_empty());
        for party in world.parties() {
            let detail = world.detail(party, 0);
            assert_eq!(
                (detail.accepted, detail.rejections),
                (99, vec![rejection("audit_failed", "", 50)])
            );
        }
    });
}

#[test]
fn an_empty_epoch_and_an_all_invalid_one_do_not_stall_the_next() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.wait(EPOCH);
        world.upload_all(0..10, |_| world.invalid_report(1));
        world.wait(EPOCH);
        world.upload_all(0..10, |vehicle| world.report(2, vehicle));
        world.wait(EPOCH + GRACE);
        world.settle();
        assert_eq!([world.result(0), world.result(1)], [None, None]);
        assert_counts(world.result(2), 0..10);
    });
}

#[test]
fn one_aggregator_two_minutes_off_changes_no_result() {
    for (party, skew) in [(0, 120), (0, -120), (2, 120), (2, -120)] {
        let world = World::new(Setup::default());
        world.state().skew[party] = skew;
        world.wait(EPOCH);
        let end = world.state().now + EPOCH;
        world.upload_all(0..5, |vehicle| world.report(1, vehicle));
        // In the epoch's last second, after every chance to close early.
        world.state().now = end - Duration::from_secs(30);
        world.settle();
        world.state().now = end - Duration::from_secs(1);
        world.upload_all(5..10, |vehicle| world.report(1, vehicle));
        world.wait(2 * GRACE);
        world.settle();
        assert_counts(world.result(1), 0..10);
    }
}

#[test]
fn reports_that_are_early_late_closed_expired_or_purged_are_refused_with_the_time() {
    let world = World::new(Setup::default());
    let refused = |epoch, vehicle| {
        let refusals: Vec<_> =
            world.parties().map(|party| refusal(&world, party, epoch, vehicle)).collect();
        assert!(refusals.iter().all(|refusal| *refusal == refusals[0]));
        assert_eq!(refusals[0].server_time(), Some(world.state().now));
        refusals[0].reason()
    };
    assert_eq!([refused(1, 0), refused(3, 0)], [Reason::EpochNotStarted, Reason::QueryEnded]);
    let start = world.state().now;
    world.upload_all(0..5, |vehicle| world.report(0, vehicle));
    assert_counts(world.finish(0), 0..5);
    assert_eq!(refused(0, 6), Reason::EpochClosed);
    world.state().now = start + 2 * EPOCH + GRACE;
    assert_eq!(refused(1, 0), Reason::EpochClosed);
    world.wait(EPOCH);
    assert_eq!(refused(2, 0), Reason::QueryEnded);

    // Purged, an epoch stays closed even when the clock goes back to it.
    world.settle();
    world.state().now = start + RETENTION + 2 * EPOCH;
    world.settle();
    world.state().now = start;
    assert_eq!(refused(0, 0), Reason::EpochClosed);
    let published = world.call(1, |node| node.published(world.query.id(), Some(Epoch(0))));
    assert_eq!(published.err().unwrap().reason(), Reason::NoResult);
}

#[test]
fn a_retired_query_counts_what_it_acknowledged_and_is_never_admitted_again() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        let start = world.state().now;
        let offer = |party| {
            world
                .call(party, |node| node.offer(world.query.document().into()))
                .unwrap_err()
                .reason()
        };
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        for party in world.parties() {
            world.call(party, |node| node.withdraw(world.query.id())).unwrap();
            assert_eq!(
                [refusal(&world, party, 0, 6).reason(), offer(party)],
                [Reason::QueryEnded; 2]
            );
        }
        world.settle();
        assert_counts(world.result(0), 0..5);

        world.wait(RETENTION);
        world.settle();
        world.state().now = start;
        for party in world.parties() {
            world.restart(party);
            assert!(world.call(party, |node| node.status(9)).unwrap().queries.is_empty());
            assert_eq!(
                [refusal(&world, party, 0, 6).reason(), offer(party)],
                [Reason::QueryEnded; 2]
            );
        }
    });
}

#[test]
fn an_epoch_from_before_admission_closes_if_the_clock_went_back_and_it_took_reports() {
    let world = World::before_admission(Setup::default());
    let start = world.state().now;
    world.wait(2 * EPOCH);
    assert!((0..2).any(|_| world.offer_to_all()));
    world.state().now = start;
    world.upload_all(0..5, |vehicle| world.report(0, vehicle));
    world.wait(2 * EPOCH);
    world.settle();
    assert_counts(world.result(0), 0..5);
}

#[test]
fn a_leader_whose_clock_jumps_ahead_for_a_moment_closes_no_future_epoch() {
    let world = World::new(Setup::default());
    world.state().skew[0] = 86_400;
    world.settle();
    world.state().skew[0] = 0;
    world.wait(EPOCH);
    world.upload_all(0..5, |vehicle| world.report(1, vehicle));
    assert_counts(world.finish(1), 0..5);
}

#[test]
fn a_query_retired_before_a_helper_had_its_key_still_closes() {
    let world = World::before_admission(Setup::default());
    let offer = |party| world.call(party, |node| node.offer(world.query.document().into())).is_ok();
    assert_eq!([1, 2, 0].map(offer), [false, false, true]);
    world
        .parties()
        .for_each(|party| world.call(party, |node| node.withdraw(world.query.id())).unwrap());
    world.settle();
    assert_eq!(world.result(0), None);
}

#[test]
fn offering_queries_to_one_aggregator_at_a_time_does_not_pass_the_limit() {
    let world = World::before_admission(Setup { aggregators: 2, ..Setup::default() });
    let question = Question::new(test_spec(4, 8)).unwrap();
    let query = |n| {
        Query::new(&question, world.query.aggregators().into(), world.state().now + n * EPOCH)
            .unwrap()
    };
    let queries: Vec<_> = (0..65).map(query).collect();
    let taken_by = |party| {
        queries
            .iter()
            .filter(|query| world.call(party, |node| node.offer(query.document().into())).is_ok())
            .count()
    };
    assert_eq!([0, 1, 0].map(taken_by), [0, 64, 64]);
}

#[test]
fn the_public_cannot_tell_an_open_epoch_with_a_report_from_one_without() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        let seen = || {
            let id = world.query.id();
            world
                .call(0, |node| {
                    Ok((
                        node.list_epochs(id, Epoch(0))?,
                        node.published(id, Some(Epoch(0)))?.into_release(),
                    ))
                })
                .unwrap()
        };
        let before = seen();
        world.upload_all(0..1, |vehicle| world.report(0, vehicle));
        world.settle();
        assert_eq!(seen(), before);
        assert_eq!(world.finish(0), None);
        assert_eq!(seen().0.epochs.len(), 1);
    });
}

#[test]
fn aggregators_offered_different_parameters_never_take_uploads() {
    let world = World::before_admission(Setup::default());
    let other = Query::new(
        &Question::new(test_spec(4, 9)).unwrap(),
        world.query.aggregators().into(),
        world.state().now,
    )
    .unwrap();
    for (party, query) in [(0, &world.query), (1, &world.query), (2, &other)].repeat(2) {
        assert_eq!(
            world.call(party, |node| node.offer(query.document().into())).unwrap_err().reason(),
            Reason::NotReady
        );
    }
    assert_eq!(
        [0, 2].map(|party| refusal(&world, party, 0, 0).reason()),
        [Reason::NotReady, Reason::UnknownQuery]
    );
}

#[test]
fn a_report_that_one_aggregator_lacks_waits_then_counts_nowhere_and_is_blamed_on_it() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        let (late, never) = (world.report(0, 5), world.report(0, 6));
        for party in world.parties().filter(|&party| party != 1) {
            assert_eq!(world.upload(party, &[(5, &late), (6, &never)]), [Ok(()), Ok(())]);
        }
        world.wait(Duration::from_secs(1));
        world.call(0, Node::run_jobs).unwrap();
        assert_eq!((world.detail(0, 0).accepted, world.detail(0, 0).backlog), (5, 2));
        assert_eq!(world.upload(1, &[(5, &late)]), [Ok(())]);
        assert_counts(world.finish(0), 0..6);
        assert!(
        world
            .parties()
            .all(|party| world.detail(party, 0).rejections == [rejection("incomplete", "b", 1)])
    );
    });
}

#[test]
fn a_share_lost_or_damaged_on_one_disk_costs_only_its_report() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        let reports = world.upload_all(0..7, |vehicle| world.report(0, vehicle));
        // A byte of the public part, which no commitment covers. Vehicle numbers in a store start at 1.
        let last = world.setup.aggregators - 1;
        let mut damaged = reports[5].shares()[last].clone();
        damaged[100] ^= 1;
        let literal = match world.stores[last] {
            Scratch::Sqlite(_) => format!("x'{}'", hex::encode(damaged)),
            Scratch::Postgres { .. } => format!("'\\x{}'", hex::encode(damaged)),
        };
        world.stores[last]
            .tamper(&format!("UPDATE shares SET share = {literal} WHERE vehicle = 6"));
        // This one vanishes between "do you hold it?" and the audit.
        let lose_once_in_a_job = |world: &World| {
            let leader = world.stores[0].open();
            let mut transaction = leader.read().unwrap();
            let slot = transaction.shares().backlog().unwrap()[0].0;
            if !transaction.leases(slot).unwrap().is_empty() {
                world.stores[1].tamper("DELETE FROM shares WHERE vehicle = 7");
            }
        };
        world.state().meanwhile = Some(std::sync::Arc::new(lose_once_in_a_job));
        world.state().faults = Faults { interleave: 1.0, ..Faults::default() };
        world.wait(Duration::from_secs(1));
        world.call(0, Node::run_jobs).unwrap();
        world.state().faults = Faults::default();
        assert!(world.detail(0, 0).stalled.contains("never took"));
        assert_counts(world.finish(0), 0..5);
        assert_eq!(
            world.detail(0, 0).rejections,
            [
                rejection("incomplete", "b", 1),
                rejection("unreadable_share", world.query.aggregators()[last].as_str(), 1)
            ]
        );
    });
}

#[test]
fn a_failed_write_is_retryable_and_a_full_backlog_still_acknowledges_retries() {
    under_each_scheme(|setup| {
        let share_bytes = World::before_admission(setup).query.protocol().share_bytes(0) as u64;
        let world = World::new(Setup { max_backlog_bytes: 5 * share_bytes, ..setup });
        world.state().faults = Faults { write_failure: 1.0, ..Faults::default() };
        assert_eq!(refusal(&world, 0, 0, 0).reason(), Reason::Storage);
        world.state().faults = Faults::default();

        let reports = world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        assert_eq!(refusal(&world, 0, 0, 5).reason(), Reason::Busy);
        assert_eq!(world.upload(0, &[(0, &reports[0])]), [Ok(())]);
        assert_eq!(refusal(&world, 0, 0, 0).reason(), Reason::AlreadyReported);
        world.settle();
        world.upload_all(5..10, |vehicle| world.report(0, vehicle));
        assert_counts(world.finish(0), 0..10);
    });
}

#[test]
fn a_copy_of_another_vehicles_report_is_refused_and_costs_the_copier_nothing() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        let reports = world.upload_all(0..4, |vehicle| world.report(0, vehicle));
        assert_eq!(
            world.upload(0, &[(4, &reports[0])]).remove(0).unwrap_err().reason(),
            Reason::AlreadyReported
        );
        world.upload_all(4..5, |vehicle| world.report(0, vehicle));
        assert_counts(world.finish(0), 0..5);
    });
}

/// A full default cohort. Honest vehicles hold one of ten values and roll the real dice; hostile
/// ones write `hostile`. Gives the world and the honest vehicles' tally.
fn cohort_with(
    hostile_vehicles: usize,
    hostile: impl Fn(&World, usize) -> [Write; 2],
) -> (std::sync::Arc<World>, xyz_core::estimate::Tally) {
    let world = World::new(Setup {
        aggregators: 2,
        k: 100,
        cohort_size: 4096,
        vehicles: 4096,
        ..Setup::default()
    });
    let query = &world.query;
    let tally =
        std::sync::Mutex::new(xyz_core::estimate::Tally::new(query.question().domain().size()));
    world.upload_all(0..4096, |vehicle| {
        let writes = if vehicle < hostile_vehicles {
            hostile(&world, vehicle)
        } else {
            let response = query
                .question()
                .mechanism()
                .respond(Some(Value(vehicle as u32 % 10)), &mut world.state().rng);
            tally.lock().unwrap().add_response(&response);
            response.rounds.map(Write::Honest)
        };
        passing_audit(query.layout(), query.id(), Epoch(0), writes, &mut world.state().rng)
    });
    (world, tally.into_inner().unwrap())
}

#[test]
fn one_hostile_vehicle_in_a_hundred_moves_a_count_by_at_most_one_each() {
    let (world, honest) = cohort_with(41, |world, vehicle| {
        let set = world.set_of(Some(0));
        [[Write::Junk; 2], [Write::Misplaced(set); 2], [Write::PartlyMisplaced(set), Write::Junk]]
            [vehicle % 3]
    });
    let release = world.finish(0).unwrap();
    // Only the thirteen that left their message in one right place are counted, and only for value 0.
    let moved: Vec<_> = (0..)
        .zip(&release.counts)
        .map(|(value, count)| count - honest.difference(Value(value)))
        .collect();
    assert!(
        (0..=13).contains(&moved[0]) && moved[1..].iter().all(|moved| *moved == 0),
        "{moved:?}"
    );
    let detail = world.detail(1, 0);
    assert!(detail.accepted == 4096 && (200..400).contains(&detail.leftover_cells), "{detail:?}");
}

#[test]
fn a_jammed_second_round_is_marked_degraded_and_its_intervals_hold_the_truth() {
    let (world, _) = cohort_with(400, |world, _| [Write::Honest(world.set_of(None)), Write::Junk]);
    let release = world.finish(0).unwrap();
    assert!(
        release.is_degraded()
            && release.widening.is_power_of_two()
            && release.widening >= world.detail(0, 0).leftover_cells
    );
    for value in world.query.question().domain().size().values() {
        let truth = (400..4096).filter(|vehicle| vehicle % 10 == value.0).count();
        assert!(world.query.question().estimator().estimate(&release, value).covers(truth as f64));
    }
}

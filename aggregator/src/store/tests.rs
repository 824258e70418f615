//! What the node relies on, checked on SQLite and, where there is a server, on PostgreSQL.

use std::sync::Barrier;

use xyz_core::audit::{AuditKey, Contribution};
use xyz_core::closing::{Cohort, CohortId, Crowd, Grouping, Job, JobId, SetDigest};
use xyz_core::dpf::Kernel;
use xyz_core::estimate::Release;
use xyz_core::noise::NoiseSeed;
use xyz_core::query::Question;
use xyz_core::scheme::{Accumulator, Protocol, Scheme};
use xyz_core::table::TableShare;
use xyz_core::{Epoch, Parties, QueryId, ReportId, Timestamp};
use xyz_proto::v1;

use super::scratch::Scratch;
use super::{
    Arrival, Lock, QueryNumber, Slot, Stage, Store, StoreError, Transaction, VehicleId, Waiting,
};
use crate::Enrolment;
use crate::simulation::test_query;

const SLOT: Slot = Slot { query: QueryNumber(1), epoch: Epoch(7) };
const REPORT: ReportId = ReportId([1; 16]);

fn on_each_store(test: impl Fn(&Scratch)) {
    std::iter::once(Scratch::sqlite())
        .chain(Scratch::postgres())
        .for_each(|scratch| test(&scratch));
}

fn change<T>(store: &Store, change: impl FnOnce(&mut Transaction<'_>) -> super::Result<T>) -> T {
    let mut transaction = store.write().unwrap();
    let result = change(&mut transaction).unwrap();
    transaction.commit().unwrap();
    result
}

fn at(millis: u64) -> Timestamp {
    Timestamp::from_millis(millis)
}

fn arrival<'a>(vehicle: i64, fingerprint: &'a [u8; 16], share: &'a [u8]) -> Arrival<'a> {
    Arrival { report: REPORT, vehicle: VehicleId(vehicle), fingerprint, share }
}

fn add_share(
    transaction: &mut Transaction<'_>,
    slot: Slot,
    vehicle: i64,
    share: &[u8],
) -> super::Result<bool> {
    Ok(transaction.shares().add(slot, &[arrival(vehicle, &[0; 16], share)])? == [true])
}

#[test]
fn what_is_committed_survives_reopening_and_what_is_dropped_does_not() {
    on_each_store(|scratch| {
        let store = scratch.open();
        let large: Vec<u8> = (0..500_000u32).map(|n| (n * 7 % 251) as u8).collect();
        assert!(change(&store, |transaction| add_share(transaction, SLOT, 1, &large)));
        assert!(store.write().unwrap().shares().take(SLOT, &[(REPORT, VehicleId(1))]).unwrap());
        drop(store);
        let held = scratch
            .open()
            .read()
            .unwrap()
            .shares()
            .read(SLOT, &[REPORT, ReportId([2; 16])])
            .unwrap();
        assert!(matches!(&held[..], [Some(held), None] if *held.share == large));
    });
}

#[test]
fn a_share_is_added_once_and_taken_once_by_its_own_vehicle() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            assert!(add_share(transaction, SLOT, 1, b"first")?);
            assert!(!add_share(transaction, SLOT, 2, b"second")?);
            assert!(add_share(transaction, SLOT.query.slot(Epoch(8)), 2, b"later")?);
            let mut take =
                |vehicle| transaction.shares().take(SLOT, &[(REPORT, VehicleId(vehicle))]).unwrap();
            assert_eq!([take(2), take(1), take(1)], [false, true, false]);
            assert_eq!(transaction.shares().backlog()?, [(SLOT.query.slot(Epoch(8)), 1)]);
            Ok(())
        });
    });
}

#[test]
fn of_one_key_twice_in_a_batch_the_first_is_added_and_both_are_read() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            let twice = [arrival(1, &[1; 16], b"first"), arrival(1, &[2; 16], b"second")];
            assert_eq!(transaction.receipts().add(SLOT, &twice)?, [true, false]);
            assert_eq!(transaction.shares().add(SLOT, &twice)?, [true, false]);
            assert_eq!(transaction.receipts().read(SLOT, &[VehicleId(1); 2])?, [Some([1; 16]); 2]);
            let held = transaction.shares().read(SLOT, &[REPORT; 2])?;
            assert!(held.iter().all(|it| it.as_ref().is_some_and(|it| it.share == b"first")));
            assert!(!transaction.shares().take(SLOT, &[(REPORT, VehicleId(1)); 2])?);
            Ok(())
        });
    });
}

#[test]
fn a_share_that_is_refused_or_rolled_back_leaves_no_bytes_behind() {
    let scratch = Scratch::sqlite();
    let (store, Scratch::Sqlite(folder)) = (scratch.open(), &scratch) else { unreachable!() };
    assert!(change(&store, |transaction| add_share(transaction, SLOT, 1, b"kept")));
    assert!(!change(&store, |transaction| add_share(transaction, SLOT, 2, b"refused")));
    let other = Arrival { report: ReportId([2; 16]), ..arrival(3, &[0; 16], b"rolled back") };
    assert_eq!(store.write().unwrap().shares().add(SLOT, &[other]).unwrap(), [true]);
    let files = std::fs::read_dir(folder.path().join("store.db-shares")).unwrap();
    let content: Vec<_> = files.map(|it| std::fs::read(it.unwrap().path()).unwrap()).collect();
    assert_eq!(content, [b"kept"]);
}

#[test]
fn after_a_restore_a_vehicle_from_the_backup_may_hold_a_token_for_one_more_life() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            let (life, restored) = (std::time::Duration::from_secs(9), at(1_800_000_000_000));
            transaction.enrol(&["before".into()], at(50), life)?;
            assert_eq!(transaction.vehicles("", 9)?[0].may_last_until, None);
            transaction.record_restore(restored, life)?;
            transaction.enrol(&["since".into()], at(50), life)?;
            let listed = transaction.vehicles("", 9)?.into_iter().map(|it| it.may_last_until);
            assert_eq!(Vec::from_iter(listed), [Some(restored + life), None]);
            Ok(())
        });
    });
}

#[test]
fn the_shares_held_follow_rollbacks_and_other_connections() {
    on_each_store(|scratch| {
        let (store, other, next) = (scratch.open(), scratch.open(), SLOT.query.slot(Epoch(8)));
        let backlog = || store.read().unwrap().shares().backlog().unwrap();
        assert!(add_share(&mut store.write().unwrap(), SLOT, 1, b"rolled back").unwrap());
        assert_eq!(backlog(), []);
        assert!(change(&other, |transaction| add_share(transaction, SLOT, 1, b"theirs")));
        assert!(!change(&store, |transaction| add_share(transaction, SLOT, 2, b"ours")));
        assert_eq!(store.write().unwrap().shares().discard(SLOT..=SLOT).unwrap(), 1);
        assert_eq!(backlog(), [(SLOT, 1)]);
        change(&other, |transaction| {
            transaction.shares().discard(SLOT..=SLOT)?;
            add_share(transaction, next, 1, b"in the same row")
        });
        assert_eq!(backlog(), [(next, 1)]);
        assert!(store.read().unwrap().shares().read(SLOT, &[REPORT]).unwrap()[0].is_none());
    });
}

#[test]
fn receipts_follow_rollbacks_undoing_and_other_connections() {
    on_each_store(|scratch| {
        let (store, other) = (scratch.open(), scratch.open());
        let add = |transaction: &mut Transaction<'_>, vehicle, mark| {
            transaction.receipts().add(SLOT, &[arrival(vehicle, &[mark; 16], &[])])
        };
        assert_eq!(add(&mut store.write().unwrap(), 1, 1).unwrap(), [true]);
        assert_eq!(change(&other, |transaction| add(transaction, 2, 2)), [true]);
        change(&store, |transaction| {
            assert_eq!([add(transaction, 2, 3)?, add(transaction, 3, 4)?], [[false], [true]]);
            transaction.receipts().undo(SLOT, VehicleId(3))
        });
        store.write().unwrap().receipts().discard(SLOT..=SLOT).unwrap();
        for store in [store, other, scratch.open()] {
            let read = store.read().unwrap().receipts().read(SLOT, &[1, 2, 3].map(VehicleId));
            assert_eq!(read.unwrap(), [None, Some([2; 16]), None]);
        }
    });
}

#[test]
fn among_replicas_at_once_one_receipt_wins_and_no_table_delta_is_lost() {
    let query = test_query(3, 4, 8, at(0));
    let shape = query.layout().shape();
    let delta = |replica: u8| {
        let mut bytes = TableShare::zero(shape).to_bytes();
        *bytes.last_mut().unwrap() = replica;
        Accumulator::from_bytes(bytes)
    };
    on_each_store(|scratch| {
        let (replicas, together) = ([(); 8].map(|()| scratch.open()), Barrier::new(8));
        let race = |(store, replica): (&Store, u8)| {
            together.wait();
            let won = change(store, |transaction| {
                transaction.receipts().add(SLOT, &[arrival(1, &[replica; 16], &[])])
            });
            together.wait();
            change(store, |transaction| {
                transaction.lock(Lock::Ledger(SLOT))?;
                let reports =
                    transaction.cohorts(SLOT)?.first().map_or(0, |cohort| cohort.reports) + 1;
                transaction.extend_cohort(
                    SLOT,
                    &Cohort { id: CohortId(0), reports, set: SetDigest::default() },
                    query.protocol(),
                    delta(1 << replica),
                )
            });
            won == [true]
        };
        let winners = std::thread::scope(|scope| {
            let threads: Vec<_> = replicas
                .iter()
                .zip(0..)
                .map(|replica| scope.spawn(move || race(replica)))
                .collect();
            threads.into_iter().filter_map(|thread| thread.join().unwrap().then_some(())).count()
        });
        assert_eq!(winners, 1);

        let mut transaction = replicas[0].read().unwrap();
        let (cohorts, crowd) = (transaction.cohorts(SLOT).unwrap(), Crowd::of(query.question()));
        assert_eq!(cohorts[0].reports, 8);
        let plan = Grouping::propose(&cohorts, crowd).check(&cohorts, crowd).unwrap();
        let sum = transaction.group_sum(SLOT, &plan.groups()[0], query.protocol()).unwrap();
        assert!(sum.as_bytes() == delta(0xff).as_bytes());
    });
}

#[test]
fn a_noisy_share_takes_the_place_of_the_exact_sum_or_with_a_rollback_nothing_does() {
    let terms = test_query(2, 4, 8, at(0)).question().terms().clone().under(Scheme::Tree);
    let question = Question::from_terms(terms).unwrap();
    let protocol = &Protocol::new(&question, Parties::new(2).unwrap(), QueryId([0; 32])).unwrap();
    let exact = || {
        let batch = protocol.batch(0, &AuditKey::from_bytes(&[0; 32]).unwrap(), Kernel::best());
        batch.judge::<&[u8]>(&[&[], &[]]).unwrap().finish().unwrap().sum
    };
    let noisy = protocol.own_noise().unwrap().add(exact(), NoiseSeed([1; 32])).unwrap();
    let (cohorts, crowd) =
        ([Cohort { id: CohortId(0), reports: 4, set: SetDigest::default() }], Crowd::of(&question));
    let plan = Grouping::propose(&cohorts, crowd).check(&cohorts, crowd).unwrap();
    on_each_store(|scratch| {
        let (store, group) = (scratch.open(), &plan.groups()[0]);
        let stored = || scratch.open().read().unwrap().group_sum(SLOT, group, protocol).unwrap();
        change(&store, |it| it.extend_cohort(SLOT, &cohorts[0], protocol, exact()));
        store.write().unwrap().replace_group_sum(SLOT, group, &noisy).unwrap();
        assert!(stored().as_bytes() == exact().as_bytes());
        change(&store, |it| it.replace_group_sum(SLOT, group, &noisy));
        assert!(stored().as_bytes() == noisy.as_bytes());
    });
}

#[test]
fn the_gate_waits_for_an_upload_under_way() {
    on_each_store(|scratch| {
        let (uploader, sealer) = (scratch.open(), scratch.open());
        let mut upload = uploader.write().unwrap();
        upload.lock(Lock::Uploads(SLOT)).unwrap();
        std::thread::scope(|scope| {
            let seal = scope.spawn(|| {
                change(&sealer, |transaction| {
                    transaction
                        .lock(Lock::Gate(SLOT))
                        .and_then(|()| transaction.shares().holds(SLOT, &[REPORT]))
                })
            });
            // Gives a gate that did not wait the time to show it.
            std::thread::sleep(std::time::Duration::from_millis(100));
            add_share(&mut upload, SLOT, 1, b"share").unwrap();
            upload.commit().unwrap();
            assert_eq!(seal.join().unwrap(), [true]);
        });
    });
}

#[test]
fn a_job_is_leased_by_one_and_decided_once() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            transaction.ensure_epoch(SLOT)?;
            let job = Job::new(transaction.next_job_id(SLOT)?, CohortId(3), vec![REPORT]).unwrap();
            transaction.add_job(SLOT, &job, at(10))?;
            assert!(transaction.move_lease(SLOT, job.id(), at(10), at(20))?);
            assert!(!transaction.move_lease(SLOT, job.id(), at(10), at(30))?);
            assert_eq!(
                (transaction.leases(SLOT)?, transaction.jobs(SLOT)?),
                (vec![(job.id(), at(20))], vec![job.clone()])
            );

            let first = v1::Commit { job: Some((&job).into()), transcript: Vec::new() };
            assert!(transaction.decide(SLOT, job.id(), &first)?);
            assert!(!transaction.decide(SLOT, job.id(), &v1::Commit::default())?);
            assert_eq!(transaction.decision(SLOT, job.id())?.as_ref(), Some(&first));
            assert!(transaction.remove_job(SLOT, job.id())?);
            assert!(!transaction.decide(SLOT, job.id(), &first)?);
            assert_eq!(transaction.next_job_id(SLOT)?, JobId(job.id().0 + 1));
            Ok(())
        });
    });
}

#[test]
fn the_queue_gives_what_is_due_earliest_first() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            let [late, early, middle] = [30, 10, 20].map(|due| Waiting {
                report: ReportId([due; 16]),
                arrived: at(1),
                due: at(due.into()),
            });
            transaction.enqueue(SLOT, &[late, early, middle])?;
            assert_eq!(transaction.waiting(SLOT, at(20), 9)?, [early, middle]);
            assert_eq!(transaction.dequeue(SLOT, [early, early].iter())?, [true, false]);
            assert_eq!(transaction.waiting(SLOT, Timestamp::MAX, 1)?, [middle]);
            Ok(())
        });
    });
}

#[test]
fn a_stage_a_key_and_a_result_never_go_back_and_a_purge_leaves_only_the_id() {
    let query = test_query(3, 4, 8, at(0));
    let release = Release { counts: vec![-3, 0, 1 << 40], population: -1, widening: 64 };
    on_each_store(|scratch| {
        let store = scratch.open();
        change(&store, |transaction| {
            transaction.add_query(&query, &Contribution([1; 32]))?;
            let [first, second] = [2, 3].map(|byte| AuditKey::from_bytes(&[byte; 32]).unwrap());
            transaction.set_audit_key(SLOT.query, &first)?;
            transaction.set_audit_key(SLOT.query, &second)?;
            assert_eq!(transaction.query(query.id())?.unwrap().audit_key, Some(first));
            transaction.ensure_epoch(SLOT)?;
            assert!(
                transaction.advance(SLOT, Stage::Finished)?
                    && !transaction.advance(SLOT, Stage::Sealed)?
            );
            transaction.record_release(SLOT, release.clone(), 5)
        });
        assert!(store.write().unwrap().record_release(SLOT, release.clone(), 0).is_err());
        change(&store, |transaction| {
            assert_eq!(
                (transaction.stage(SLOT)?, transaction.release(SLOT)?),
                (Stage::Finished, release.clone())
            );
            transaction.purge_query(SLOT.query)?;
            let record = transaction.query(query.id())?.unwrap();
            assert!(record.purged && record.audit_key.is_none() && record.contribution.is_none());
            assert!(transaction.queries()?.is_empty() && transaction.epoch(SLOT)?.is_none());
            assert!(
                transaction.release(SLOT).is_err() && transaction.document(SLOT.query).is_err()
            );
            Ok(())
        });
    });
}

#[test]
fn a_vehicle_keeps_its_number_and_its_name_stays_text() {
    on_each_store(|scratch| {
        change(&scratch.open(), |transaction| {
            let names = ["x'); DROP TABLE vehicles; --$1".to_owned(), "bus".to_owned()];
            let first = transaction.enrol(&names, at(50), std::time::Duration::from_secs(9))?;
            assert_eq!(transaction.revoke(&[names[0].clone(), "ghost".into()])?, [true, false]);
            assert_eq!(
                transaction.enrol(&names, at(40), std::time::Duration::from_secs(9))?,
                [(first[0].0, 1), first[1]]
            );
            let listed: Vec<_> = transaction
                .vehicles("", 9)?
                .into_iter()
                .map(|vehicle| (vehicle.name, vehicle.expires, vehicle.revoked))
                .collect();
            assert_eq!(
                listed,
                [(names[1].clone(), at(50), false), (names[0].clone(), at(40), false)]
            );
            Ok(())
        });
    });
}

#[test]
fn another_aggregators_store_and_a_newer_one_are_refused_by_name() {
    on_each_store(|scratch| {
        let open_as = |name: &str| Enrolment::over(scratch.open(), &name.parse().unwrap()).err();
        assert!(open_as("a").is_none());
        assert!(
            matches!(open_as("b"), Some(error @ StoreError::Unsuitable(_)) if error.to_string().contains("aggregator a, not b"))
        );
        scratch.tamper(match scratch {
            Scratch::Sqlite(_) => "PRAGMA user_version = 99",
            Scratch::Postgres { .. } => "INSERT INTO xyz_versions VALUES (99)",
        });
        let error = Store::open(&scratch.location()).err().unwrap().to_string();
        assert!(error.contains("format version 99, from a newer release"), "{error}");
    });
}

#[test]
fn a_postgres_migration_keeps_the_data_or_changes_nothing() {
    let Some(scratch) = Scratch::postgres() else {
        return eprintln!("skipped: XYZ_TEST_POSTGRES is not set");
    };
    let super::StoreLocation::Postgres { url, .. } = scratch.location() else { unreachable!() };
    let store = scratch.open();
    change(&store, |transaction| transaction.setting("note", b"kept"));
    let migrate = |next| {
        super::postgres::Postgres::open(&url, None)?
            .migrate(&[super::postgres::MIGRATIONS, &[next]].concat())
    };
    assert!(migrate("DELETE FROM settings; SELECT 1 / 0").is_err());
    migrate("UPDATE settings SET name = 'renamed'").unwrap();
    assert_eq!(change(&store, |transaction| transaction.setting("renamed", b"fresh")), b"kept");
}

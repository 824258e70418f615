//! An aggregator that goes back to a backup.

use std::time::Duration;

use xyz_core::privacy::Epsilon;
use xyz_core::{Epoch, Timestamp};
use xyz_proto::{Reason, v1};

use super::world::{Setup, World, assert_counts};
use super::{EPOCH, names, under_each_scheme};
use crate::Enrolment;
use crate::backup::{restore_to, write};
use crate::store::scratch::Scratch;
use crate::store::{Store, StoreError};

fn backup(store: &Scratch) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&store.open(), &mut bytes).unwrap();
    bytes
}

fn restore(store: &Scratch, party: usize, backup: &[u8]) -> Result<String, String> {
    restore_at(store, party, Some(backup), xyz_net::now())
}

fn restore_at(
    store: &Scratch,
    party: usize,
    backup: Option<&[u8]>,
    now: Timestamp,
) -> Result<String, String> {
    let (name, open) = (&names(party + 1)[party], backup.map(|backup| move || Ok(backup)));
    let restored = restore_to(&store.location(), name, open, now, Duration::ZERO);
    restored.map(|restored| restored.contents.to_string()).map_err(|error| error.to_string())
}

/// The honest aggregator goes back to a backup from before the query. The others cheat: they forget
/// the query too, with no record of a restore that would bar anything, and offer it again.
fn forget_the_query(world: &World, honest: usize, backups: &[Vec<u8>]) {
    for party in world.parties() {
        world.crash(party);
        world.stores[party].empty();
        let now = if party == honest { world.state().now } else { Timestamp::from_millis(0) };
        restore_at(&world.stores[party], party, Some(&backups[party]), now).unwrap();
        world.revive(party);
    }
    assert!((0..2).any(|_| world.offer_to_all()));
}

/// Replays the reports at every aggregator, and lets them work. The world itself checks that no
/// share is audited under two keys.
#[track_caller]
fn assert_replay_fails(world: &World, honest: usize, reports: &[xyz_core::report::Report]) {
    let replayed: Vec<_> = reports.iter().enumerate().collect();
    let outcomes: Vec<_> = world.parties().map(|party| world.upload(party, &replayed)).collect();
    world.settle();
    for (party, outcomes) in outcomes.into_iter().enumerate() {
        let expected = if party == honest { Err(Reason::EpochClosed) } else { Ok(()) };
        assert!(outcomes.into_iter().all(|it| it.map_err(|refusal| refusal.reason()) == expected));
    }
}

#[test]
fn a_share_replayed_after_a_restore_gets_no_second_audit_and_no_second_noise() {
    under_each_scheme(|setup| {
        for honest in [0, 1] {
            let setup = Setup { epochs: 4, epsilon: Epsilon::Finite(1.0), ..setup };
            let world = World::before_admission(setup);
            let backups: Vec<_> = world.stores.iter().map(backup).collect();
            assert!((0..2).any(|_| world.offer_to_all()));
            let reports = world.upload_all(0..5, |vehicle| world.report(0, vehicle));
            assert!(world.finish(0).is_some());
            assert_eq!(world.state().audited.len(), 5 * setup.aggregators);
            let (key, draws) = (world.audit_key(honest).to_bytes(), world.state().draws[honest]);

            forget_the_query(&world, honest, &backups);
            assert_ne!(world.audit_key(honest).to_bytes(), key);
            assert_replay_fails(&world, honest, &reports);
            assert_eq!(world.finish(0), None);
            assert_eq!(world.state().draws[honest], draws);

            world.wait(2 * EPOCH);
            world.upload_all(0..5, |vehicle| world.report(2, vehicle));
            assert!(world.finish(2).is_some());
        }
    });
}

#[test]
fn a_restore_allows_for_the_old_daemons_tolerance_and_for_its_clock() {
    let world = World::before_admission(Setup { epochs: 7, ..Setup::default() });
    world.state().clock_tolerance = 4 * EPOCH;
    world.state().skew = vec![240; 3];
    world.parties().for_each(|party| world.restart(party));
    let backups: Vec<_> = world.stores.iter().map(backup).collect();
    assert!((0..2).any(|_| world.offer_to_all()));
    world.wait(EPOCH / 5);
    let early = world.upload_all(0..5, |vehicle| world.report(5, vehicle));
    world.settle();

    world.state().clock_tolerance = Duration::ZERO;
    forget_the_query(&world, 1, &backups);
    world.wait(4 * EPOCH);
    assert_replay_fails(&world, 1, &early);
    world.wait(EPOCH);
    world.upload_all(0..5, |vehicle| world.report(6, vehicle));
}

#[test]
fn an_empty_store_in_the_place_of_a_lost_one_bars_the_same_epochs() {
    let (store, now) = (Scratch::new(), Timestamp::from_millis(1_800_000_000_000));
    assert!(restore_at(&store, 0, None, now).unwrap().starts_with("0 vehicle(s)"));
    let store = Store::open_existing(&store.location()).unwrap();
    let lost_until = store.read().unwrap().lost_until(Duration::ZERO).unwrap();
    assert_eq!(lost_until, Some(now + Duration::from_secs(150 + 300)));
}

#[test]
fn a_restored_aggregator_has_its_results_and_never_runs_their_queries_again() {
    under_each_scheme(|setup| {
        let world = World::new(setup);
        world.upload_all(0..5, |vehicle| world.report(0, vehicle));
        world.finish(0);
        world.wait(EPOCH);
        world.upload_all(0..5, |vehicle| world.report(1, vehicle));
        world.settle();
        let backup = backup(&world.stores[1]);
        let audit_key = world.audit_key(1).to_bytes();
        assert!(!backup.windows(32).any(|bytes| bytes == audit_key));
        world.crash(1);
        world.stores[1].empty();
        let contents = restore(&world.stores[1], 1, &backup).unwrap();
        assert!(contents.starts_with("30 vehicle(s), 0 relay(s), and 1 result(s)"));
        world.revive(1);

        assert!(!world.offer_to_all());
        let refusal = world.upload(1, &[(0, &world.report(1, 0))]).remove(0).unwrap_err();
        assert_eq!(refusal.reason(), Reason::UnknownQuery);
        world.call(0, |node| node.close(world.query.id(), Epoch(1))).unwrap();
        world.settle();
        assert_counts(world.result(0), 0..5);
        let lost = v1::Abandonment::new(v1::AbandonCause::Lost, 1);
        assert_eq!(world.summary(0, 1).abandonment, Some(lost));
        assert!(world.state().handed_over.keys().all(|(_, epoch, _)| *epoch == 0));
    });
}

#[test]
fn no_restore_gives_a_number_or_a_generation_out_again() {
    let name = &names(1)[0];
    let enrolment = |store: &Scratch| Enrolment::over(store.open(), name).unwrap();
    let issue = |store: &Scratch, vehicle: &str| {
        enrolment(store).issue(&[vehicle.into()], Timestamp::MAX).unwrap().remove(0)
    };
    let revoke =
        |store: &Scratch, vehicle: &str| enrolment(store).revoke(&[vehicle.into()]).unwrap();
    // The vehicle's number, if the token is good.
    let check = |store: &Scratch, token: &xyz_net::Token| {
        let store = store.open();
        let key = crate::token::claim(&store, name).unwrap();
        let bearer = key.verify(Some(token.expose()), xyz_net::now()).unwrap();
        let generations =
            store.read().unwrap().generations([bearer.vehicle()].into_iter()).unwrap();
        bearer.check_generation(Some(generations[0])).ok().map(|()| bearer.vehicle())
    };
    // With PostgreSQL at hand, this moves a store there.
    let first = Scratch::sqlite();
    let [kept, revoked, _] = ["kept", "revoked", "twice"].map(|vehicle| issue(&first, vehicle));
    revoke(&first, "revoked");
    enrolment(&first).issue_relay(name, 7).unwrap();
    let copy = backup(&first);
    let later = issue(&first, "later");
    revoke(&first, "twice");
    let between = issue(&first, "twice");

    let second = Scratch::new();
    restore(&second, 0, &copy).unwrap();
    assert_eq!(enrolment(&second).relays().unwrap(), enrolment(&first).relays().unwrap());
    assert_eq!(check(&second, &kept), check(&first, &kept));
    let newcomer = issue(&second, "newcomer");
    assert!(check(&second, &newcomer) > check(&first, &later));
    revoke(&second, "twice");
    assert_eq!([&revoked, &later, &between].map(|token| check(&second, token)), [None; 3]);
    assert!(check(&second, &issue(&second, "twice")).is_some());

    let (again, onward) = (Scratch::new(), Scratch::sqlite());
    restore(&again, 0, &copy).unwrap();
    assert!(check(&again, &issue(&again, "other")) > check(&second, &newcomer));
    assert_eq!(check(&again, &newcomer), None);
    restore(&onward, 0, &backup(&second)).unwrap();
    assert_eq!([&newcomer, &later].map(|it| check(&onward, it).is_some()), [true, false]);
}

#[test]
fn a_bad_backup_creates_no_store_and_a_good_one_replaces_none() {
    let world = World::before_admission(Setup { vehicles: 2, ..Setup::default() });
    let (good, target) = (backup(&world.stores[0]), Scratch::sqlite());
    let refusal = |party, bytes: &[u8]| restore(&target, party, bytes).unwrap_err();
    for at in 0..good.len() {
        let mut changed = good.clone();
        changed[at] ^= 0x40;
        refusal(0, &changed);
        refusal(0, &good[..at]);
    }
    assert!(refusal(0, &[&good[..], b"\n"].concat()).contains("damaged"));
    assert!(refusal(0, b"xyz aggregator backup 2\n").contains("version 2"));
    assert!(refusal(1, &good).contains("aggregator \"a\", not b"));
    assert!(matches!(Store::open_existing(&target.location()), Err(StoreError::Missing(_))));
    assert!(restore(&world.stores[0], 0, &good).unwrap_err().contains("is in use"));
}

#[test]
fn looking_for_a_store_creates_none() {
    let scratch = Scratch::new();
    for _ in 0..2 {
        assert!(matches!(Store::open_existing(&scratch.location()), Err(StoreError::Missing(_))));
    }
    Enrolment::over(scratch.open(), &names(1)[0]).unwrap();
    assert!(Store::open_existing(&scratch.location()).is_ok());
}

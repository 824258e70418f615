//! An aggregator that goes back to a backup.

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
    let restored = restore_to(&store.location(), &names(party + 1)[party], || Ok(backup));
    restored.map(|contents| contents.to_string()).map_err(|error| error.to_string())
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

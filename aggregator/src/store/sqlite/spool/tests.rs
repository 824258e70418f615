use xyz_core::{Epoch, ReportId};

use super::*;
use crate::store::scratch::Scratch;
use crate::store::{Arrival, QueryNumber, Store, StoreLocation, VehicleId};

const SLOT: Slot = Slot { query: QueryNumber(1), epoch: Epoch(0) };
const SHARE_BYTES: usize = FILE_BYTES as usize / 8;

fn put(store: &Store, slot: Slot, number: u8, commits: bool) {
    let mut transaction = store.write().unwrap();
    let (report, share) = (ReportId([number; 16]), &[number; SHARE_BYTES]);
    let arrival = Arrival { report, vehicle: VehicleId(1), fingerprint: &[0; 16], share };
    assert_eq!(transaction.shares().add(slot, &[arrival]).unwrap(), [true]);
    if commits {
        transaction.commit().unwrap();
    }
}

fn take(store: &Store, number: u8) {
    let mut transaction = store.write().unwrap();
    let share = (ReportId([number; 16]), VehicleId(1));
    assert!(transaction.shares().take(SLOT, &[share]).unwrap());
    transaction.commit().unwrap();
}

fn held(store: &Store, slot: Slot, number: u8) -> Option<Vec<u8>> {
    let mut held = store.read().unwrap().shares().read(slot, &[ReportId([number; 16])]).unwrap();
    held.remove(0).map(|held| held.share.clone())
}

fn files(scratch: &Scratch) -> Vec<PathBuf> {
    let StoreLocation::Sqlite(path) = scratch.location() else { unreachable!() };
    let spool = Spool::beside(&path);
    spool.names().unwrap().into_iter().map(|name| spool.path(name)).collect()
}

#[test]
fn reports_that_stay_behind_are_kept_whole_and_do_not_keep_the_files() {
    let scratch = Scratch::sqlite();
    let store = scratch.open();
    for number in 0..200 {
        put(&store, SLOT, number, true);
        if number % 8 != 0 {
            take(&store, number);
        }
        assert!(files(&scratch).len() <= 6);
    }
    for number in (0..200).step_by(8) {
        assert_eq!(held(&scratch.open(), SLOT, number), Some(vec![number; SHARE_BYTES]));
    }
}

#[test]
fn an_erased_epoch_and_an_upload_cut_short_leave_no_file_and_harm_no_other() {
    let (scratch, next) = (Scratch::sqlite(), Slot { epoch: Epoch(1), ..SLOT });
    let (store, other_process) = (scratch.open(), scratch.open());
    put(&store, SLOT, 1, true);
    put(&store, next, 2, false);
    put(&store, next, 3, true);
    take(&store, 1);
    other_process.reclaim(false).unwrap();
    assert_eq!(files(&scratch).len(), 1);
    put(&store, SLOT, 4, true);
    assert_eq!(
        [(SLOT, 4), (next, 2), (next, 3)].map(|(slot, number)| held(&store, slot, number)),
        [Some(vec![4; SHARE_BYTES]), None, Some(vec![3; SHARE_BYTES])]
    );
}

#[test]
fn a_file_that_is_cut_short_or_gone_costs_only_its_own_shares() {
    let scratch = Scratch::sqlite();
    let store = scratch.open();
    (1..3).for_each(|number| put(&store, SLOT, number, true));
    let path = files(&scratch).remove(0);
    File::options().write(true).open(&path).unwrap().set_len(SHARE_BYTES as u64 + 1).unwrap();
    assert_eq!([1, 2].map(|number| held(&store, SLOT, number).unwrap().len()), [SHARE_BYTES, 0]);
    std::fs::remove_file(path).unwrap();
    assert_eq!(held(&store, SLOT, 1), Some(Vec::new()));
}

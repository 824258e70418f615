//! The shares that wait for the audit, and how many more a query may add.

use std::collections::HashMap;
use std::time::Duration;

use xyz_core::Timestamp;

use super::{Admitted, Node, Result};
use crate::disk::Space;
use crate::lock;
use crate::store::QueryNumber;

/// How long a measure of the backlog is trusted. Replicas add to it unseen in that time.
const FRESH: Duration = Duration::from_millis(250);
/// A query may hold this many times the room that is still free, out of a seventh more than the limit.
/// So one alone stops at the limit, and those that are stuck leave room for the rest.
const TIMES_THE_FREE_ROOM: u64 = 7;

pub(super) struct Backlog {
    measured: Timestamp,
    bytes: HashMap<QueryNumber, u64>,
}

impl Node {
    /// The bytes of the shares that wait for the audit, over all queries.
    pub(super) fn backlog_bytes(&self) -> Result<u64> {
        self.with_backlog(|bytes| bytes.values().sum())
    }

    /// How many more shares of a query may wait.
    pub(super) fn room(&self, admitted: &Admitted) -> Result<u64> {
        let (own, all) = self.with_backlog(|bytes| {
            (bytes.get(&admitted.number).copied().unwrap_or(0), bytes.values().sum::<u64>())
        })?;
        let weighed = (all * TIMES_THE_FREE_ROOM + own).div_ceil(TIMES_THE_FREE_ROOM + 1);
        Ok(self.settings.max_backlog_bytes.saturating_sub(weighed) / admitted.share_bytes())
    }

    /// A disk that cannot be measured is left to fail by itself.
    pub(super) fn disk_space(&self) -> Option<Space> {
        self.settings.disk.as_ref()?.space().ok()
    }

    /// How many more shares of a query the disk has room for, beside its reserve.
    pub(super) fn disk_room(&self, admitted: &Admitted) -> u64 {
        self.disk_space().map_or(u64::MAX, |space| space.for_uploads() / admitted.share_bytes())
    }

    /// Keeps the reserve, and has the files of audited shares removed early when room is short.
    pub(super) fn tend_disk(&self) {
        let Some(disk) = &self.settings.disk else { return };
        let Ok(space) = disk.tend(self.backlog_bytes().unwrap_or(0)) else { return };
        self.metrics.disk_free_bytes.set(space.free as i64);
        self.metrics.disk_reserve_bytes.set(space.reserve as i64);
        if space.is_short() {
            self.note_erasure();
        }
    }

    pub(super) fn add_to_backlog(&self, admitted: &Admitted, shares: usize) {
        if let Some(backlog) = &mut *lock(&self.backlog) {
            *backlog.bytes.entry(admitted.number).or_default() +=
                shares as u64 * admitted.share_bytes();
        }
    }

    fn with_backlog<T>(&self, read: impl FnOnce(&HashMap<QueryNumber, u64>) -> T) -> Result<T> {
        let now = self.now();
        let fresh =
            |backlog: &&Backlog| (backlog.measured..backlog.measured + FRESH).contains(&now);
        if let Some(backlog) = lock(&self.backlog).as_ref().filter(fresh) {
            return Ok(read(&backlog.bytes));
        }
        let mut transaction = self.store.read()?;
        let (counts, queries) = (transaction.shares().backlog()?, transaction.queries()?);
        drop(transaction);
        let mut bytes = HashMap::new();
        for (slot, shares) in counts {
            if let Some(record) = queries.iter().find(|record| record.number == slot.query) {
                *bytes.entry(slot.query).or_default() +=
                    shares * self.admitted(record)?.share_bytes();
            }
        }
        let value = read(&bytes);
        *lock(&self.backlog) = Some(Backlog { measured: now, bytes });
        Ok(value)
    }
}

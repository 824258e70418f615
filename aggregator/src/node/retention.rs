//! Deleting what is past retention, and getting what is deleted off the disk.

use std::sync::atomic::Ordering;
use std::time::Duration;

use xyz_core::Epoch;

use super::{Node, Result};
use crate::disk::Space;
use crate::lock;
use crate::store::QueryRecord;

/// Purging lags retention by up to this, so that it is not done for every short epoch.
const PURGE_LAG: Duration = Duration::from_secs(60);
const RECLAIM_AGAIN_AFTER: Duration = Duration::from_secs(2);

/// Why deleted records are still in the store's files.
pub(super) struct Unreclaimed {
    tried: xyz_core::Timestamp,
    pub(super) cause: String,
}

impl Node {
    /// It waits for a peer whose clock agrees.
    pub(super) fn purge(&self, record: &QueryRecord) -> Result<bool> {
        let schedule = self.admitted(record)?.query.schedule();
        let due = (schedule.closes_at(record.first_kept) + PURGE_LAG).min(record.over_at())
            + self.settings.retention;
        if self.now() < due {
            return Ok(false);
        }
        let Some(now) = self.confirmed_time(self.now()).ok().filter(|now| *now >= due) else {
            return Ok(false);
        };
        let cutoff = now - self.settings.retention;
        let mut transaction = self.store.write()?;
        if record.over_at() <= cutoff {
            transaction.purge_query(record.number)?;
        } else {
            transaction.purge_epochs(record.number, Epoch(schedule.epochs_closed_by(cutoff)))?;
        }
        transaction.commit()?;
        self.note_erasure();
        Ok(true)
    }

    /// Has the next [`Self::reclaim`] do its work.
    pub(super) fn note_erasure(&self) {
        self.erased.store(true, Ordering::Relaxed);
    }

    /// Cuts the store's files back if anything was erased, or if the last attempt failed.
    pub(super) fn reclaim(&self) {
        let now = self.now();
        let is_due = match &*lock(&self.unreclaimed) {
            Some(Unreclaimed { tried, .. }) => {
                !(*tried..*tried + RECLAIM_AGAIN_AFTER).contains(&now)
            }
            None => self.erased.swap(false, Ordering::Relaxed),
        };
        if !is_due {
            return;
        }
        let failure = self.store.reclaim(self.disk_space().is_some_and(Space::is_short)).err();
        let failure = failure.map(|error| Unreclaimed { tried: now, cause: error.to_string() });
        let mut unreclaimed = lock(&self.unreclaimed);
        if let (None, Some(Unreclaimed { cause, .. })) = (&*unreclaimed, &failure) {
            tracing::warn!(cause, "erased shares remain in the store's files for now");
        }
        self.metrics.erasure_pending.set(failure.is_some().into());
        *unreclaimed = failure;
    }
}

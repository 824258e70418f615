//! What is due: jobs to run, epochs to close by the clock, and old records to purge.
//!
//! Nothing is ever given up. A step that fails is tried again after a growing, jittered wait, and
//! meanwhile the other epochs go on.

use std::time::Duration;

use xyz_core::{Epoch, Timestamp};
use xyz_proto::{Reason, Refusal};

use super::admission::Context;
use super::{Node, Result};
use crate::lock;
use crate::store::{EpochRecord, QueryRecord, Slot, Stage};

/// Bounds one turn's work after a long time down.
const EPOCHS_A_TURN: u32 = 32;
/// Purging lags retention by up to this, so that it is not done for every short epoch.
const PURGE_LAG: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Task {
    Jobs,
    Closing,
}

pub(super) struct Stall {
    failures: u32,
    since: Timestamp,
    until: Timestamp,
    pub(super) refusal: Refusal,
}

impl Node {
    /// Runs at most one job for each epoch that we lead, and tells whether anything moved.
    pub(crate) fn run_jobs(&self) -> Result<bool> {
        let mut transaction = self.store.read()?;
        let (queries, epochs) = (transaction.queries()?, transaction.unfinished_epochs()?);
        drop(transaction);
        let mut moved = false;
        for epoch in epochs.iter().filter(|epoch| epoch.stage < Stage::Frozen) {
            moved |= self.attempt(&queries, epoch, Task::Jobs, |context| {
                Ok(context.admitted.leads() && self.lead(context)?)
            });
        }
        Ok(moved)
    }

    /// Takes each epoch one step nearer its result, and tells whether anything moved.
    pub(crate) fn tend_epochs(&self) -> Result<bool> {
        let queries = self.store.read()?.queries()?;
        let mut moved = false;
        let mut failure = None;
        for record in &queries {
            match self.note_due(record).and_then(|noted| Ok(self.purge(record)? || noted)) {
                Ok(changed) => moved |= changed,
                Err(refusal) => failure = Some(refusal),
            }
        }
        let epochs = self.store.read()?.unfinished_epochs()?;
        for epoch in &epochs {
            moved |= self.attempt(&queries, epoch, Task::Closing, |context| {
                match (epoch.stage, context.admitted.leads()) {
                    (Stage::Open, true)
                        if context.record.retired.is_some()
                            || self.is_overdue(context, self.now()) =>
                    {
                        self.seal_everywhere(context)
                    }
                    (Stage::Sealed, true) => self.seal_everywhere(context),
                    (Stage::Draining, true) => self.propose(context),
                    (Stage::Frozen, _) => self.agree(context),
                    (Stage::Agreed, _) => self.finish(context),
                    (Stage::Finished, _) => self.erase(context),
                    (Stage::Open | Stage::Sealed | Stage::Draining | Stage::Erased, _) => Ok(false),
                }
            });
        }
        lock(&self.stalls).retain(|(slot, task), _| {
            epochs.iter().any(|epoch| {
                epoch.slot == *slot && (*task == Task::Closing || epoch.stage < Stage::Frozen)
            })
        });
        lock(&self.queries)
            .retain(|number, _| queries.iter().any(|record| record.number == *number));
        failure.map_or(Ok(moved), Err)
    }

    fn attempt(
        &self,
        queries: &[QueryRecord],
        epoch: &EpochRecord,
        task: Task,
        step: impl FnOnce(&Context) -> Result<bool>,
    ) -> bool {
        let Slot { query, epoch: number } = epoch.slot;
        let Some(record) = queries.iter().find(|record| record.number == query) else {
            return false;
        };
        let key = (epoch.slot, task);
        let now = self.now();
        if lock(&self.stalls)
            .get(&key)
            .is_some_and(|stall| (stall.since..stall.until).contains(&now))
        {
            return false;
        }
        let outcome = self.context(record.id, number).and_then(|context| step(&context));
        let mut stalls = lock(&self.stalls);
        let refusal = match outcome {
            // One of several workers that found nothing to do has not shown that the trouble is over.
            Ok(false) if task == Task::Jobs => return false,
            Ok(moved) => {
                stalls.remove(&key);
                return moved;
            }
            Err(refusal) => refusal,
        };
        let previous = stalls.get(&key);
        if refusal.reason() != Reason::NotReady
            && previous.is_none_or(|stall| stall.refusal.reason() != refusal.reason())
        {
            tracing::warn!(query = %format_args!("{:.12}", record.id), epoch = number.0, %refusal, "a step failed, and will be tried again");
        }
        let failures = previous.map_or(0, |stall| stall.failures.saturating_add(1));
        let since = self.now();
        stalls.insert(
            key,
            Stall { failures, since, until: since + self.peers.backoff(failures), refusal },
        );
        false
    }

    /// On the leader: makes a record of every epoch whose time is up, so that empty ones close too.
    fn note_due(&self, record: &QueryRecord) -> Result<bool> {
        let admitted = self.admitted(record)?;
        if !admitted.leads() || record.audit_key.is_none() {
            return Ok(false);
        }
        let schedule = admitted.query.schedule();
        let due = match record.retired {
            Some(retired) => {
                schedule.epochs_ended_by(retired) + u32::from(schedule.epoch_at(retired).is_some())
            }
            None => schedule.epochs_ended_by(self.now() - self.settings.grace),
        };
        let first = record.next_epoch.max(record.first_kept).0;
        let epochs = first..due.min(first.saturating_add(EPOCHS_A_TURN));
        if epochs.is_empty() {
            return Ok(false);
        }
        let mut transaction = self.store.write()?;
        for epoch in epochs.clone() {
            transaction.ensure_epoch(record.number.slot(Epoch(epoch)))?;
        }
        transaction.advance_next_epoch(record.number, Epoch(epochs.end))?;
        transaction.commit()?;
        Ok(true)
    }

    /// Whether an epoch's time for uploads is up.
    pub(super) fn is_overdue(&self, context: &Context, now: Timestamp) -> bool {
        now >= context.query().schedule().end_of(context.slot.epoch) + self.settings.grace
    }

    fn purge(&self, record: &QueryRecord) -> Result<bool> {
        let horizon = self.now() - self.settings.retention;
        let schedule = self.admitted(record)?.query.schedule();
        let whole_query = record.over_at() <= horizon;
        if !whole_query && schedule.epochs_ended_by(horizon - PURGE_LAG) <= record.first_kept.0 {
            return Ok(false);
        }
        let mut transaction = self.store.write()?;
        if whole_query {
            transaction.purge_query(record.number)?;
        } else {
            transaction.purge_epochs(record.number, Epoch(schedule.epochs_ended_by(horizon)))?;
        }
        transaction.commit()?;
        self.store.reclaim()?;
        Ok(true)
    }
}

//! What is due: jobs to run, and epochs to close by the clock.
//!
//! A step that fails is tried again after a growing, jittered wait, and meanwhile the other epochs
//! go on. The newest go first, so that a fresh result never waits for an outage's arrears.

use xyz_core::{Epoch, Timestamp};
use xyz_proto::{Reason, Refusal};

use super::admission::Context;
use super::{Admitted, MAX_BULK_EPOCHS, Node, Result};
use crate::lock;
use crate::store::{EpochRecord, QueryRecord, Slot, Stage};

/// How many of a query's epochs take a step of their own in one turn.
const EPOCHS_PER_STEP: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Task {
    Jobs,
    Closing,
    /// Closing a query's empty epochs together. It is filed under the oldest.
    Empties,
}

pub(super) struct Stall {
    failures: u32,
    since: Timestamp,
    until: Timestamp,
    logged: Option<Reason>,
    pub(super) refusal: Refusal,
}

impl Node {
    /// Runs at most one job for each epoch that we lead, and tells whether anything moved.
    pub(crate) fn run_jobs(&self) -> Result<bool> {
        let mut transaction = self.store.read()?;
        let (queries, slots) = (transaction.queries()?, transaction.epochs_to_audit()?);
        drop(transaction);
        let mut moved = false;
        for slot in slots.into_iter().rev() {
            if let Some(record) = queries.iter().find(|record| record.number == slot.query) {
                moved |= self.attempt(record, slot, Task::Jobs, |context| self.lead(context))
                    == Some(true);
            }
        }
        Ok(moved)
    }

    /// Takes epochs one step nearer their results, and tells whether anything moved.
    pub(crate) fn tend_epochs(&self) -> Result<bool> {
        let mut transaction = self.store.read()?;
        let (queries, epochs) = (transaction.queries()?, transaction.unfinished_epochs()?);
        drop(transaction);
        let advance_query = |record: &QueryRecord| {
            let first = epochs.partition_point(|epoch| epoch.slot.query < record.number);
            let end = epochs.partition_point(|epoch| epoch.slot.query <= record.number);
            Ok(self.purge(record)? || self.tend_query(record, &epochs[first..end])?)
        };
        let outcomes: Vec<Result<bool>> = queries.iter().map(advance_query).collect();
        self.reclaim();
        lock(&self.stalls).retain(|(slot, task), _| {
            let at = epochs.binary_search_by_key(slot, |epoch| epoch.slot);
            at.is_ok_and(|at| *task == Task::Closing || epochs[at].stage < Stage::Frozen)
        });
        lock(&self.queries)
            .retain(|number, _| queries.iter().any(|record| record.number == *number));
        outcomes.into_iter().try_fold(false, |moved, outcome| Ok(outcome? || moved))
    }

    fn tend_query(&self, record: &QueryRecord, epochs: &[EpochRecord]) -> Result<bool> {
        let admitted = self.admitted(record)?;
        let leads = admitted.leads() && record.audit_key.is_some();
        let overdue = admitted.query.schedule().epochs_closed_by(self.now() - self.settings.grace);
        let is_overdue = |epoch: &EpochRecord| epoch.slot.epoch.0 < overdue;
        let mut moved = leads
            && self.note_due(
                &admitted,
                record,
                (2 * MAX_BULK_EPOCHS).saturating_sub(epochs.len()),
            )?;

        let mut steps = 0;
        for epoch in epochs.iter().rev() {
            let step: fn(&Self, &Context) -> Result<bool> = match epoch.stage {
                Stage::Open if leads && record.retired.is_some() => Self::seal_everywhere,
                Stage::Open if leads && is_overdue(epoch) => Self::seal_by_the_clock,
                Stage::Sealed if leads => Self::seal_everywhere,
                Stage::Draining if leads => Self::propose,
                Stage::Frozen => Self::agree,
                Stage::Agreed => Self::finish,
                Stage::Finished => Self::erase,
                Stage::Open | Stage::Sealed | Stage::Draining | Stage::Erased => continue,
            };
            let outcome = self.attempt(record, epoch.slot, Task::Closing, |it| step(self, it));
            moved |= outcome == Some(true);
            // One that only waits for its jobs has cost nothing.
            steps +=
                usize::from(outcome.is_some_and(|moved| moved || epoch.stage != Stage::Draining));
            if steps == EPOCHS_PER_STEP {
                break;
            }
        }

        if leads && epochs.len() > EPOCHS_PER_STEP {
            let late = epochs.iter().filter(|it| it.stage < Stage::Frozen && is_overdue(it));
            let late: Vec<_> = late.map(|epoch| epoch.slot.epoch).collect();
            if let [oldest, _, ..] = late[..] {
                let newest = &late[late.len().saturating_sub(MAX_BULK_EPOCHS)..];
                let close = |context: &Context| self.close_empties(context, newest);
                moved |= self.attempt(record, record.number.slot(oldest), Task::Empties, close)
                    == Some(true);
            }
        }
        Ok(moved)
    }

    /// Tells whether the step moved anything, or `None` if it is not yet time to try it again.
    fn attempt(
        &self,
        record: &QueryRecord,
        slot: Slot,
        task: Task,
        step: impl FnOnce(&Context) -> Result<bool>,
    ) -> Option<bool> {
        let (key, now) = ((slot, task), self.now());
        if lock(&self.stalls)
            .get(&key)
            .is_some_and(|stall| (stall.since..stall.until).contains(&now))
        {
            return None;
        }
        let outcome = self.context(record.id, slot.epoch).and_then(|context| step(&context));
        let mut stalls = lock(&self.stalls);
        let refusal = match outcome {
            // One of several workers that found nothing to do has not shown that the trouble is over.
            Ok(false) if task == Task::Jobs => return Some(false),
            Ok(moved) => {
                stalls.remove(&key);
                return Some(moved);
            }
            Err(refusal) => refusal,
        };
        let previous = stalls.get(&key);
        let failures = previous.map_or(0, |stall| stall.failures.saturating_add(1));
        let mut logged = previous.and_then(|stall| stall.logged);
        if task != Task::Empties
            && logged != Some(refusal.reason())
            && is_trouble(&refusal, failures)
        {
            tracing::warn!(query = %format_args!("{:.12}", record.id), epoch = slot.epoch.0, %refusal, "a step failed, and will be tried again");
            logged = Some(refusal.reason());
        }
        let since = self.now();
        // Closing one by one goes on meanwhile, and an older helper never takes the step.
        let until =
            since + self.peers.backoff(if task == Task::Empties { failures + 4 } else { failures });
        stalls.insert(key, Stall { failures, since, until, logged, refusal });
        Some(false)
    }

    /// Makes a record of up to `limit` epochs whose time is up, so that empty ones close too. The
    /// latest does not wait for its turn.
    pub(super) fn note_due(
        &self,
        admitted: &Admitted,
        record: &QueryRecord,
        limit: usize,
    ) -> Result<bool> {
        let first = record.next_epoch.max(record.first_kept);
        let due = self.due(admitted, record, first);
        if due <= first.0 {
            return Ok(false);
        }
        let latest = record.number.slot(Epoch(due - 1));
        let epochs = first.0..due.min(first.0.saturating_add(limit as u32));
        if epochs.is_empty() && self.store.read()?.epoch(latest)?.is_some() {
            return Ok(false);
        }
        let mut transaction = self.store.write()?;
        for epoch in epochs.clone() {
            transaction.ensure_epoch(record.number.slot(Epoch(epoch)))?;
        }
        transaction.ensure_epoch(latest)?;
        transaction.advance_next_epoch(record.number, Epoch(epochs.end))?;
        transaction.commit()?;
        Ok(true)
    }

    /// How many epochs take no more uploads. If by our clock `from` is among them, the peers that
    /// answer must not contradict it.
    pub(super) fn due(&self, admitted: &Admitted, record: &QueryRecord, from: Epoch) -> u32 {
        let schedule = admitted.query.schedule();
        let due_by = |now: Timestamp, grace| match record.retired.map(|retired| retired.min(now)) {
            Some(retired) => schedule.epochs_opened_by(retired),
            None => schedule.epochs_closed_by(now - grace),
        };
        let own = due_by(self.now(), self.settings.grace);
        if own <= from.0 || record.retired.is_some() {
            return own;
        }
        match self.confirmed_time(self.earliest_close(admitted, Epoch(own - 1))) {
            Ok(confirmed) => own.min(due_by(confirmed, self.least_grace())),
            Err(_) => own,
        }
    }

    /// What a peer's clock must have reached before ours closes an epoch.
    pub(super) fn earliest_close(&self, admitted: &Admitted, epoch: Epoch) -> Timestamp {
        admitted.query.schedule().closes_at(epoch) + self.least_grace()
    }

    fn least_grace(&self) -> std::time::Duration {
        self.settings.grace.saturating_sub(self.settings.clock_tolerance)
    }

    /// Whether an epoch's time for uploads is up.
    pub(super) fn is_overdue(&self, context: &Context, now: Timestamp) -> bool {
        now >= context.query().schedule().closes_at(context.slot.epoch) + self.settings.grace
    }
}

/// Honest aggregators wait for one another, get busy, and now and then lose a connection.
fn is_trouble(refusal: &Refusal, earlier_failures: u32) -> bool {
    match refusal.reason() {
        Reason::NotReady | Reason::Busy => false,
        Reason::Unreachable => earlier_failures >= 3,
        _ => true,
    }
}

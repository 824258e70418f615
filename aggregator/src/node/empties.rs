//! Withholding many empty epochs in one step, as after an outage. No report can count in an epoch
//! that the leader has sealed without taking any.

use xyz_core::Epoch;
use xyz_core::closing::Grouping;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::audit::violation;
use super::{MAX_BULK_EPOCHS, Node, Result};
use crate::store::{Lock, Stage};

impl Node {
    /// On the leader: closes the empty ones among some overdue epochs, given in order. A helper that
    /// does not know the step refuses it, and they then close one by one.
    pub(super) fn close_empties(&self, context: &Context, overdue: &[Epoch]) -> Result<bool> {
        let Some(&last) = overdue.last() else { return Ok(false) };
        self.require_passed(self.earliest_close(&context.admitted, last))?;
        let mut transaction = self.store.write()?;
        let mut epochs = Vec::new();
        for &epoch in overdue {
            // All are sealed, since the public sees which are.
            let slot = context.admitted.number.slot(epoch);
            transaction.lock(Lock::Gate(slot))?;
            transaction.advance(slot, Stage::Sealed)?;
            if transaction.is_untouched(slot)? {
                epochs.push(epoch.0);
            }
        }
        transaction.commit()?;
        let Some(&last) = epochs.last() else { return Ok(false) };
        let empty = v1::Empty { epochs };
        self.tell_helpers(&context.admitted, Epoch(last), Step::Empty(empty.clone()))?;
        self.withhold_empties(&self.context(context.record.id, Epoch(last))?, &empty)
    }

    /// Takes epochs to where a freeze with no groups would. The context's is the last of them.
    pub(super) fn withhold_empties(&self, context: &Context, empty: &v1::Empty) -> Result<bool> {
        if empty.epochs.len() > MAX_BULK_EPOCHS
            || !empty.epochs.is_sorted_by(|one, next| one < next)
            || empty.epochs.last() != Some(&context.slot.epoch.0)
        {
            let message =
                format!("empty takes up to {MAX_BULK_EPOCHS} epochs, rising to the request's own");
            return Err(Refusal::new(Reason::Malformed, message));
        }
        self.require_started(context)?;
        let plan = Grouping(Vec::new()).check(&[], context.admitted.crowd()).map_err(violation)?;
        let freeze = v1::Freeze {
            groups: Vec::new(),
            plan_digest: plan.digest().0.into(),
            lacked: vec![0; context.query().parties().get()],
        };

        let (mut withheld, mut dropped) = (0, 0);
        let mut transaction = self.store.write()?;
        let kept = empty.epochs.iter().filter(|&&epoch| epoch >= context.record.first_kept.0);
        for slot in kept.map(|&epoch| context.admitted.number.slot(Epoch(epoch))) {
            transaction.lock(Lock::Gate(slot))?;
            transaction.lock(Lock::Ledger(slot))?;
            if transaction.stage(slot)? >= Stage::Frozen {
                continue;
            }
            if !transaction.cohorts(slot)?.is_empty() {
                return Err(violation(format!(
                    "the leader calls epoch {} empty, and it holds accepted reports",
                    slot.epoch
                )));
            }
            transaction.ensure_epoch(slot)?;
            transaction.record_grouping(slot, &freeze)?;
            let shares = transaction.shares().discard(slot..=slot)?;
            transaction.count_reports(slot, 0, shares)?;
            transaction.erase(slot)?;
            transaction.advance(slot, Stage::Erased)?;
            (withheld, dropped) = (withheld + 1, dropped + shares);
        }
        transaction.commit()?;
        if withheld > 0 {
            (0..withheld).for_each(|_| self.metrics.epoch("withheld"));
            self.metrics.reports("rejected", dropped);
            self.note_erasure();
            tracing::info!(query = %format_args!("{:.12}", context.record.id), epochs = withheld, "withheld empty epochs");
        }
        Ok(withheld > 0)
    }
}

//! Closing an epoch: stop uploads everywhere, finish the audit, and fix the grouping for good.

use xyz_core::closing::{Grouping, Plan};
use xyz_core::{Epoch, QueryId, Timestamp};
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};

use super::abandoning::abandoned;
use super::admission::Context;
use super::audit::violation;
use super::{Node, Result};
use crate::store::{Lock, Stage, StoreError, Transaction};

/// The reason given for a report that did not reach every aggregator.
pub(super) const INCOMPLETE: &str = "incomplete";

impl Node {
    /// Closes an epoch on the operator's word.
    pub(crate) fn close(&self, id: QueryId, epoch: Epoch) -> Result<()> {
        let context = self.context(id, epoch)?;
        if !context.admitted.leads() {
            let message = format!(
                "only {}, which leads this query, can close its epochs",
                context.query().leader()
            );
            return Err(Refusal::new(Reason::Forbidden, message));
        }
        self.seal(&context)
    }

    /// Stops uploads here. Once it returns, every upload that was acknowledged is in the store.
    pub(super) fn seal(&self, context: &Context) -> Result<()> {
        self.require_started(context)?;
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Gate(context.slot))?;
        transaction.ensure_epoch(context.slot)?;
        transaction.advance(context.slot, Stage::Sealed)?;
        Ok(transaction.commit()?)
    }

    /// On the leader: seals an epoch that has ended by our clock, once it has by a peer's too.
    pub(super) fn seal_by_the_clock(&self, context: &Context) -> Result<bool> {
        self.require_passed(self.earliest_close(&context.admitted, context.slot.epoch))?;
        self.seal_everywhere(context)
    }

    /// On the leader: stops uploads everywhere. The helpers go first, because they refuse to seal an
    /// epoch that has not begun.
    pub(super) fn seal_everywhere(&self, context: &Context) -> Result<bool> {
        self.tell_helpers(&context.admitted, context.slot.epoch, Step::Seal(v1::Seal {}))?;
        self.seal(context)?;
        self.advance(context, Stage::Draining)
    }

    /// On the leader: once no report waits and no job is under way, proposes the grouping.
    pub(super) fn propose(&self, context: &Context) -> Result<bool> {
        let slot = context.slot;
        let mut transaction = self.store.read()?;
        // Sealed and empty, the queue stays empty: only a job under way could refill it.
        if transaction.stage(slot)? != Stage::Draining
            || !transaction.leases(slot)?.is_empty()
            || !transaction.waiting(slot, Timestamp::MAX, 1)?.is_empty()
        {
            return Ok(false);
        }
        let (cohorts, rejections) = (transaction.cohorts(slot)?, transaction.rejections(slot)?);
        drop(transaction);

        let crowd = context.admitted.crowd();
        let grouping = Grouping::propose(&cohorts, crowd);
        let lacked = context.query().aggregators().iter().map(|name| {
            let entry = rejections
                .iter()
                .find(|entry| entry.reason == INCOMPLETE && entry.aggregator == name.as_str());
            entry.map_or(0, |entry| u32::try_from(entry.reports).unwrap_or(u32::MAX))
        });
        let plan_digest = grouping.check(&cohorts, crowd).map_err(violation)?.digest().0.into();
        let mut freeze = v1::Freeze { groups: Vec::new(), plan_digest, lacked: lacked.collect() };
        freeze.set_grouping(&grouping);
        self.freeze(context, &freeze).map(|()| true)
    }

    /// Checks a grouping against our own records, and records it for good.
    pub(super) fn freeze(&self, context: &Context, freeze: &v1::Freeze) -> Result<()> {
        let slot = context.slot;
        self.require_started(context)?;
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Gate(slot))?;
        transaction.lock(Lock::Ledger(slot))?;
        if let Some(why) = transaction.epoch(slot)?.and_then(|epoch| epoch.abandoned) {
            return Err(abandoned(context, why));
        }
        if let Some(recorded) = transaction.grouping(slot)? {
            return if recorded == *freeze {
                Ok(())
            } else {
                Err(violation("the leader proposes a second grouping, and the first is final"))
            };
        }
        let plan = check(&mut transaction, context, freeze)?;
        if context.admitted.breach.is_some() && !plan.groups().is_empty() {
            drop(transaction);
            return Err(self.abandon_for(context, v1::AbandonCause::Policy));
        }
        if freeze.lacked.len() != context.query().parties().get() {
            return Err(Refusal::new(
                Reason::Malformed,
                "lacked must have one count for each aggregator",
            ));
        }
        transaction.ensure_epoch(slot)?;
        transaction.record_grouping(slot, freeze)?;
        self.add_own_noise(&mut transaction, context, &plan)?;
        transaction.advance(slot, Stage::Frozen)?;
        let dropped = transaction.shares().discard(slot..=slot)?;
        transaction.count_reports(slot, 0, dropped)?;
        if !context.admitted.leads() {
            for (name, &lacked) in context
                .query()
                .aggregators()
                .iter()
                .zip(&freeze.lacked)
                .filter(|(_, lacked)| **lacked > 0)
            {
                transaction.count_rejections(slot, INCOMPLETE, Some(name), lacked.into())?;
            }
        }
        transaction.commit()?;
        self.metrics.reports("rejected", dropped);
        Ok(())
    }

    /// It commits with the grouping, which is recorded once. So whoever asks, and whichever replica
    /// answers, there is one draw, and no exact sum is left to draw on again.
    fn add_own_noise(
        &self,
        transaction: &mut Transaction<'_>,
        context: &Context,
        plan: &Plan,
    ) -> Result<()> {
        let Some(noise) = context.protocol().own_noise() else { return Ok(()) };
        for group in plan.groups() {
            let exact = transaction.group_sum(context.slot, group, context.protocol())?;
            let noisy = noise.add(exact, (self.entropy)()?).map_err(StoreError::damaged)?;
            transaction.replace_group_sum(context.slot, group, &noisy)?;
        }
        Ok(())
    }

    pub(super) fn advance(&self, context: &Context, stage: Stage) -> Result<bool> {
        let mut transaction = self.store.write()?;
        let moved = transaction.advance(context.slot, stage)?;
        transaction.commit()?;
        Ok(moved)
    }
}

/// The recorded grouping of a frozen epoch.
pub(super) fn recorded(transaction: &mut Transaction<'_>, context: &Context) -> Result<v1::Freeze> {
    Ok(transaction
        .grouping(context.slot)?
        .ok_or_else(|| StoreError::Damaged("a frozen epoch has no grouping".into()))?)
}

/// The plan that a grouping makes of our own cohorts.
pub(super) fn check(
    transaction: &mut Transaction<'_>,
    context: &Context,
    freeze: &v1::Freeze,
) -> Result<Plan> {
    let plan = freeze
        .grouping()
        .check(&transaction.cohorts(context.slot)?, context.admitted.crowd())
        .map_err(violation)?;
    if plan.digest().0[..] != freeze.plan_digest {
        return Err(violation("the leader's cohorts hold other reports than this aggregator's"));
    }
    Ok(plan)
}

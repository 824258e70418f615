//! Opening a frozen epoch. Each aggregator hears from every other directly that it froze the same
//! plan, fetches their handovers, and works out the result for itself.

use xyz_core::PartyName;
use xyz_core::scheme::Accumulator;
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::audit::violation;
use super::closing::{check, recorded};
use super::{Node, Result};
use crate::store::{Lock, Stage, StoreError};

impl Node {
    /// How far we are with an epoch. With one that is purged or abandoned, we have finished.
    pub(super) fn progress(&self, context: Result<Context>) -> Result<v1::Progress> {
        let over = v1::Progress { finished: true, ..Default::default() };
        let slot = match context {
            Err(refusal)
                if matches!(refusal.reason(), Reason::EpochClosed | Reason::QueryEnded) =>
            {
                return Ok(over);
            }
            context => context?.slot,
        };
        let mut transaction = self.store.read()?;
        let Some(epoch) = transaction.epoch(slot)? else { return Ok(v1::Progress::default()) };
        if epoch.abandoned.is_some() {
            return Ok(v1::Progress { abandonment: epoch.abandoned, ..over });
        }
        let plan_digest = transaction.grouping(slot)?.unwrap_or_default().plan_digest;
        Ok(v1::Progress { plan_digest, finished: epoch.stage >= Stage::Finished, ..over })
    }

    pub(super) fn agree(&self, context: &Context) -> Result<bool> {
        let freeze = recorded(&mut self.store.read()?, context)?;
        if context.admitted.leads() {
            self.tell_helpers(&context.admitted, context.slot.epoch, Step::Freeze(freeze.clone()))
                .map_err(|refusal| match refusal.reason() {
                    Reason::Violation => self.diverged(context, refusal),
                    _ => refusal,
                })?;
        }
        let names = context.query().aggregators();
        for (name, progress) in names.iter().zip(self.progress_at(context, names)?) {
            if progress.plan_digest.is_empty() {
                return Err(
                    Refusal::new(Reason::NotReady, "has not frozen the epoch yet").from_party(name)
                );
            }
            if progress.plan_digest != freeze.plan_digest {
                let refusal = violation("froze another grouping, or holds other reports");
                return Err(self.diverged(context, refusal.from_party(name)));
            }
        }
        self.advance(context, Stage::Agreed)
    }

    /// What we hand over for one group: the same bytes on every call, and none for a withheld epoch.
    pub(super) fn handover(&self, context: &Context, ask: &v1::AskTable) -> Result<Vec<u8>> {
        let mut transaction = self.store.read()?;
        match transaction.stage(context.slot)? {
            Stage::Agreed | Stage::Finished => {}
            Stage::Erased => {
                return Err(Refusal::new(Reason::EpochClosed, "the epoch's shares are erased"));
            }
            _ => {
                return Err(Refusal::new(
                    Reason::NotReady,
                    "not every aggregator has frozen the epoch yet",
                ));
            }
        }
        let freeze = recorded(&mut transaction, context)?;
        let plan = check(&mut transaction, context, &freeze)?;
        let group =
            plan.groups().get(ask.group as usize).filter(|_| ask.plan_digest == freeze.plan_digest);
        let group = group.ok_or_else(|| violation("the recorded grouping has no such group"))?;
        let sum = transaction.group_sum(context.slot, group, context.protocol())?;
        Ok(context.protocol().handover(sum).map_err(StoreError::damaged)?.as_bytes().to_vec())
    }

    /// Opens every group, and stores the result once.
    pub(super) fn finish(&self, context: &Context) -> Result<bool> {
        let (slot, query) = (context.slot, context.query());
        let mut transaction = self.store.read()?;
        if transaction.stage(slot)? != Stage::Agreed {
            return Ok(false);
        }
        let freeze = recorded(&mut transaction, context)?;
        let plan = check(&mut transaction, context, &freeze)?;
        drop(transaction);

        let mut opening = query.protocol().opening(slot.epoch);
        for (number, group) in (0..).zip(plan.groups()) {
            let ask = Step::Table(v1::AskTable {
                plan_digest: freeze.plan_digest.clone(),
                group: number,
            });
            let handovers = self.ask_all(&context.admitted, slot.epoch, ask, |reply| {
                let Reply::Table(bytes) = reply else { return None };
                query.protocol().handover(Accumulator::from_bytes(bytes)).ok()
            })?;
            opening.add(group, &handovers).map_err(violation)?;
        }
        let release = opening.release(&context.key);
        let status = release.as_ref().map_or("withheld", |release| {
            if release.is_degraded() { "degraded" } else { "released" }
        });

        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        if !transaction.advance(slot, Stage::Finished)? {
            return Ok(false);
        }
        if let Some(release) = release {
            transaction.record_release(slot, release, opening.leftover_cells())?;
        }
        transaction.commit()?;
        self.metrics.epoch(status);
        self.metrics.leftover_cells.inc_by(opening.leftover_cells());
        tracing::info!(query = %format_args!("{:.12}", query.id()), epoch = slot.epoch.0, status, "closed an epoch");
        Ok(true)
    }

    /// Erases accumulators and receipts once nobody needs them.
    pub(super) fn erase(&self, context: &Context) -> Result<bool> {
        let mut names = context.query().aggregators().to_vec();
        if let Some(lost) = crate::lock(&context.admitted.review).lost {
            names.remove(lost);
        }
        let progress = self.progress_at(context, &names)?;
        if let Some((name, _)) = names.iter().zip(progress).find(|(_, progress)| !progress.finished)
        {
            return Err(Refusal::new(Reason::NotReady, "is still decoding").from_party(name));
        }
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(context.slot))?;
        transaction.erase(context.slot)?;
        transaction.advance(context.slot, Stage::Erased)?;
        transaction.commit()?;
        self.note_erasure();
        Ok(true)
    }

    fn progress_at(&self, context: &Context, names: &[PartyName]) -> Result<Vec<v1::Progress>> {
        let ask = Step::Progress(v1::AskProgress::default());
        self.ask(&context.admitted, context.slot.epoch, ask, names, |reply| {
            let Reply::Progress(progress) = reply else { return None };
            Some(progress)
        })
    }
}

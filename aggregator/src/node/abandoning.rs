//! Abandoning an epoch that can never close. It only deletes, and the epoch goes to its last stage,
//! from which nothing is committed, frozen, handed over or given noise.

use xyz_core::{Epoch, QueryId};
use xyz_proto::v1::{AbandonCause, Abandonment};
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::{Admitted, MAX_BULK_EPOCHS, Node, Result};
use crate::store::{Lock, QueryRecord, Stage};

impl Node {
    /// On the operator's word: one epoch, or some of those that are overdue. A call that reports
    /// `more` is to be repeated.
    pub(crate) fn give_up(
        &self,
        id: QueryId,
        epoch: Option<Epoch>,
    ) -> Result<v1::AbandonEpochsResponse> {
        let first_kept = || self.find(id).map(|(_, record)| record.first_kept);
        let context = self.context(id, epoch.map_or_else(first_kept, Ok)?)?;
        let Context { admitted, record, slot, .. } = &context;
        let why = Abandonment::new(AbandonCause::Operator, admitted.party);
        let (epochs, more) = match epoch {
            None => self.abandon_overdue(admitted, record, why)?,
            Some(epoch) => {
                self.require_started(&context)?;
                self.abandon(admitted, &[(epoch, why)])?;
                if self.store.read()?.epoch(*slot)?.is_none_or(|it| it.abandoned.is_none()) {
                    let message = format!("epoch {epoch} has its result, which never changes");
                    return Err(Refusal::new(Reason::EpochClosed, message));
                }
                (vec![epoch], false)
            }
        };
        Ok(v1::AbandonEpochsResponse { epochs: epochs.iter().map(|it| it.0).collect(), more })
    }

    /// Abandons a batch of the epochs that take no more uploads, and tells whether more may be left.
    pub(super) fn abandon_overdue(
        &self,
        admitted: &Admitted,
        record: &QueryRecord,
        why: Abandonment,
    ) -> Result<(Vec<Epoch>, bool)> {
        let noted = self.note_due(admitted, record, MAX_BULK_EPOCHS)?;
        let mut epochs = self.store.read()?.epochs_without_result(record.number)?;
        let due = epochs.last().map_or(0, |last| self.due(admitted, record, last.slot.epoch));
        epochs.retain(|epoch| {
            epoch.stage > Stage::Open || record.retired.is_some() || epoch.slot.epoch.0 < due
        });
        let batch: Vec<_> =
            epochs.iter().rev().take(MAX_BULK_EPOCHS).map(|it| (it.slot.epoch, why)).collect();
        Ok((self.abandon(admitted, &batch)?, noted || epochs.len() > MAX_BULK_EPOCHS))
    }

    /// Abandons an epoch for a cause found here, and gives the refusal for the step that met it.
    pub(super) fn abandon_for(&self, context: &Context, cause: AbandonCause) -> Refusal {
        let why = Abandonment::new(cause, context.admitted.party);
        match self.abandon(&context.admitted, &[(context.slot.epoch, why)]) {
            Ok(_) => abandoned(context, why),
            Err(refusal) => refusal,
        }
    }

    /// Abandons an epoch in which a peer will never take a step that we have recorded for good.
    pub(super) fn diverged(&self, context: &Context, refusal: Refusal) -> Refusal {
        self.metrics.violations.inc();
        tracing::warn!(query = %format_args!("{:.12}", context.record.id), epoch = context.slot.epoch.0, %refusal, "the aggregators' records differ");
        self.abandon_for(context, AbandonCause::Diverged)
    }

    /// Tells which were abandoned: an epoch that has a result keeps it.
    pub(super) fn abandon(
        &self,
        admitted: &Admitted,
        epochs: &[(Epoch, Abandonment)],
    ) -> Result<Vec<Epoch>> {
        let mut epochs = epochs.to_vec();
        // Replicas that lock the same epochs in the same order cannot deadlock.
        epochs.sort_by_key(|(epoch, _)| *epoch);
        let (mut done, mut dropped) = (Vec::new(), 0);
        let mut transaction = self.store.write()?;
        for (epoch, why) in epochs {
            let slot = admitted.number.slot(epoch);
            transaction.lock(Lock::Gate(slot))?;
            transaction.lock(Lock::Ledger(slot))?;
            transaction.ensure_epoch(slot)?;
            if transaction.abandon(slot, why)? {
                let shares = transaction.shares().discard(slot..=slot)?;
                transaction.count_reports(slot, 0, shares)?;
                transaction.erase(slot)?;
                dropped += shares;
                done.push((epoch, why));
            }
        }
        transaction.commit()?;
        for run in done.chunk_by(|(_, one), (_, next)| one == next) {
            let (first, why) = run[0];
            tracing::warn!(
                query = %format_args!("{:.12}", admitted.query.id()),
                first = first.0,
                epochs = run.len(),
                cause = why.in_words(admitted.query.aggregators()),
                "abandoned epochs, which will have no result"
            );
        }
        if !done.is_empty() {
            done.iter().for_each(|_| self.metrics.epoch("abandoned"));
            self.metrics.reports("rejected", dropped);
            self.note_erasure();
        }
        Ok(done.into_iter().map(|(epoch, _)| epoch).collect())
    }
}

pub(super) fn abandoned(context: &Context, why: Abandonment) -> Refusal {
    let cause = why.in_words(context.query().aggregators());
    Refusal::new(Reason::EpochClosed, format!("epoch {} is abandoned: {cause}", context.slot.epoch))
}

//! Finding the epochs that can never close, by asking the other aggregators what became of them.
//!
//! A peer's word is enough, since it could as well keep an epoch from closing by saying nothing.

use std::collections::HashSet;
use std::time::Duration;

use xyz_core::{Epoch, PartyName};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::v1::{AbandonCause, Abandonment};
use xyz_proto::{Reason, v1};

use super::{Admitted, MAX_BULK_EPOCHS, Node, Result};
use crate::lock;
use crate::store::{QueryRecord, Stage};

const REVIEW_EVERY: Duration = Duration::from_secs(3);
/// For a query that is over, and has no epoch waiting here.
const REVIEW_IDLE_EVERY: Duration = Duration::from_secs(600);

impl Node {
    /// Reviews each query that is due for it, and tells whether anything moved.
    pub(crate) fn review_queries(&self) -> Result<bool> {
        let queries = self.store.read()?.queries()?;
        let mut silent = HashSet::new();
        let outcomes: Vec<_> = queries
            .iter()
            .filter(|record| record.audit_key.is_some())
            .map(|record| self.review(record, &mut silent))
            .collect();
        outcomes.into_iter().try_fold(false, |moved, outcome| Ok(outcome? || moved))
    }

    /// A peer in `silent` has failed to answer in this round, and is not waited for again.
    fn review(&self, record: &QueryRecord, silent: &mut HashSet<PartyName>) -> Result<bool> {
        let (admitted, now) = (self.admitted(record)?, self.now());
        let done = lock(&admitted.review).done;
        let is_recent = |span| done.is_some_and(|done| (done..done + span).contains(&now));
        if is_recent(REVIEW_EVERY) {
            return Ok(false);
        }
        let waiting = self.store.read()?.epochs_without_result(record.number)?;
        let is_over = now >= record.over_at() + self.settings.grace + REVIEW_IDLE_EVERY;
        if waiting.is_empty() && is_over && is_recent(REVIEW_IDLE_EVERY) {
            return Ok(false);
        }

        let oldest = waiting.first().map(|epoch| epoch.slot.epoch);
        let (mut lost, mut moved) = (None, false);
        for (party, name) in admitted.query.aggregators().iter().enumerate() {
            if party == admitted.party {
                continue;
            }
            let progress = match self.pinned.contains(name) {
                false => Ok(None),
                true if silent.contains(name) => Err(()),
                true => self.progress_of(&admitted, party, oldest.unwrap_or(record.first_kept)),
            };
            match progress {
                Ok(None) => lost = lost.or(Some(party)),
                Ok(Some(progress)) => {
                    moved |= self.follow(&admitted, record, party, oldest, &progress)?;
                }
                Err(()) => {
                    silent.insert(name.clone());
                    lost = lost.or(lock(&admitted.review).lost.filter(|lost| *lost == party));
                }
            }
        }
        let was_lost = std::mem::replace(&mut lock(&admitted.review).lost, lost);
        if let Some(party) = lost {
            let why = Abandonment::new(AbandonCause::Lost, party);
            if was_lost.is_none() && record.over_at() > now {
                let cause = why.in_words(admitted.query.aggregators());
                tracing::warn!(query = %format_args!("{:.12}", record.id), cause, "a query takes no more uploads");
            }
            // Only when overdue: until then it may yet be started on the right store.
            let (abandoned, more) = self.abandon_overdue(&admitted, record, why)?;
            moved |= more || !abandoned.is_empty();
        }
        lock(&admitted.review).done = (!moved).then(|| self.now());
        Ok(moved)
    }

    /// `None` if the peer does not know the query. It did once, or there would be no audit key.
    fn progress_of(
        &self,
        admitted: &Admitted,
        party: usize,
        epoch: Epoch,
    ) -> std::result::Result<Option<v1::Progress>, ()> {
        let abandoned_before =
            lock(&admitted.review).pages.get(&party).copied().unwrap_or(u32::MAX);
        let request = admitted.request(epoch, Step::Progress(v1::AskProgress { abandoned_before }));
        match self.peers.send(&admitted.query.aggregators()[party], request)() {
            Ok(v1::PeerReply { reply: Some(Reply::Progress(progress)) }) => Ok(Some(progress)),
            Err(refusal) if refusal.reason() == Reason::UnknownQuery => Ok(None),
            Err(refusal) if refusal.reason() == Reason::Unreachable => Err(()),
            _ => Ok(Some(v1::Progress::default())),
        }
    }

    /// Abandons what a peer has abandoned, and `asked` if the peer has purged it.
    fn follow(
        &self,
        admitted: &Admitted,
        record: &QueryRecord,
        party: usize,
        asked: Option<Epoch>,
        progress: &v1::Progress,
    ) -> Result<bool> {
        let listed = &progress.abandoned[..progress.abandoned.len().min(MAX_BULK_EPOCHS)];
        let next_page = listed.get(MAX_BULK_EPOCHS - 1).map_or(u32::MAX, |last| last.epoch.max(1));
        lock(&admitted.review).pages.insert(party, next_page);
        let purged = asked.filter(|_| progress.finished && progress.plan_digest.is_empty());
        let purged = purged.map(|epoch| {
            (epoch, progress.abandonment.unwrap_or(Abandonment::new(AbandonCause::Purged, party)))
        });
        let listed = listed.iter().filter_map(|it| Some((Epoch(it.epoch), it.abandonment?)));

        let schedule = admitted.query.schedule();
        let begun_by = self.now() + self.settings.clock_tolerance;
        let mut transaction = self.store.read()?;
        let mut epochs = Vec::new();
        for (epoch, why) in listed.chain(purged) {
            if epoch >= record.first_kept
                && schedule.contains(epoch)
                && schedule.opens_at(epoch) <= begun_by
                && transaction.stage(record.number.slot(epoch))? < Stage::Finished
            {
                epochs.push((epoch, why));
            }
        }
        drop(transaction);
        Ok(!epochs.is_empty() && !self.abandon(admitted, &epochs)?.is_empty())
    }
}

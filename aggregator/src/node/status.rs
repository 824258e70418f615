//! What the operator sees, exact counts included.

use std::collections::BTreeMap;

use xyz_core::PartyName;
use xyz_proto::{Refusal, v1};

use super::schedule::Task;
use super::{Node, Result};
use crate::lock;
use crate::store::{EpochRecord, QueryRecord, Stage};

const MAX_EPOCHS_SHOWN: u32 = 1000;

impl Node {
    pub(crate) fn status(&self, epochs: u32) -> Result<v1::GetStatusResponse> {
        let peer = |(name, pong): (PartyName, Result<(i64, v1::Pong)>)| match pong {
            Ok((clock_offset_ms, pong)) => v1::PeerStatus {
                name: name.to_string(),
                error: String::new(),
                clock_offset_ms,
                uploads: pong.uploads,
            },
            Err(refusal) => v1::PeerStatus {
                name: name.to_string(),
                error: refusal.to_string(),
                ..Default::default()
            },
        };
        let peers = self.ping_peers().into_iter().map(peer).collect();
        let queries = self.store.read()?.queries()?;
        let space = self.disk_space().unwrap_or_default();
        Ok(v1::GetStatusResponse {
            name: self.name.to_string(),
            version: env!("CARGO_PKG_VERSION").into(),
            kernel: self.settings.kernel.to_string(),
            store: if self.store.is_shared() { "postgres" } else { "sqlite" }.into(),
            certificate_expires_ms: 0,
            certificate_overdue_ms: 0,
            disk_free_bytes: space.free,
            disk_reserve_bytes: space.reserve,
            backlog_bytes: self.backlog_bytes()?,
            max_backlog_bytes: self.settings.max_backlog_bytes,
            uploads: Some(self.metrics.upload_counts()),
            peers,
            erasure_pending: lock(&self.unreclaimed)
                .as_ref()
                .map(|it| it.cause.clone())
                .unwrap_or_default(),
            queries: queries
                .iter()
                .map(|record| self.query_status(record, epochs.min(MAX_EPOCHS_SHOWN)))
                .collect::<Result<_>>()?,
        })
    }

    fn query_status(&self, record: &QueryRecord, latest: u32) -> Result<v1::QueryStatus> {
        let admitted = self.admitted(record)?;
        let (halted, room) = (self.halted(record)?, self.room(&admitted)?);
        let mut transaction = self.store.read()?;
        let unfinished = transaction
            .unfinished_epochs()?
            .into_iter()
            .filter(|epoch| epoch.slot.query == record.number);
        let shown = unfinished.take(MAX_EPOCHS_SHOWN as usize).chain(transaction.latest_epochs(
            record.number,
            Stage::Finished,
            latest,
        )?);
        let shown: BTreeMap<_, _> = shown.map(|epoch| (epoch.slot, epoch)).collect();
        let backlog: BTreeMap<_, _> = transaction.shares().backlog()?.into_iter().collect();
        let mut epochs = Vec::new();
        for (slot, epoch) in shown {
            let stalled =
                |task| lock(&self.stalls).get(&(slot, task)).map(|stall| stall.refusal.to_string());
            epochs.push(v1::EpochDetail {
                epoch: slot.epoch.0,
                stage: stage_name(&epoch).into(),
                accepted: epoch.accepted,
                backlog: backlog.get(&slot).copied().unwrap_or(0),
                rejected: epoch.rejected,
                rejections: transaction.rejections(slot)?,
                leftover_cells: epoch.leftover_cells,
                stalled: stalled(Task::Closing)
                    .or_else(|| stalled(Task::Jobs))
                    .filter(|_| epoch.stage < Stage::Finished)
                    .unwrap_or_default(),
                abandoned: epoch
                    .abandoned
                    .map(|why| why.in_words(admitted.query.aggregators()))
                    .unwrap_or_default(),
            });
        }
        let state = match record {
            QueryRecord { retired: Some(_), .. } => "retired",
            QueryRecord { ends, .. } if *ends <= self.now() => "expired",
            QueryRecord { audit_key: None, .. } => "admitting",
            _ => "active",
        };
        Ok(v1::QueryStatus {
            query_id: record.id.0.into(),
            name: admitted.query.question().spec().name.clone(),
            state: state.into(),
            leader: admitted.query.leader().to_string(),
            epochs,
            scheme: admitted.query.question().scheme().to_string(),
            halted: halted.map(|why| why.to_string()).unwrap_or_default(),
            backlog_full: room == 0 && record.over_at() > self.now(),
        })
    }

    /// Why a query takes no uploads although it is running.
    fn halted(&self, record: &QueryRecord) -> Result<Option<Refusal>> {
        Ok(self.admitted(record)?.halted().filter(|_| record.over_at() > self.now()))
    }

    fn halted_queries(&self) -> Result<usize> {
        let queries = self.store.read()?.queries()?;
        queries.iter().map(|record| Ok(usize::from(self.halted(record)?.is_some()))).sum()
    }

    /// Brings the gauges up to date, and tells whether the store answers.
    pub(crate) fn measure(&self) -> bool {
        self.tend_disk();
        let metrics = &self.metrics;
        let measured = self.backlog_bytes().and_then(|bytes| Ok((bytes, self.close_delay()?)));
        metrics.store_up.set(measured.is_ok().into());
        metrics.max_backlog_bytes.set(self.settings.max_backlog_bytes as i64);
        if let Ok((bytes, delay)) = measured {
            metrics.backlog_bytes.set(bytes as i64);
            metrics.close_delay.set(delay as i64);
        }
        if let Ok(halted) = self.halted_queries() {
            metrics.halted_queries.set(halted as i64);
        }
        for (name, pong) in self.ping_peers() {
            let labels = [("peer", name.to_string())];
            metrics.peer_up.get_or_create(&labels).set(pong.is_ok().into());
            if let Ok((offset, _)) = pong {
                metrics.peer_clock_offset.get_or_create(&labels).set(offset as f64 / 1000.0);
            }
        }
        measured.is_ok()
    }

    /// Seconds since the oldest epoch without a result should have closed.
    fn close_delay(&self) -> Result<u64> {
        let mut transaction = self.store.read()?;
        let (queries, epochs) = (transaction.queries()?, transaction.unfinished_epochs()?);
        drop(transaction);
        let mut delay = 0;
        for record in &queries {
            if let Some(oldest) = epochs
                .iter()
                .find(|epoch| epoch.slot.query == record.number && epoch.stage < Stage::Finished)
            {
                let due = self.admitted(record)?.query.schedule().closes_at(oldest.slot.epoch)
                    + self.settings.grace;
                delay = delay.max(self.now().since(due).as_secs());
            }
        }
        Ok(delay)
    }
}

fn stage_name(epoch: &EpochRecord) -> &'static str {
    match epoch.stage {
        Stage::Open => "open",
        Stage::Sealed | Stage::Draining | Stage::Frozen | Stage::Agreed => "closing",
        Stage::Finished | Stage::Erased if epoch.abandoned.is_some() => "abandoned",
        Stage::Finished | Stage::Erased if epoch.released => "released",
        Stage::Finished | Stage::Erased => "withheld",
    }
}

//! What anyone may read: the stage of an epoch, and its noisy result. No exact count is here.

use std::ops::Range;
use std::sync::Arc;

use xyz_core::estimate::{Estimate, Release};
use xyz_core::privacy::Statement;
use xyz_core::query::Schedule;
use xyz_core::{Epoch, QueryId, Value};
use xyz_proto::{Reason, Refusal, v1};

use super::admission::restored;
use super::{Admitted, MAX_BULK_EPOCHS, Node, Result};
use crate::store::{EpochRecord, Stage};

const EPOCHS_PER_PAGE: u32 = 2000;

/// One epoch as the public sees it.
pub(crate) struct Published {
    admitted: Arc<Admitted>,
    summary: v1::EpochSummary,
    release: Option<Release>,
}

impl Node {
    pub(crate) fn list_epochs(&self, id: QueryId, first: Epoch) -> Result<v1::ListEpochsResponse> {
        let (admitted, query) = self.find(id)?;
        let mut records = self
            .store
            .read()?
            .closed_epochs_from(admitted.number.slot(first), EPOCHS_PER_PAGE + 1)?;
        let next = records.get(EPOCHS_PER_PAGE as usize).map(|record| record.slot.epoch.0);
        records.truncate(EPOCHS_PER_PAGE as usize);
        let schedule = admitted.query.schedule();
        let epochs = records
            .iter()
            .map(|record| summary(schedule, record.slot.epoch, Some(record)))
            .collect();
        let halted = admitted
            .halted()
            .or_else(|| query.is_restored().then(|| restored(id).from_party(&self.name)));
        let halted = halted.map(|why| why.to_string()).unwrap_or_default();
        Ok(v1::ListEpochsResponse { epochs, next, halted })
    }

    /// A page of the abandoned epochs before one, newest first.
    pub(super) fn list_abandoned(&self, id: QueryId, end: Epoch) -> Result<Vec<v1::EpochSummary>> {
        let admitted = match self.find(id) {
            Err(refusal) if refusal.reason() == Reason::QueryEnded => return Ok(Vec::new()),
            found => found?.0,
        };
        let records =
            self.store.read()?.abandoned_before(admitted.number.slot(end), MAX_BULK_EPOCHS)?;
        let schedule = admitted.query.schedule();
        Ok(records.iter().map(|it| summary(schedule, it.slot.epoch, Some(it))).collect())
    }

    /// An epoch, or the latest that has a result.
    pub(crate) fn published(&self, id: QueryId, epoch: Option<Epoch>) -> Result<Published> {
        let (admitted, query) = self.find(id)?;
        let schedule = admitted.query.schedule();
        let no_result = |why: String| Refusal::new(Reason::NoResult, why);
        let mut transaction = self.store.read()?;
        let (epoch, record) = match epoch {
            Some(epoch) if !schedule.contains(epoch) => {
                return Err(no_result(format!("the query ends before epoch {epoch}")));
            }
            Some(epoch) if epoch < query.first_kept => {
                return Err(no_result(format!("epoch {epoch} is past retention")));
            }
            Some(epoch) => (epoch, transaction.epoch(admitted.number.slot(epoch))?),
            None => {
                let latest = transaction.latest_epochs(admitted.number, Stage::Finished, 1)?.pop();
                (
                    latest.ok_or_else(|| no_result("no epoch has closed yet".into()))?.slot.epoch,
                    latest,
                )
            }
        };
        if record.is_none() && query.is_restored() && schedule.opens_at(epoch) <= query.over_at() {
            return Err(no_result(format!(
                "epoch {epoch} was not in the backup that was restored"
            )));
        }
        let release = record
            .filter(|record| record.released)
            .map(|record| transaction.release(record.slot))
            .transpose()?;
        if release
            .as_ref()
            .is_some_and(|release| release.counts.len() != admitted.query.question().counts().get())
        {
            return Err(crate::store::StoreError::Damaged(format!(
                "the result of epoch {epoch} does not fit its domain"
            ))
            .into());
        }
        Ok(Published { summary: summary(schedule, epoch, record.as_ref()), release, admitted })
    }
}

fn summary(schedule: Schedule, epoch: Epoch, record: Option<&EpochRecord>) -> v1::EpochSummary {
    let status = match record.filter(|record| record.stage >= Stage::Finished) {
        None => v1::EpochStatus::Pending,
        Some(record) if record.released => v1::EpochStatus::Released,
        Some(_) => v1::EpochStatus::Withheld,
    };
    v1::EpochSummary {
        epoch: epoch.0,
        status: status.into(),
        start_ms: schedule.start_of(epoch).millis(),
        end_ms: schedule.end_of(epoch).millis(),
        abandonment: record.and_then(|record| record.abandoned),
    }
}

impl Published {
    pub(crate) fn into_release(self) -> v1::Release {
        let Release { counts, population, widening } =
            self.release.unwrap_or(Release { counts: Vec::new(), population: 0, widening: 0 });
        v1::Release { epoch: Some(self.summary), counts, population, widening }
    }

    pub(crate) fn header(&self) -> v1::EstimatesHeader {
        let question = self.admitted.query.question();
        let statement = Statement::new(question, self.admitted.query.parties());
        let left_out = self.release.as_ref().and_then(|it| question.estimator().left_out(it));
        v1::EstimatesHeader {
            epoch: Some(self.summary),
            population: self.release.as_ref().map_or(0, |release| release.population),
            degraded: self.release.as_ref().is_some_and(Release::is_degraded),
            privacy_statement: statement.paragraphs(),
            unit: question.journal().map(|it| it.unit().to_owned()).unwrap_or_default(),
            left_out: left_out.map(|estimate| labelled("left out".to_owned(), estimate)),
        }
    }

    /// The number of estimates: none unless released.
    pub(crate) fn values(&self) -> u32 {
        self.release
            .as_ref()
            .map_or(0, |_| self.admitted.query.question().domain().size().get() as u32)
    }

    pub(crate) fn estimates(&self, values: Range<u32>) -> Vec<v1::Estimate> {
        let Some(release) = &self.release else { return Vec::new() };
        let question = self.admitted.query.question();
        let estimate = |value| {
            labelled(question.domain().label(value), question.estimator().estimate(release, value))
        };
        (values.start..values.end.min(self.values())).map(Value).map(estimate).collect()
    }
}

fn labelled(value: String, Estimate { estimate, low, high }: Estimate) -> v1::Estimate {
    v1::Estimate { value, estimate, low, high }
}

//! Asking a query's aggregators, and making one answer of theirs.

use std::time::Duration;

use futures_util::future::join_all;
use tonic::Status;
use xyz_core::query::Query;
use xyz_core::{Epoch, PartyName};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::{Reason, Refusal, v1};

use super::EpochResult;
use crate::Error;
use crate::connection::Channel;
use crate::retry::retry;

/// The pinned aggregators that a query names, in its order. One that joined later knows nothing
/// of it, and one that has left cannot be asked.
pub(super) struct Panel<'a> {
    pub(super) members: Vec<&'a (PartyName, ResultsClient<Channel>)>,
    pub(super) query: &'a Query,
    pub(super) patience: Duration,
}

/// What one aggregator says of an epoch.
pub(super) struct Answer<T> {
    pub(super) summary: v1::EpochSummary,
    /// Its result, if it is released.
    pub(super) value: T,
}

type Answers<T> = Vec<Result<Answer<T>, Refusal>>;

impl Panel<'_> {
    /// Waits for one that is down, unless another has abandoned the epoch: that may be why.
    pub(super) async fn ask<T, F>(&self, call: impl Fn(ResultsClient<Channel>) -> F) -> Answers<T>
    where
        F: Future<Output = Result<Answer<T>, Status>>,
    {
        let round = |patience| {
            let mut calls = Vec::new();
            for (name, client) in &self.members {
                calls.push(retry(name, patience, || call(client.clone())));
            }
            join_all(calls)
        };
        let started = tokio::time::Instant::now();
        let answers = round(Duration::ZERO).await;
        let patience = self.patience.saturating_sub(started.elapsed());
        if !patience.is_zero() && is_worth_waiting(&answers) {
            return round(patience).await;
        }
        answers
    }

    /// The latest epoch that all have finished, from each one's own latest.
    pub(super) fn latest(&self, answers: Answers<()>) -> Result<Option<Epoch>, Error> {
        let is_settled = abandonment(&answers).is_some();
        let is_known = answers.iter().any(|answer| !is_unknown(answer));
        let (mut epochs, mut failure) = (Vec::new(), None);
        for answer in answers {
            match answer {
                Ok(said) => epochs.push(Epoch(said.summary.epoch)),
                Err(_) if is_settled || (is_known && is_unknown(&answer)) => {}
                Err(refusal) if refusal.reason() == Reason::NoResult => return Ok(None),
                Err(refusal) => failure = failure.or(Some(refusal)),
            }
        }
        failure.map_or(Ok(epochs.into_iter().min()), |refusal| Err(refusal.into()))
    }

    /// One that is still closing is no disagreement, but the others must agree among themselves.
    /// A result needs them all, whereas any one can tell that there will be none.
    pub(super) fn agreed<T>(
        &self,
        epoch: Epoch,
        answers: Answers<T>,
        same: impl Fn(&T, &T) -> bool,
    ) -> Result<(EpochResult<T>, Option<v1::Abandonment>), Error> {
        let abandonment = abandonment(&answers);
        let (mut pending, mut refusals) = (false, Vec::new());
        let mut sides: Vec<(Option<T>, Vec<PartyName>)> = Vec::new();
        for ((name, _), answer) in self.members.iter().zip(answers) {
            let own = match answer.map(|said| EpochResult::of(said.summary.status(), said.value)) {
                Ok(EpochResult::Released(own)) => Some(own),
                Ok(EpochResult::Withheld) => None,
                Ok(EpochResult::Pending) => {
                    pending = true;
                    continue;
                }
                Err(refusal) => {
                    refusals.push(refusal);
                    continue;
                }
            };
            let side = sides.iter_mut().find(|(other, _)| match (other, &own) {
                (Some(other), Some(own)) => same(other, own),
                (other, own) => other.is_none() && own.is_none(),
            });
            match side {
                Some((_, names)) => names.push(name.clone()),
                None => sides.push((own, vec![name.clone()])),
            }
        }
        if let Some(refusal) = refusals.into_iter().min_by_key(Refusal::is_retryable)
            && abandonment.is_none()
        {
            if refusal.reason() == Reason::UnknownQuery && !sides.is_empty() {
                let message = format!("{refusal}, so epoch {epoch} cannot be checked");
                return Err(Refusal::new(Reason::NoResult, message).into());
            }
            return Err(refusal.into());
        }
        if sides.len() > 1 {
            let sides = sides.into_iter().map(|(_, names)| names).collect();
            return Err(Error::Disagreement { epoch, sides });
        }
        let result = match sides.pop().filter(|_| !pending || abandonment.is_some()) {
            None => EpochResult::Pending,
            Some((None, _)) => EpochResult::Withheld,
            Some((Some(_), names)) if names.len() < 2 => {
                let message = format!(
                    "of the aggregators of query {:.12} only {} is pinned, so epoch {epoch} cannot be checked",
                    self.query.id(),
                    names[0]
                );
                return Err(Refusal::new(Reason::NoResult, message).into());
            }
            Some((Some(value), _)) => EpochResult::Released(value),
        };
        Ok((result, abandonment))
    }
}

fn abandonment<T>(answers: &Answers<T>) -> Option<v1::Abandonment> {
    let summaries = answers.iter().flatten().map(|said| said.summary);
    summaries.filter(|it| it.status() == v1::EpochStatus::Withheld).find_map(|it| it.abandonment)
}

fn is_worth_waiting<T>(answers: &Answers<T>) -> bool {
    let mut refusals = answers.iter().filter_map(|answer| answer.as_ref().err()).peekable();
    refusals.peek().is_some()
        && refusals.all(Refusal::is_retryable)
        && abandonment(answers).is_none()
}

fn is_unknown<T>(answer: &Result<T, Refusal>) -> bool {
    answer.as_ref().is_err_and(|refusal| refusal.reason() == Reason::UnknownQuery)
}

//! One query on the demo's cluster: enrol, publish, then upload, close and read epochs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use xyz_client::{Analyst, Epoch, EpochResult, Estimates, Query, QueryState, Question, Timestamp};
use xyz_core::estimate::Tally;
use xyz_operator::Operator;
use xyz_proto::v1::EpochDetail;
use xyz_results::EpochOutcome;
use xyz_terminal::failure::{BadInput, Failure, Outcome};

use super::cluster::{Cluster, Overrides, TIMEOUT};
use crate::{Turnout, Uploader};

const POLL: Duration = Duration::from_millis(50);

pub(super) struct Session {
    query: Arc<Query>,
    analyst: Analyst,
    operator: Operator,
    uploader: Uploader,
}

/// The demo's aggregators take the query as written, and leave closing to the demo: however slow
/// the machine, no epoch ends under the fleet.
pub(super) fn overrides(question: &Question) -> Overrides {
    vec![
        ("XYZ_AGGREGATOR_POLICY__LEAST_PARTICIPANTS", question.spec().min_participants.to_string()),
        ("XYZ_AGGREGATOR_POLICY__GREATEST_EPSILON", "none".into()),
        ("XYZ_AGGREGATOR_GRACE", "1d".into()),
    ]
}

impl Session {
    /// Enrols the fleet, and publishes the question with its first epoch at `start`.
    pub(super) async fn begin(
        cluster: &Cluster,
        question: &Question,
        start: Timestamp,
        vehicles: usize,
        options: &crate::Options,
    ) -> Outcome<Self> {
        let deployment = &cluster.deployment;
        let query = Query::new(question, deployment.aggregator_names(), start).bad_input()?;
        let tokens = cluster.enrol(vehicles).await?;
        let analyst = Analyst::new(deployment).with_patience(TIMEOUT);
        let published = async || {
            let summary = analyst.publish(&query, &cluster.publisher_token).await?;
            Ok(summary.state != QueryState::Pending)
        };
        poll("the query was not admitted", TIMEOUT, published).await?;
        // As vehicles do, the fleet takes the query from the coordinator.
        let query = crate::approve(analyst.query(query.id()).await?, deployment)?;
        let uploader =
            Uploader::new(deployment, query.clone(), tokens, options, cluster.relay.as_ref());
        Ok(Self { query, analyst, operator: cluster.operator()?, uploader })
    }

    pub(super) fn query(&self) -> &Arc<Query> {
        &self.query
    }

    pub(super) fn envelope_bytes(&self) -> Option<usize> {
        self.uploader.envelope_bytes()
    }

    /// Uploads an epoch and closes it. Gives the fleet's own plaintext tally.
    pub(super) async fn answer(
        &mut self,
        epoch: Epoch,
        turnout: &Turnout,
        progress: &ProgressBar,
    ) -> Outcome<Tally> {
        let tally = self.uploader.upload(epoch, turnout, progress).await?;
        self.operator.close(self.query.id(), epoch).await?;
        Ok(tally)
    }

    /// Waits for a closed epoch's estimates, from all the aggregators. `None` means withheld.
    pub(super) async fn estimates(&self, epoch: Epoch) -> Outcome<Option<Estimates>> {
        let query = &*self.query;
        let finished =
            async || Ok(self.analyst.release(query, epoch).await? != EpochResult::Pending);
        poll("the epoch did not close", 10 * TIMEOUT, finished).await?;
        match self.analyst.estimates(query, epoch).await? {
            EpochResult::Released(estimates) => Ok(Some(estimates)),
            EpochResult::Withheld => Ok(None),
            EpochResult::Pending => Err(Failure::other("an aggregator lost the epoch's result")),
        }
    }

    /// A finished epoch, as `xyz estimate` reads it.
    pub(super) async fn reading(&self, epoch: Epoch) -> Outcome<EpochOutcome> {
        Ok(EpochOutcome::fetch(&self.analyst, &self.query, epoch).await?)
    }

    /// The leader's kernel, and its exact counts for the latest finished epoch.
    pub(super) async fn status(&self) -> Outcome<(String, EpochDetail)> {
        let status = self.operator.status(1).await?;
        let detail = status
            .queries
            .into_iter()
            .flat_map(|query| query.epochs)
            .rfind(|epoch| matches!(epoch.stage.as_str(), "released" | "withheld"));
        Ok((
            status.kernel,
            detail.ok_or_else(|| Failure::other("the leader has no finished epoch"))?,
        ))
    }
}

async fn poll(failure: &str, limit: Duration, is_done: impl AsyncFn() -> Outcome<bool>) -> Outcome {
    let started = Instant::now();
    while !is_done().await? {
        if started.elapsed() > limit {
            return Err(Failure::other(format!("{failure} within {} s", limit.as_secs())));
        }
        tokio::time::sleep(POLL).await;
    }
    Ok(())
}

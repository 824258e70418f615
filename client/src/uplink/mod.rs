//! Sending a report's shares to their aggregators.

mod batch;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tonic::transport::Channel;
use xyz_core::query::Query;
use xyz_core::report::Report;
use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Timestamp};
use xyz_proto::v1;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;

use crate::connection::{self, authorised};
use crate::retry::retry;
use crate::{Credentials, Deployment, Error};

/// One connection to each aggregator. A gateway may send many vehicles' reports over it at once.
#[derive(Clone)]
pub struct Uplink {
    channels: Arc<BTreeMap<PartyName, Channel>>,
    patience: Duration,
}

/// A report whose dice are rolled: one share for each aggregator. All the shares together show the
/// answer, so keep it as secret as the answer.
#[derive(Clone)]
pub struct SealedReport {
    #[doc(hidden)]
    pub query: QueryId,
    #[doc(hidden)]
    pub epoch: Epoch,
    /// In the order of upload: by the aggregator's name.
    #[doc(hidden)]
    pub shares: Vec<(PartyName, Bytes)>,
}

impl SealedReport {
    #[doc(hidden)]
    pub fn new(query: &Query, epoch: Epoch, report: Report) -> Self {
        struct ShareOf(Arc<Report>, usize);
        impl AsRef<[u8]> for ShareOf {
            fn as_ref(&self) -> &[u8] {
                &self.0.shares()[self.1]
            }
        }
        let report = Arc::new(report);
        let share = |(party, name): (usize, &PartyName)| {
            (name.clone(), Bytes::from_owner(ShareOf(report.clone(), party)))
        };
        let mut shares: Vec<_> = query.aggregators().iter().enumerate().map(share).collect();
        shares.sort_by(|(one, _), (other, _)| one.cmp(other));
        Self { query: query.id(), epoch, shares }
    }
}

impl Uplink {
    /// Connects on first use.
    pub fn new(deployment: &Deployment) -> Self {
        let channels = deployment
            .aggregators()
            .iter()
            .map(|party| (party.name().clone(), connection::public(party)));
        Self { channels: Arc::new(channels.collect()), patience: Duration::from_secs(60) }
    }

    /// How long to keep retrying an aggregator that is down or busy. The default is a minute.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Returns once every aggregator has its share on disk. It is safe to call again with the same
    /// report: it counts once.
    pub async fn upload(
        &self,
        report: &SealedReport,
        credentials: &Credentials,
    ) -> Result<(), Error> {
        for (name, _) in &report.shares {
            credentials.token(name)?;
        }
        // One after another, in the same order for every query. Otherwise overloaded aggregators could
        // each fill up with reports that another turned away, and none could be audited.
        for (name, share) in &report.shares {
            let (channel, token) = (self.channel(name)?, credentials.token(name)?);
            let request = || authorised(v1::UploadRequest { share: share.clone() }, token);
            retry(name, self.patience, || async {
                UploadsClient::new(channel.clone()).upload(request()).await
            })
            .await?;
        }
        Ok(())
    }

    /// An aggregator's clock.
    pub(crate) async fn time(&self, aggregator: &PartyName) -> Result<Timestamp, Error> {
        let channel = self.channel(aggregator)?;
        let call =
            || async { ResultsClient::new(channel.clone()).get_time(v1::GetTimeRequest {}).await };
        Ok(Timestamp::from_millis(
            retry(aggregator, self.patience, call).await?.into_inner().time_ms,
        ))
    }

    fn channel(&self, name: &PartyName) -> Result<&Channel, ParameterError> {
        let unpinned =
            || ParameterError::new("aggregators", format!("name {name}, which is not pinned"));
        self.channels.get(name).ok_or_else(unpinned)
    }
}

//! Sending a report's shares to their aggregators.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use xyz_core::{ParameterError, PartyName, Timestamp};
use xyz_link::connection::{self, Channel, authorised};
use xyz_link::retry::retry;
use xyz_proto::v1;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_vehicle::ReportShares;

use crate::{Credentials, Deployment, Error, SealedReport};

/// One connection to each aggregator. A gateway may send many vehicles' reports over it at once.
#[derive(Clone)]
pub struct Uplink {
    channels: Arc<BTreeMap<PartyName, Channel>>,
    patience: Duration,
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
        let report = ReportShares::of(report);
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

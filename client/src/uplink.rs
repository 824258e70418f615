//! Sending a report's shares to their aggregators.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use xyz_core::{ParameterError, PartyName, Timestamp};
use xyz_net::RelayClient;
use xyz_net::connection::{self, Channel, authorised};
use xyz_net::credentials::{renew, renewed, sender, unsealable};
use xyz_net::relay::Outgoing;
use xyz_net::retry::retry;
use xyz_proto::v1;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_vehicle::ReportShares;

use crate::{Credentials, Deployment, Error, Reason, Refusal, Relay, SealedReport, Token};

/// One connection to each aggregator, or one to a relay. A gateway may send many vehicles' reports
/// over it at once.
#[derive(Clone)]
pub struct Uplink {
    deployment: Arc<Deployment>,
    route: Route,
    patience: Duration,
}

#[derive(Clone)]
enum Route {
    Direct(Arc<BTreeMap<PartyName, Channel>>),
    Relay(RelayClient),
}

/// What came of asking every aggregator for a new token.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "the new tokens are lost unless the credentials are saved"]
pub struct Renewal {
    /// With each new token in the place of the old one, which still works until it expires.
    pub credentials: Credentials,
    /// Why an aggregator gave none. [`Reason::Forbidden`] means that its operator has turned renewal off.
    pub refusals: Vec<Refusal>,
}

impl Uplink {
    /// Connects on first use.
    pub fn new(deployment: &Deployment) -> Self {
        let channels = deployment
            .aggregators()
            .iter()
            .map(|party| (party.name().clone(), connection::public(party)));
        Self::by(Route::Direct(Arc::new(channels.collect())), deployment)
    }

    /// Calls the relay alone. Every aggregator needs an envelope key in the deployment file.
    pub fn through(relay: &Relay, deployment: &Deployment) -> Self {
        Self::relayed(RelayClient::for_many(&relay.0), deployment)
    }

    pub(crate) fn relayed(relay: RelayClient, deployment: &Deployment) -> Self {
        Self::by(Route::Relay(relay), deployment)
    }

    fn by(route: Route, deployment: &Deployment) -> Self {
        Self { deployment: Arc::new(deployment.clone()), route, patience: Duration::from_secs(60) }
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
        let channels = match &self.route {
            Route::Direct(channels) => channels,
            Route::Relay(relay) => {
                let sender = sender(credentials, &self.deployment)?;
                return relay
                    .upload(Outgoing::seal(sender, report.shares.clone())?, self.patience)
                    .await;
            }
        };
        // One after another, in the same order for every query. Otherwise overloaded aggregators could
        // each fill up with reports that another turned away, and none could be audited.
        for (name, share) in &report.shares {
            let (channel, token) = (pinned(channels.get(name), name)?, credentials.token(name)?);
            let request = || authorised(v1::UploadRequest { share: share.clone() }, token);
            retry(name, self.patience, || async {
                UploadsClient::new(channel.clone()).upload(request()).await
            })
            .await?;
        }
        Ok(())
    }

    /// Asks each aggregator once for a new token, which it gives for one that is still valid.
    pub async fn renew_tokens(&self, credentials: &Credentials) -> Result<Renewal, Error> {
        let outcomes = match &self.route {
            Route::Direct(_) => {
                let mut calls = Vec::new();
                for party in self.deployment.aggregators() {
                    let token = credentials.token(party.name())?;
                    calls.push(async move { (party.name().clone(), renew(party, token).await) });
                }
                join_all(calls).await
            }
            Route::Relay(relay) => {
                let sealed = sender(credentials, &self.deployment)?.renewal(&mut rand::rng());
                let receipts = relay.send(sealed.map_err(unsealable)?).await?;
                let token = |text: &str| {
                    Token::try_from(text.to_owned())
                        .map_err(|it| Refusal::new(Reason::Violation, it))
                };
                let outcomes = receipts.tokens().into_iter();
                outcomes.map(|(name, outcome)| (name.clone(), outcome.and_then(token))).collect()
            }
        };
        let refusals = outcomes.iter().filter_map(|(_, it)| it.as_ref().err()).cloned().collect();
        let tokens = outcomes.into_iter().filter_map(|(name, token)| Some((name, token.ok()?)));
        Ok(Renewal { credentials: renewed(credentials, &self.deployment, tokens), refusals })
    }

    /// An aggregator's clock.
    pub(crate) async fn time(
        &self,
        aggregator: &PartyName,
        credentials: &Credentials,
    ) -> Result<Timestamp, Error> {
        let channel = match &self.route {
            Route::Direct(channels) => pinned(channels.get(aggregator), aggregator)?,
            Route::Relay(relay) => {
                let sealed = sender(credentials, &self.deployment)?.time(&mut rand::rng());
                let receipts = relay.send(sealed.map_err(unsealable)?).await?;
                return Ok(pinned(receipts.time_of(aggregator), aggregator)??);
            }
        };
        let call =
            || async { ResultsClient::new(channel.clone()).get_time(v1::GetTimeRequest {}).await };
        Ok(Timestamp::from_millis(
            retry(aggregator, self.patience, call).await?.into_inner().time_ms,
        ))
    }
}

fn pinned<T>(found: Option<T>, name: &PartyName) -> Result<T, ParameterError> {
    let unpinned =
        || ParameterError::new("aggregators", format!("name {name}, which is not pinned"));
    found.ok_or_else(unpinned)
}

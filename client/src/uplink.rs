//! Sending a report's shares to their aggregators.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use xyz_config::credentials::{daily_secret, renewed};
use xyz_config::unsealable;
use xyz_core::{PartyName, Timestamp};
use xyz_net::RelayClient;
use xyz_net::deployment::pinned;
use xyz_net::direct::{AggregatorClients, unpinned};
use xyz_net::relay::Outgoing;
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
    Direct(AggregatorClients),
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
        Self::by(Route::Direct(AggregatorClients::new(deployment)), deployment)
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
    /// report: it counts once. The credentials must be the same, or renewed from them. With newly
    /// issued ones this fails with [`Reason::AlreadyReported`], and the epoch must not be answered again.
    pub async fn upload(
        &self,
        report: &SealedReport,
        credentials: &Credentials,
    ) -> Result<(), Error> {
        for (name, _) in &ReportShares::of(report).shares {
            credentials.token(name)?;
        }
        let secret = daily_secret(credentials, self.deployment.aggregator_names());
        let report = ReportShares::to_send(report, &secret).ok_or_else(|| {
            let problem = "this report may have been accepted under other credentials";
            Refusal::new(Reason::AlreadyReported, problem)
        })?;
        match &self.route {
            Route::Direct(aggregators) => {
                let uploaded = aggregators.upload(&report.shares, credentials, self.patience).await;
                uploaded.error.map_or(Ok(()), Err)
            }
            Route::Relay(relay) => {
                let sender = pinned(&self.deployment).sender(credentials)?;
                relay.upload(Outgoing::seal(sender, report.shares.clone())?, self.patience).await
            }
        }
    }

    /// Asks each aggregator once for a new token, which it gives for one that is still valid.
    pub async fn renew_tokens(&self, credentials: &Credentials) -> Result<Renewal, Error> {
        let outcomes = match &self.route {
            Route::Direct(aggregators) => {
                let mut calls = Vec::new();
                for client in aggregators.iter() {
                    let token = credentials.token(&client.name)?;
                    calls.push(async move { (client.name.clone(), client.renew(token).await) });
                }
                join_all(calls).await
            }
            Route::Relay(relay) => {
                let sealed =
                    pinned(&self.deployment).sender(credentials)?.renewal(&mut rand::rng());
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
        Ok(Renewal {
            credentials: renewed(credentials, &self.deployment.aggregator_names(), tokens),
            refusals,
        })
    }

    /// An aggregator's clock.
    pub(crate) async fn time(
        &self,
        aggregator: &PartyName,
        credentials: &Credentials,
    ) -> Result<Timestamp, Error> {
        Ok(match &self.route {
            Route::Direct(aggregators) => aggregators.get(aggregator)?.time(self.patience).await?,
            Route::Relay(relay) => {
                let sealed = pinned(&self.deployment).sender(credentials)?.time(&mut rand::rng());
                let receipts = relay.send(sealed.map_err(unsealable)?).await?;
                receipts.time_of(aggregator).ok_or_else(|| unpinned(aggregator))??
            }
        })
    }
}

//! Calls to the aggregators, over mutual TLS.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tonic::Status;
use xyz_core::{PartyName, QueryId};
use xyz_net::connection::Channel;
use xyz_net::retry::once;
use xyz_net::{Deployment, connection};
use xyz_proto::v1::admission_client::AdmissionClient;
use xyz_proto::{Refusal, v1};
use xyz_server::tls::Identity;

/// Two rounds of offers must fit in the publisher's own deadline.
const DEADLINE: Duration = Duration::from_secs(12);

pub(crate) struct Aggregators(Vec<(PartyName, AdmissionClient<Channel>)>);

impl Aggregators {
    pub(crate) fn new(deployment: &Deployment, identity: &Arc<Identity>) -> Self {
        let client = |party| AdmissionClient::new(connection::peer(party, identity.clone()));
        Self(
            deployment
                .aggregators()
                .iter()
                .map(|party| (party.name().clone(), client(party)))
                .collect(),
        )
    }

    /// Succeeds when every aggregator is ready for uploads.
    pub(crate) async fn offer(&self, document: &[u8]) -> Result<(), Refusal> {
        let round = || {
            self.ask_all(|mut client| async move {
                client.offer(v1::OfferRequest { document: document.into() }).await
            })
        };
        // The first to be asked cannot get the others' key contributions until they are asked too.
        match worst(round().await) {
            Err(refusal) if refusal.is_retryable() => worst(round().await),
            outcome => outcome,
        }
    }

    pub(crate) async fn withdraw(&self, id: QueryId) -> Result<(), Refusal> {
        worst(self.withdraw_from_each(id).await)
    }

    /// Whether each aggregator takes our certificate. It withdraws an ID that no document has.
    pub(crate) async fn probe(&self) -> Vec<(&PartyName, Result<(), Refusal>)> {
        self.withdraw_from_each(QueryId([0; 32])).await
    }

    async fn withdraw_from_each(&self, id: QueryId) -> Vec<(&PartyName, Result<(), Refusal>)> {
        self.ask_all(|mut client| async move {
            client.withdraw(v1::WithdrawRequest { query_id: id.0.into() }).await
        })
        .await
    }

    async fn ask_all<T, F>(
        &self,
        call: impl Fn(AdmissionClient<Channel>) -> F,
    ) -> Vec<(&PartyName, Result<(), Refusal>)>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let mut calls = Vec::new();
        for (name, client) in &self.0 {
            let call = call(client.clone());
            calls.push(async move { (name, once(DEADLINE, call).await.map(drop)) });
        }
        join_all(calls).await
    }
}

/// A refusal for good says more than one that may pass, and an aggregator's own more than one that
/// it passes on.
fn worst(outcomes: Vec<(&PartyName, Result<(), Refusal>)>) -> Result<(), Refusal> {
    let refusals =
        outcomes.into_iter().filter_map(|(name, outcome)| Some(outcome.err()?.from_party(name)));
    refusals
        .min_by_key(|refusal| (refusal.is_retryable(), refusal.to_string().len()))
        .map_or(Ok(()), Err)
}

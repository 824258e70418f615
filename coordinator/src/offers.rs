//! Calls to the aggregators, all at once. Offers go over mutual TLS.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tonic::{Response, Status};
use xyz_core::{PartyName, QueryId};
use xyz_net::connection::Channel;
use xyz_net::retry::once;
use xyz_net::{Deployment, Party, connection};
use xyz_proto::v1::admission_client::AdmissionClient;
use xyz_proto::{Refusal, v1};
use xyz_server::tls::Identity;

/// Two rounds of offers must fit in the publisher's own deadline.
const DEADLINE: Duration = Duration::from_secs(12);

/// A client for each aggregator.
pub(crate) struct Aggregators<C = AdmissionClient<Channel>>(Vec<(PartyName, C)>);

type Replies<'a, T> = Vec<(&'a PartyName, Result<Response<T>, Refusal>)>;

impl<C: Clone> Aggregators<C> {
    pub(crate) fn connect(deployment: &Deployment, client: impl Fn(&Party) -> C) -> Self {
        Self(deployment.aggregators().iter().map(|it| (it.name().clone(), client(it))).collect())
    }

    /// One attempt at each.
    pub(crate) async fn ask_all<T, F>(
        &self,
        deadline: Duration,
        call: impl Fn(C) -> F,
    ) -> Replies<'_, T>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let mut calls = Vec::new();
        for (name, client) in &self.0 {
            let call = call(client.clone());
            calls.push(async move { (name, once(deadline, call).await) });
        }
        join_all(calls).await
    }
}

impl Aggregators {
    pub(crate) fn new(deployment: &Deployment, identity: &Arc<Identity>) -> Self {
        Self::connect(deployment, |it| AdmissionClient::new(connection::peer(it, identity.clone())))
    }

    /// Succeeds when every aggregator is ready for uploads.
    pub(crate) async fn offer(&self, document: &[u8]) -> Result<(), Refusal> {
        let round = || {
            self.ask_all(DEADLINE, |mut client| async move {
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
    pub(crate) async fn probe(&self) -> Replies<'_, v1::WithdrawResponse> {
        self.withdraw_from_each(QueryId([0; 32])).await
    }

    async fn withdraw_from_each(&self, id: QueryId) -> Replies<'_, v1::WithdrawResponse> {
        self.ask_all(DEADLINE, |mut client| async move {
            client.withdraw(v1::WithdrawRequest { query_id: id.0.into() }).await
        })
        .await
    }
}

/// A refusal for good says more than one that may pass, and an aggregator's own more than one that
/// it passes on.
fn worst<T>(outcomes: Replies<'_, T>) -> Result<(), Refusal> {
    let refusals =
        outcomes.into_iter().filter_map(|(name, outcome)| Some(outcome.err()?.from_party(name)));
    refusals
        .min_by_key(|refusal| (refusal.is_retryable(), refusal.to_string().len()))
        .map_or(Ok(()), Err)
}

//! What the aggregators tell anyone: their clocks, and whether they still serve a query.

use std::time::Duration;

use futures_util::future::join_all;
use xyz_core::{PartyName, QueryId, Timestamp};
use xyz_net::connection::Channel;
use xyz_net::retry::once;
use xyz_net::{Deployment, connection};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::{Reason, Refusal, v1};

const DEADLINE: Duration = Duration::from_secs(3);

pub(crate) struct Survey(Vec<(PartyName, ResultsClient<Channel>)>);

impl Survey {
    pub(crate) fn new(deployment: &Deployment) -> Self {
        let parties = deployment.aggregators().iter();
        Self(
            parties
                .map(|it| (it.name().clone(), ResultsClient::new(connection::public(it))))
                .collect(),
        )
    }

    /// The clocks of those that answer.
    pub(crate) async fn clocks(&self) -> impl Iterator<Item = Timestamp> + use<> {
        let mut calls = Vec::new();
        for (_, client) in &self.0 {
            let mut client = client.clone();
            calls.push(async move { once(DEADLINE, client.get_time(v1::GetTimeRequest {})).await });
        }
        let replies = join_all(calls).await.into_iter().flatten();
        replies.map(|reply| Timestamp::from_millis(reply.get_ref().time_ms))
    }

    /// Why an active query takes no uploads, or nothing if it does. `None` if that cannot be told.
    pub(crate) async fn halted(&self, id: QueryId) -> Option<String> {
        let mut calls = Vec::new();
        for (name, client) in &self.0 {
            let mut client = client.clone();
            let request = v1::ListEpochsRequest { query_id: id.0.into(), first: u32::MAX };
            calls.push(async move {
                match once(DEADLINE, client.list_epochs(request)).await {
                    Ok(reply) => Some(reply.into_inner().halted),
                    Err(refusal) => {
                        matches!(refusal.reason(), Reason::UnknownQuery | Reason::QueryEnded)
                            .then(|| format!("{name} does not have the query"))
                    }
                }
            });
        }
        let answers = join_all(calls).await;
        match answers.iter().flatten().find(|why| !why.is_empty()) {
            Some(why) => {
                Some(Refusal::new(Reason::QueryEnded, format!("halted: {why}")).to_string())
            }
            None => (!answers.contains(&None)).then(String::new),
        }
    }
}

//! What the aggregators tell anyone: their clocks, and whether they still serve a query.

use std::time::Duration;

use xyz_core::{QueryId, Timestamp};
use xyz_net::connection::Channel;
use xyz_net::{Deployment, connection};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::{Reason, Refusal, v1};

use crate::offers::Aggregators;

const DEADLINE: Duration = Duration::from_secs(3);

pub(crate) struct Survey(Aggregators<ResultsClient<Channel>>);

impl Survey {
    pub(crate) fn new(deployment: &Deployment) -> Self {
        Self(Aggregators::connect(deployment, |it| ResultsClient::new(connection::public(it))))
    }

    /// The clocks of those that answer.
    pub(crate) async fn clocks(&self) -> impl Iterator<Item = Timestamp> {
        let call = |mut client: ResultsClient<_>| async move {
            client.get_time(v1::GetTimeRequest {}).await
        };
        let replies = self.0.ask_all(DEADLINE, call).await.into_iter().flat_map(|(_, reply)| reply);
        replies.map(|reply| Timestamp::from_millis(reply.get_ref().time_ms))
    }

    /// Why an active query takes no uploads, or nothing if it does. `None` if that cannot be told.
    pub(crate) async fn halted(&self, id: QueryId) -> Option<String> {
        let replies = self.0.ask_all(DEADLINE, |mut client| async move {
            let request = v1::ListEpochsRequest { query_id: id.0.into(), first: u32::MAX };
            client.list_epochs(request).await
        });
        let answers = replies.await.into_iter().map(|(name, reply)| match reply {
            Ok(reply) => Some(reply.into_inner().halted),
            Err(refusal) => matches!(refusal.reason(), Reason::UnknownQuery | Reason::QueryEnded)
                .then(|| format!("{name} does not have the query")),
        });
        let answers: Vec<_> = answers.collect();
        match answers.iter().flatten().find(|why| !why.is_empty()) {
            Some(why) => {
                Some(Refusal::new(Reason::QueryEnded, format!("halted: {why}")).to_string())
            }
            None => (!answers.contains(&None)).then(String::new),
        }
    }
}

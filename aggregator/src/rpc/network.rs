//! Calling the other aggregators over mutual TLS, from the node's blocking threads.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use xyz_core::PartyName;
use xyz_net::connection::Channel;
use xyz_net::{Deployment, connection, retry};
use xyz_proto::v1::peer_client::PeerClient;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};
use xyz_server::tls::Identity;

use crate::node::{Peers, Pending};

/// Short, since an operator may be waiting.
const PING_DEADLINE: Duration = Duration::from_secs(3);

pub(crate) struct Network {
    runtime: Handle,
    clients: HashMap<PartyName, PeerClient<Channel>>,
}

impl Network {
    pub(crate) fn new(deployment: &Deployment, identity: &Arc<Identity>) -> Self {
        let client = |party| {
            PeerClient::new(connection::peer(party, identity.clone()))
                .max_decoding_message_size(MAX_MESSAGE_BYTES)
        };
        let clients = deployment
            .aggregators()
            .iter()
            .map(|party| (party.name().clone(), client(party)))
            .collect();
        Self { runtime: Handle::current(), clients }
    }
}

impl Peers for Network {
    fn send(&self, to: &PartyName, request: v1::PeerRequest) -> Pending {
        let Some(mut client) = self.clients.get(to).cloned() else {
            return Box::new(|| {
                Err(Refusal::new(Reason::Unreachable, "is no longer in the deployment file"))
            });
        };
        let deadline = if matches!(request.step, Some(Step::Ping(_))) {
            PING_DEADLINE
        } else {
            retry::DEADLINE
        };
        let runtime = self.runtime.clone();
        let call =
            runtime.spawn(async move { retry::once(deadline, client.exchange(request)).await });
        let stopping = |_| Refusal::new(Reason::Unreachable, "this aggregator is stopping");
        Box::new(move || Ok(runtime.block_on(call).map_err(stopping)??.into_inner()))
    }

    fn backoff(&self, failures: u32) -> Duration {
        retry::backoff(failures)
    }
}

//! A relay on the leader's line to the last helper. It holds back that helper's replies to a chosen
//! step, which keeps the whole deployment in that step for as long as a test needs.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use prost::Message;
use tokio::sync::watch;
use tokio_util::sync::DropGuard;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use xyz_net::connection::Channel;
use xyz_proto::v1::peer_client::PeerClient;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::v1::peer_server::{Peer, PeerServer};
use xyz_proto::{MAX_MESSAGE_BYTES, v1};
use xyz_server::tls::Tls;

use super::{Cluster, eventually, mock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Phase {
    Audit,
    Commit,
    Seal,
    Freeze,
    Opening,
}

pub(crate) struct Relay {
    line: Arc<Line>,
    _server: DropGuard,
}

struct Line {
    helper: PeerClient<Channel>,
    holding: watch::Sender<Option<Phase>>,
    held: watch::Sender<Option<Phase>>,
    largest_reply: AtomicUsize,
}

impl Relay {
    /// Call it before the leader starts.
    pub(crate) fn insert(cluster: &mut Cluster) -> Self {
        let (helper, port) = (cluster.aggregators.last().unwrap().clone(), cluster.free_port());
        cluster.edit_deployment("a", |file| {
            file.aggregators.last_mut().unwrap().peer_address = Some(format!("127.0.0.1:{port}"));
        });
        let line = Arc::new(Line {
            helper: PeerClient::new(cluster.mutual("a", &helper))
                .max_decoding_message_size(MAX_MESSAGE_BYTES),
            holding: watch::Sender::new(None),
            held: watch::Sender::new(None),
            largest_reply: AtomicUsize::new(0),
        });
        let tls = Tls::mutual(cluster.identity(&helper), &cluster.deployment());
        let routes = Routes::new(PeerServer::from_arc(line.clone()));
        Self { line, _server: mock((Ipv4Addr::LOCALHOST, port).into(), tls, routes) }
    }

    /// Holds this phase's replies from now on. Those held so far are lost.
    pub(crate) fn hold(&self, phase: Option<Phase>) {
        self.line.holding.send_replace(phase);
    }

    /// Returns once the helper has taken the held step, and the leader has not heard so.
    #[track_caller]
    pub(crate) fn wait(&self) {
        let phase = *self.line.holding.borrow();
        eventually(&format!("{phase:?} is reached"), || {
            (*self.line.held.borrow() == phase).then_some(())
        });
    }

    pub(crate) fn largest_reply(&self) -> usize {
        self.line.largest_reply.load(Ordering::Relaxed)
    }
}

#[tonic::async_trait]
impl Peer for Line {
    async fn exchange(
        &self,
        request: Request<v1::PeerRequest>,
    ) -> Result<Response<v1::PeerReply>, Status> {
        let phase = match request.get_ref().step {
            Some(Step::Audit(_)) => Some(Phase::Audit),
            Some(Step::Commit(_)) => Some(Phase::Commit),
            Some(Step::Seal(_)) => Some(Phase::Seal),
            Some(Step::Freeze(_)) => Some(Phase::Freeze),
            Some(Step::Table(_)) => Some(Phase::Opening),
            _ => None,
        };
        let reply = self.helper.clone().exchange(request.into_inner()).await?.into_inner();
        self.largest_reply.fetch_max(reply.encoded_len(), Ordering::Relaxed);
        if phase.is_none() || *self.holding.borrow() != phase {
            return Ok(Response::new(reply));
        }
        self.held.send_replace(phase);
        let _ = self.holding.subscribe().wait_for(|holding| *holding != phase).await;
        Err(Status::unavailable("the reply was lost"))
    }
}

//! What the other aggregators and the coordinator may ask. `party_gate` keeps each to its own service.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tonic::{Request, Response, Status};
use xyz_core::PartyName;
use xyz_proto::v1::admission_server::Admission;
use xyz_proto::v1::peer_server::Peer;
use xyz_proto::{Reason, Refusal, v1};
use xyz_server::server::blocking;
use xyz_server::tls::Caller;

use crate::node::Node;

/// Requests served at once. Offers have their own, since serving one calls the other aggregators.
const EXCHANGES: usize = 32;
const OFFERS: usize = 4;

pub(super) struct PeerService {
    node: Arc<Node>,
    exchanges: Arc<Semaphore>,
    offers: Arc<Semaphore>,
}

impl PeerService {
    pub(super) fn new(node: Arc<Node>) -> Self {
        Self {
            node,
            exchanges: Arc::new(Semaphore::new(EXCHANGES)),
            offers: Arc::new(Semaphore::new(OFFERS)),
        }
    }

    async fn serve<T: Send + 'static>(
        &self,
        turns: &Arc<Semaphore>,
        work: impl FnOnce(&Node) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<Response<T>, Status> {
        let turn = turns
            .clone()
            .try_acquire_owned()
            .map_err(|_| Refusal::new(Reason::Busy, "too many requests at once: back off"))?;
        let node = self.node.clone();
        let reply = blocking(move || {
            let _turn = turn;
            work(&node)
        });
        Ok(Response::new(reply.await?))
    }
}

fn caller<T>(request: &Request<T>) -> Result<PartyName, Refusal> {
    let caller = request.extensions().get::<Caller>().map(|caller| caller.name().clone());
    caller.ok_or_else(|| Refusal::new(Reason::Forbidden, "this call needs a party's certificate"))
}

#[tonic::async_trait]
impl Peer for PeerService {
    async fn exchange(
        &self,
        request: Request<v1::PeerRequest>,
    ) -> Result<Response<v1::PeerReply>, Status> {
        let caller = caller(&request)?;
        self.serve(&self.exchanges, move |node| node.exchange(&caller, request.into_inner())).await
    }
}

#[tonic::async_trait]
impl Admission for PeerService {
    async fn offer(
        &self,
        request: Request<v1::OfferRequest>,
    ) -> Result<Response<v1::OfferResponse>, Status> {
        let document = request.into_inner().document;
        self.serve(&self.offers, move |node| node.offer(document).map(|()| v1::OfferResponse {}))
            .await
    }

    async fn withdraw(
        &self,
        request: Request<v1::WithdrawRequest>,
    ) -> Result<Response<v1::WithdrawResponse>, Status> {
        let id = xyz_proto::query_id(&request.into_inner().query_id)?;
        self.serve(&self.offers, move |node| node.withdraw(id).map(|()| v1::WithdrawResponse {}))
            .await
    }
}

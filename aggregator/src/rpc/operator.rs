//! Status, closing and abandoning, for the holder of the operator's token.

use std::sync::Arc;

use tonic::{Request, Response, Status};
use xyz_core::Epoch;
use xyz_net::Token;
use xyz_proto::v1::operator_server::Operator;
use xyz_proto::{Refusal, v1};
use xyz_server::rotation::Rotating;
use xyz_server::server::{blocking, require_token};
use xyz_server::tls::Identity;

use crate::node::Node;

pub(super) struct OperatorService {
    pub(super) node: Arc<Node>,
    pub(super) token: Arc<Rotating<Token>>,
    pub(super) identity: Arc<Identity>,
}

impl OperatorService {
    fn authorise<T>(&self, request: Request<T>) -> Result<(Arc<Node>, T), Refusal> {
        require_token(request.metadata().as_ref(), &self.token.current(), "operator")?;
        Ok((self.node.clone(), request.into_inner()))
    }
}

#[tonic::async_trait]
impl Operator for OperatorService {
    async fn get_status(
        &self,
        request: Request<v1::GetStatusRequest>,
    ) -> Result<Response<v1::GetStatusResponse>, Status> {
        let (node, request) = self.authorise(request)?;
        let status = blocking(move || node.status(request.epochs)).await?;
        Ok(Response::new(v1::GetStatusResponse {
            certificate_expires_ms: self.identity.expires().millis(),
            certificate_overdue_ms: self.identity.overdue().millis(),
            ..status
        }))
    }

    async fn close_epoch(
        &self,
        request: Request<v1::CloseEpochRequest>,
    ) -> Result<Response<v1::CloseEpochResponse>, Status> {
        let (node, request) = self.authorise(request)?;
        let id = xyz_proto::query_id(&request.query_id)?;
        blocking(move || node.close(id, Epoch(request.epoch))).await?;
        Ok(Response::new(v1::CloseEpochResponse {}))
    }

    async fn abandon_epochs(
        &self,
        request: Request<v1::AbandonEpochsRequest>,
    ) -> Result<Response<v1::AbandonEpochsResponse>, Status> {
        let (node, request) = self.authorise(request)?;
        let id = xyz_proto::query_id(&request.query_id)?;
        Ok(Response::new(blocking(move || node.give_up(id, request.epoch.map(Epoch))).await?))
    }
}

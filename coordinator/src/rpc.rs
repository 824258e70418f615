//! The coordinator's gRPC service.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::middleware::{Next, from_fn_with_state};
use http_body_util::Limited;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use tonic_health::server::HealthReporter;
use xyz_client::Token;
use xyz_daemon::server::{require_token, with_standard_services};
use xyz_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use xyz_proto::{MAX_MESSAGE_BYTES, query_id, v1};

use crate::registry::Registry;

const PUBLISHER_CALLS: [&str; 2] =
    ["/xyz.v1.Coordinator/PublishQuery", "/xyz.v1.Coordinator/RetireQuery"];
/// The size of a request that needs no token.
const MAX_PUBLIC_BYTES: usize = 4096;

pub(crate) fn router(registry: Arc<Registry>, publisher_token: Token) -> (Router, HealthReporter) {
    let service =
        CoordinatorServer::new(Service(registry)).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let (router, health) = with_standard_services(Routes::new(service));
    (router.layer(from_fn_with_state(Arc::new(publisher_token), guard)), health)
}

/// Checks the token before the body is read, so that only a publisher can send a large one.
async fn guard(
    State(token): State<Arc<Token>>,
    request: axum::extract::Request,
    next: Next,
) -> axum::response::Response {
    if !PUBLISHER_CALLS.contains(&request.uri().path()) {
        return next
            .run(request.map(|body| axum::body::Body::new(Limited::new(body, MAX_PUBLIC_BYTES))))
            .await;
    }
    match require_token(request.headers(), &token, "publisher") {
        Ok(()) => next.run(request).await,
        Err(refusal) => Status::from(refusal).into_http(),
    }
}

struct Service(Arc<Registry>);

#[tonic::async_trait]
impl Coordinator for Service {
    async fn publish_query(
        &self,
        request: Request<v1::PublishQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        Ok(Response::new(self.0.publish(request.into_inner().document).await?))
    }

    async fn list_queries(
        &self,
        _: Request<v1::ListQueriesRequest>,
    ) -> Result<Response<v1::ListQueriesResponse>, Status> {
        Ok(Response::new(v1::ListQueriesResponse { queries: self.0.list().await? }))
    }

    async fn get_query(
        &self,
        request: Request<v1::GetQueryRequest>,
    ) -> Result<Response<v1::GetQueryResponse>, Status> {
        let id = query_id(&request.get_ref().query_id)?;
        Ok(Response::new(v1::GetQueryResponse {
            summary: Some(self.0.summary(id).await?),
            document: self.0.document(id).await?,
        }))
    }

    async fn retire_query(
        &self,
        request: Request<v1::RetireQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        Ok(Response::new(self.0.retire(query_id(&request.get_ref().query_id)?).await?))
    }
}

//! The coordinator's gRPC service.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::IntoResponse;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use tonic_health::server::HealthReporter;
use tower::ServiceExt;
use xyz_core::domain::Properties;
use xyz_net::Token;
use xyz_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use xyz_proto::{MAX_MESSAGE_BYTES, query_id, v1};
use xyz_server::rotation::Rotating;
use xyz_server::server::{MAX_REQUEST_BYTES, require_token, with_standard_services};

use crate::gzipped::Gzipped;
use crate::registry::Registry;

const PUBLISHER_CALLS: [&str; 2] =
    ["/xyz.v1.Coordinator/PublishQuery", "/xyz.v1.Coordinator/RetireQuery"];

/// The service again, taking larger requests.
struct ForPublishers {
    token: Arc<Rotating<Token>>,
    server: CoordinatorServer<Service>,
}

pub(crate) fn router(
    registry: Arc<Registry>,
    token: Arc<Rotating<Token>>,
) -> (Router, HealthReporter) {
    let server = CoordinatorServer::new(Service(registry, Gzipped::default()));
    let public = server.clone().max_decoding_message_size(MAX_REQUEST_BYTES);
    let publishers = ForPublishers {
        token,
        server: server.max_decoding_message_size(MAX_MESSAGE_BYTES + Properties::MAX_BYTES),
    };
    let (router, health) = with_standard_services(Routes::new(public));
    (router.layer(from_fn_with_state(Arc::new(publishers), guard)), health)
}

/// Checks the token before the body is read, so that only a publisher can send a large one.
async fn guard(
    State(publishers): State<Arc<ForPublishers>>,
    request: axum::extract::Request,
    next: Next,
) -> axum::response::Response {
    if !PUBLISHER_CALLS.contains(&request.uri().path()) {
        return next.run(request).await;
    }
    match require_token(request.headers(), &publishers.token.current(), "publisher") {
        Ok(()) => publishers.server.clone().oneshot(request).await.into_response(),
        Err(refusal) => Status::from(refusal).into_http(),
    }
}

struct Service(Arc<Registry>, Gzipped);

#[tonic::async_trait]
impl Coordinator for Service {
    async fn publish_query(
        &self,
        request: Request<v1::PublishQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        let v1::PublishQueryRequest { document, properties } = request.into_inner();
        Ok(Response::new(self.0.publish(document, properties).await?))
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
        let summary = Some(self.0.summary(id).await?);
        let packed =
            if request.get_ref().accept_gzip { self.1.get(&self.0, id).await? } else { None };
        let (gzipped, document) = match packed {
            Some(packed) => (true, packed),
            None => (false, self.0.document(id).await?),
        };
        Ok(Response::new(v1::GetQueryResponse { summary, document, gzipped }))
    }

    async fn get_properties(
        &self,
        request: Request<v1::GetPropertiesRequest>,
    ) -> Result<Response<v1::GetPropertiesResponse>, Status> {
        let properties = self.0.properties(query_id(&request.get_ref().query_id)?).await?;
        Ok(Response::new(v1::GetPropertiesResponse { properties }))
    }

    async fn retire_query(
        &self,
        request: Request<v1::RetireQueryRequest>,
    ) -> Result<Response<v1::QuerySummary>, Status> {
        Ok(Response::new(self.0.retire(query_id(&request.get_ref().query_id)?).await?))
    }
}

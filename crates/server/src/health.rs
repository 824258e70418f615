//! Health over plain HTTP, for load balancers that cannot call gRPC.

use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use http::StatusCode;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::Health;
use tonic_health::server::{HealthReporter, HealthService};

/// Serves `/health`, which says what gRPC health does, and nothing else.
pub(crate) fn router(reporter: HealthReporter) -> Router {
    let service = Arc::new(HealthService::from_health_reporter(reporter));
    let answer = move || async move {
        match service.check(tonic::Request::new(HealthCheckRequest::default())).await {
            Ok(reply) if reply.get_ref().status() == ServingStatus::Serving => {
                (StatusCode::OK, "serving\n")
            }
            _ => (StatusCode::SERVICE_UNAVAILABLE, "not serving\n"),
        }
    };
    Router::new().route("/health", get(answer))
}

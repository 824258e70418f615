//! The gRPC services. A handler authenticates, hands over to the node, and replies.

mod gate;
mod network;
mod operator;
mod party_gate;
mod peer;
mod results;
mod uploads;

use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use tonic::service::Routes;
use tonic_health::server::HealthReporter;
use xyz_daemon::server::MAX_REQUEST_BYTES;
use xyz_daemon::tls::Identity;
use xyz_link::{Deployment, Token};
use xyz_proto::MAX_MESSAGE_BYTES;
use xyz_proto::v1::admission_server::AdmissionServer;
use xyz_proto::v1::operator_server::OperatorServer;
use xyz_proto::v1::peer_server::PeerServer;
use xyz_proto::v1::results_server::ResultsServer;
use xyz_proto::v1::uploads_server::UploadsServer;

pub(crate) use network::Network;

use crate::node::Node;

/// What vehicles, analysts and the operator reach.
pub(crate) fn public(
    node: &Arc<Node>,
    operator_token: Token,
    identity: Arc<Identity>,
) -> std::io::Result<(Router, HealthReporter)> {
    let operator =
        operator::OperatorService { node: node.clone(), token: operator_token, identity };
    let routes = Routes::new(
        ResultsServer::new(results::ResultsService::new(node.clone()))
            .max_decoding_message_size(MAX_REQUEST_BYTES),
    )
    .add_service(OperatorServer::new(operator).max_decoding_message_size(MAX_REQUEST_BYTES))
    .add_service(gate::Gated::new(
        node.clone(),
        UploadsServer::new(uploads::UploadsService::start(node)?),
    ));
    Ok(xyz_daemon::server::with_standard_services(routes))
}

/// What the other parties reach, over mutual TLS.
pub(crate) fn mutual(node: &Arc<Node>, deployment: &Deployment) -> Router {
    let service = Arc::new(peer::PeerService::new(node.clone()));
    Routes::new(
        PeerServer::from_arc(service.clone())
            .max_decoding_message_size(party_gate::MAX_EXCHANGE_BYTES),
    )
    .add_service(AdmissionServer::from_arc(service).max_decoding_message_size(MAX_MESSAGE_BYTES))
    .prepare()
    .into_axum_router()
    .layer(from_fn_with_state(party_gate::PartyGate::new(deployment), party_gate::guard))
}

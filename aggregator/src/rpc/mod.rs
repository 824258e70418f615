//! The gRPC services. A handler authenticates, hands over to the node, and replies.

mod gate;
mod network;
mod operator;
mod parcels;
mod party_gate;
mod peer;
mod relay_gate;
mod results;
mod traffic;
mod uploads;

use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use tonic::service::Routes;
use tonic_health::server::HealthReporter;
use xyz_envelope::Keyring;
use xyz_net::{Deployment, Token};
use xyz_proto::v1::admission_server::AdmissionServer;
use xyz_proto::v1::operator_server::OperatorServer;
use xyz_proto::v1::parcels_server::ParcelsServer;
use xyz_proto::v1::peer_server::PeerServer;
use xyz_proto::v1::results_server::ResultsServer;
use xyz_proto::v1::uploads_server::UploadsServer;
use xyz_proto::{MAX_DELIVERY_BYTES, MAX_MESSAGE_BYTES};
use xyz_server::rotation::Rotating;
use xyz_server::server::MAX_REQUEST_BYTES;
use xyz_server::tls::Identity;

pub(crate) use network::Network;

use crate::Config;
use crate::node::Node;

/// What vehicles, relays, analysts and the operator reach.
pub(crate) fn public(
    node: &Arc<Node>,
    config: &Config,
    token: Arc<Rotating<Token>>,
    keyring: Arc<Rotating<Keyring>>,
    identity: Arc<Identity>,
) -> std::io::Result<(Router, HealthReporter)> {
    let operator = operator::OperatorService { node: node.clone(), token, identity };
    let uploads = Arc::new(uploads::UploadsService::start(node, config.file.token_renewal)?);
    let vehicles = gate::Gate::new(node.clone(), uploads.traffic.clone());
    let parcels = ParcelsServer::new(parcels::ParcelsService(uploads.clone()));
    let routes = Routes::new(
        ResultsServer::new(results::ResultsService::new(node.clone()))
            .max_decoding_message_size(MAX_REQUEST_BYTES),
    )
    .add_service(OperatorServer::new(operator).max_decoding_message_size(MAX_REQUEST_BYTES))
    .add_service(parcels.max_decoding_message_size(MAX_DELIVERY_BYTES))
    .add_service(UploadsServer::from_arc(uploads));
    let (router, health) = xyz_server::server::with_standard_services(routes);
    let relays = relay_gate::RelayGate::new(node.clone(), keyring);
    let router = router.layer(from_fn_with_state(vehicles, gate::guard));
    Ok((router.layer(from_fn_with_state(relays, relay_gate::guard)), health))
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

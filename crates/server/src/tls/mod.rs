//! TLS 1.3 for listeners: this party's certificate, and who is calling.

mod callers;
mod identity;

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoClientAuth, NoServerSessionStorage};
use xyz_net::{Deployment, connection};

pub use callers::Caller;
pub(crate) use callers::Callers;
pub use identity::{Identity, TlsConfig};

/// How a listener shakes hands.
#[derive(Clone)]
pub struct Tls {
    pub(crate) config: Arc<ServerConfig>,
    pub(crate) callers: Option<Arc<Callers>>,
}

impl Tls {
    /// For anyone.
    pub fn public(identity: Arc<Identity>) -> Self {
        Self { config: server_config(identity, Arc::new(NoClientAuth)), callers: None }
    }

    /// For the deployment's parties only. Each request then carries its [`Caller`].
    pub fn mutual(identity: Arc<Identity>, deployment: &Deployment) -> Self {
        let callers = Arc::new(Callers::new(deployment));
        Self { config: server_config(identity, callers.clone()), callers: Some(callers) }
    }
}

fn server_config(
    identity: Arc<Identity>,
    verifier: Arc<dyn ClientCertVerifier>,
) -> Arc<ServerConfig> {
    let mut config = ServerConfig::builder_with_provider(connection::provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect("the provider supports TLS 1.3")
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(identity);
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    // Every connection proves itself afresh, and replicas share no ticket key.
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Arc::new(config)
}

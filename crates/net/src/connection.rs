//! gRPC channels to pinned parties, over TLS 1.3.

use std::sync::Arc;

use hyper_util::rt::TokioIo;
use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use tokio_rustls::TlsConnector;
use tonic::metadata::MetadataValue;
use tonic::transport::Endpoint;

pub use crate::channel::Channel;
use crate::deployment::{peer_address, roots, tls_name};
use crate::progress::FRAME_BYTES;
use crate::socket::{self, CONNECT_DEADLINE};
use crate::{Party, Token};

/// The TLS primitives that every party uses. The key exchange is post-quantum where the other side
/// allows, because a recording of all of a vehicle's uploads would keep its secret only as long as TLS.
pub fn provider() -> Arc<CryptoProvider> {
    let mut provider = aws_lc_rs::default_provider();
    // AES-128 matches the strength of the shares, and is the fastest.
    provider
        .cipher_suites
        .sort_by_key(|suite| *suite != aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256);
    Arc::new(provider)
}

/// A channel to a party's public port. It connects on first use, and again after a failure.
pub fn public(party: &Party) -> Channel {
    open(party, party.address(), None)
}

/// A channel to an aggregator's peer port, on which `identity` presents our certificate.
pub fn peer(party: &Party, identity: Arc<dyn ResolvesClientCert>) -> Channel {
    open(party, peer_address(party), Some(identity))
}

/// A channel to `address`, where the server must prove that it is `party`.
pub fn open(
    party: &Party,
    address: &str,
    identity: Option<Arc<dyn ResolvesClientCert>>,
) -> Channel {
    let connector = TlsConnector::from(tls(party, provider(), identity, b"h2"));
    let origin = format!("https://{address}")
        .parse()
        .unwrap_or_else(|_| http::Uri::from_static("https://xyz"));
    let (address, tls_name) = (address.to_owned(), tls_name(party).clone());
    let connect = tower::service_fn(move |_: http::Uri| {
        let (connector, address, tls_name) = (connector.clone(), address.clone(), tls_name.clone());
        async move {
            let stream = connector.connect(tls_name, socket::dial(&address).await?).await?;
            Ok::<_, tower::BoxError>(TokioIo::new(stream))
        }
    });
    // The connector dials and encrypts, so the endpoint's own address is never used.
    let endpoint = Endpoint::from_static("http://xyz.invalid")
        .origin(origin)
        .connect_timeout(CONNECT_DEADLINE)
        .max_frame_size(FRAME_BYTES);
    Channel::new(move || endpoint.connect_with_connector_lazy(connect.clone()))
}

pub(crate) fn tls(
    party: &Party,
    provider: Arc<CryptoProvider>,
    identity: Option<Arc<dyn ResolvesClientCert>>,
    protocol: &[u8],
) -> Arc<rustls::ClientConfig> {
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect("the provider supports TLS 1.3")
        .with_root_certificates(roots(party).clone());
    let mut config = match identity {
        Some(identity) => builder.with_client_cert_resolver(identity),
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![protocol.into()];
    config.resumption = Resumption::disabled();
    Arc::new(config)
}

/// A request that carries a bearer token.
pub fn authorised<T>(message: T, token: &Token) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    if let Ok(mut value) = MetadataValue::try_from(format!("Bearer {}", token.expose())) {
        value.set_sensitive(true);
        request.metadata_mut().insert("authorization", value);
    }
    request
}

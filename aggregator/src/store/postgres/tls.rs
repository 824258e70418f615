//! TLS to PostgreSQL.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::{Result, StoreError};

/// Whom to accept as the server, and what to show it.
pub(super) struct Trust {
    /// A PEM file. With none, there is no TLS.
    pub(super) roots: Option<PathBuf>,
    pub(super) checks_name: bool,
    /// Our certificate and its key.
    pub(super) identity: Option<(PathBuf, PathBuf)>,
    pub(super) needs_1_3: bool,
}

impl Trust {
    pub(super) fn connector(&self) -> Result<MakeRustlsConnect> {
        let mut roots = RootCertStore::empty();
        if let Some(path) = &self.roots
            && roots.add_parsable_certificates(certificates(path)?).0 == 0
        {
            return Err(unusable(path, "holds no CA's certificate in PEM"));
        }
        let provider = xyz_net::connection::provider();
        let algorithms = provider.signature_verification_algorithms;
        let versions: &[_] =
            if self.needs_1_3 { &[&rustls::version::TLS13] } else { rustls::ALL_VERSIONS };
        let config = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(versions)
            .map_err(|error| StoreError::Postgres(error.to_string()))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier {
                roots,
                checks_name: self.checks_name,
                algorithms,
            }));
        let mut config = match &self.identity {
            None => config.with_no_client_auth(),
            Some((chain, path)) => {
                let key =
                    PrivateKeyDer::from_pem_file(path).map_err(|error| unusable(path, error))?;
                config
                    .with_client_auth_cert(certificates(chain)?, key)
                    .map_err(|error| unusable(path, error))?
            }
        };
        // A server insists on it under `sslnegotiation=direct`.
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(MakeRustlsConnect::new(config))
    }
}

/// What to do about a failed handshake. Only the text tells one from another.
pub(super) fn remedy(failure: &str) -> Option<&'static str> {
    let remedies = [
        (
            "CaUsedAsEndEntity",
            "the server presents a CA's certificate as its own, so issue it one with CA:FALSE and a subjectAltName",
        ),
        (
            "UnsupportedCertVersion",
            "the server's certificate is of X.509 version 1, so issue it again with a subjectAltName",
        ),
        (
            "not valid for name",
            "put the URL's host in the certificate's subjectAltName, as its common name is not read, or use sslmode=verify-ca",
        ),
        (
            "UnknownIssuer",
            "store_ca or sslrootcert must hold the CA that issued the server's certificate",
        ),
        (
            "invalid peer certificate",
            "the server needs a current certificate under the CA in store_ca or sslrootcert",
        ),
        (
            "fatal alert",
            "the server must offer TLS 1.3, or 1.2 with ECDHE and AES-GCM, and accept any sslcert",
        ),
    ];
    remedies.into_iter().find(|(sign, _)| failure.contains(sign)).map(|(_, remedy)| remedy)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| unusable(path, error))
}

fn unusable(path: &Path, problem: impl Display) -> StoreError {
    StoreError::Postgres(format!("{}: {problem}", path.display()))
}

/// The usual checks, of which `sslmode=verify-ca` leaves out the name's.
#[derive(Debug)]
struct Verifier {
    roots: RootCertStore,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> std::result::Result<ServerCertVerified, rustls::Error> {
        let leaf = ParsedCertificate::try_from(leaf)?;
        verify_server_cert_signed_by_trust_anchor(
            &leaf,
            &self.roots,
            intermediates,
            now,
            self.algorithms.all,
        )?;
        if self.checks_name {
            verify_server_name(&leaf, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

//! This party's certificate and key, reloaded when their files change.

use std::path::PathBuf;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use rustls::SignatureScheme;
use rustls::client::danger::ServerCertVerifier;
use rustls::client::{ResolvesClientCert, WebPkiServerVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;
use xyz_core::Timestamp;
use xyz_net::deployment::{roots, tls_name};
use xyz_net::{Error, Party, connection, file};

const RELOAD_EVERY: Duration = Duration::from_secs(2);

/// The `[tls]` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct TlsConfig {
    /// The certificate chain, in PEM, this party's own first.
    pub certificate: PathBuf,
    /// Its private key, in PEM.
    pub key: PathBuf,
}

impl Default for TlsConfig {
    fn default() -> Self {
        Self { certificate: "tls.crt".into(), key: "tls.key".into() }
    }
}

/// What this party presents, as a server and as a client.
#[derive(Debug)]
pub struct Identity {
    files: TlsConfig,
    party: Party,
    check: Check,
    current: RwLock<Arc<CertifiedKey>>,
}

type Check = fn(&Party, &[CertificateDer<'_>]) -> Result<(), rustls::Error>;

impl Identity {
    /// Loads the files, and checks that those who pinned `party` will accept them.
    pub fn load(files: &TlsConfig, party: &Party) -> Result<Arc<Self>, Error> {
        Self::checked(files, party, super::callers::check_chain)
    }

    /// The same for a party that is never a TLS client, so that a public CA's certificate will do.
    pub fn load_for_serving(files: &TlsConfig, party: &Party) -> Result<Arc<Self>, Error> {
        Self::checked(files, party, check_for_serving)
    }

    fn checked(files: &TlsConfig, party: &Party, check: Check) -> Result<Arc<Self>, Error> {
        let current = RwLock::new(Arc::new(read(files, party, check)?));
        Ok(Arc::new(Self { files: files.clone(), party: party.clone(), check, current }))
    }

    /// When the first certificate of the chain to expire does so.
    pub fn expires(&self) -> Timestamp {
        let current = self.current();
        let chain =
            current.cert.iter().filter_map(|it| x509_parser::parse_x509_certificate(it).ok());
        let seconds = chain.map(|(_, it)| it.validity().not_after.timestamp()).min().unwrap_or(0);
        Timestamp::from_millis(u64::try_from(seconds).unwrap_or(0).saturating_mul(1000))
    }

    /// Takes up a new certificate as soon as the files hold a good one. Until then, as while only
    /// one of the two has been replaced, the old one stays in use. Open connections are untouched.
    pub async fn keep_fresh(self: Arc<Self>, stop: CancellationToken) {
        let mut complaint = None;
        while stop.run_until_cancelled(tokio::time::sleep(RELOAD_EVERY)).await.is_some() {
            let identity = self.clone();
            let Ok(outcome) = tokio::task::spawn_blocking(move || identity.reload()).await else {
                return;
            };
            let problem = outcome.err().map(|error| error.to_string());
            if let Some(problem) = problem.as_ref().filter(|_| problem != complaint) {
                tracing::warn!(problem, "keeping the certificate in use");
            }
            complaint = problem;
        }
    }

    fn reload(&self) -> Result<(), Error> {
        let fresh = read(&self.files, &self.party, self.check)?;
        if fresh.cert != self.current().cert {
            *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(fresh);
            tracing::info!(expires = %self.expires(), "loaded a new certificate");
        }
        Ok(())
    }

    fn current(&self) -> Arc<CertifiedKey> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

fn check_for_serving(party: &Party, chain: &[CertificateDer<'_>]) -> Result<(), rustls::Error> {
    let (leaf, rest) = chain.split_first().ok_or(rustls::Error::NoCertificatesPresented)?;
    let verifier =
        WebPkiServerVerifier::builder_with_provider(roots(party).clone(), connection::provider());
    let verifier = verifier.build().map_err(|error| rustls::Error::General(error.to_string()))?;
    verifier.verify_server_cert(leaf, rest, tls_name(party), &[], UnixTime::now()).map(drop)
}

fn read(files: &TlsConfig, party: &Party, check: Check) -> Result<CertifiedKey, Error> {
    let chain = CertificateDer::pem_slice_iter(file::read_text(&files.certificate)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| file::error(&files.certificate, format!("is not PEM: {error}")))?;
    check(party, &chain).map_err(|error| {
        let problem = format!(
            "is not a certificate for {} as the deployment file pins it: {error}",
            party.name()
        );
        file::error(&files.certificate, problem)
    })?;
    let key = PrivateKeyDer::from_pem_slice(file::read_text(&files.key)?.as_bytes())
        .map_err(|_| file::error(&files.key, "holds no unencrypted private key in PEM"))?;
    CertifiedKey::from_der(chain, key, &connection::provider()).map_err(|error| {
        file::error(
            &files.key,
            format!("is not the key of {}: {error}", files.certificate.display()),
        )
    })
}

impl ResolvesServerCert for Identity {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }
}

impl ResolvesClientCert for Identity {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }

    fn has_certs(&self) -> bool {
        true
    }
}

//! Recognising a party by its client certificate.

use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use xyz_core::PartyName;
use xyz_net::deployment::{roots, tls_name};
use xyz_net::{Deployment, Party, connection};

/// The party at the other end of a mutual TLS connection. Only a handshake makes one.
#[derive(Clone, Debug)]
pub struct Caller(PartyName);

impl Caller {
    /// Its name in the deployment.
    pub fn name(&self) -> &PartyName {
        &self.0
    }
}

/// Checks a chain against each party's own CA and name together. One pool of everybody's CAs
/// would let an operator issue itself a certificate in another's name.
#[derive(Debug)]
pub(crate) struct Callers {
    parties: Vec<(Party, Arc<dyn ClientCertVerifier>)>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Callers {
    pub(crate) fn new(deployment: &Deployment) -> Self {
        let parties =
            deployment.parties().filter_map(|party| Some((party.clone(), verifier(party).ok()?)));
        Self {
            parties: parties.collect(),
            algorithms: connection::provider().signature_verification_algorithms,
        }
    }

    /// The one party that this chain stands for.
    pub(crate) fn identify(
        &self,
        leaf: &CertificateDer<'_>,
        rest: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<Caller, Error> {
        let mut matches = self
            .parties
            .iter()
            .filter(|(party, verifier)| verify(party, &**verifier, leaf, rest, now).is_ok());
        match (matches.next(), matches.next()) {
            (Some((party, _)), None) => Ok(Caller(party.name().clone())),
            _ => Err(CertificateError::UnknownIssuer.into()),
        }
    }
}

fn verifier(party: &Party) -> Result<Arc<dyn ClientCertVerifier>, Error> {
    WebPkiClientVerifier::builder_with_provider(roots(party).clone(), connection::provider())
        .build()
        .map_err(|error| Error::General(error.to_string()))
}

fn verify(
    party: &Party,
    verifier: &dyn ClientCertVerifier,
    leaf: &CertificateDer<'_>,
    rest: &[CertificateDer<'_>],
    now: UnixTime,
) -> Result<(), Error> {
    verifier.verify_client_cert(leaf, rest, now)?;
    rustls::client::verify_server_name(&ParsedCertificate::try_from(leaf)?, tls_name(party))
}

/// Whether the other parties would take this chain for `party`, now.
pub(super) fn check_chain(party: &Party, chain: &[CertificateDer<'_>]) -> Result<(), Error> {
    let (leaf, rest) = chain.split_first().ok_or(Error::NoCertificatesPresented)?;
    verify(party, &*verifier(party)?, leaf, rest, UnixTime::now())
}

impl ClientCertVerifier for Callers {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        rest: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.identify(leaf, rest, now).map(|_| ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

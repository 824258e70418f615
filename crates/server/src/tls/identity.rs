//! This party's certificate and key, reloaded when their files change.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustls::SignatureScheme;
use rustls::client::danger::ServerCertVerifier;
use rustls::client::{ResolvesClientCert, WebPkiServerVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use x509_parser::parse_x509_certificate;
use x509_parser::time::ASN1Time;
use xyz_core::Timestamp;
use xyz_net::deployment::{authorities, roots, tls_name};
use xyz_net::{Error, Party, connection, file, lock};

use crate::check::{Finding, MAX_EXPIRY_NOTICE};
use crate::rotation::Rotating;

/// A certificate is overdue for renewal in this last part of its life. Public CAs have theirs
/// renewed with a third left, or half.
const NOTICE_SHARE: u32 = 6;

/// The `[tls]` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct TlsConfig {
    /// The certificate chain, in PEM, this party's own first.
    pub certificate: PathBuf,
    /// Its private key, in PEM.
    pub key: PathBuf,
    /// Where another program keeps the chain renewed. The pair there is used unless it is bad or older.
    pub renewed_certificate: Option<PathBuf>,
    /// The key of that chain.
    pub renewed_key: Option<PathBuf>,
}

impl Default for TlsConfig {
    fn default() -> Self {
        Self::of("tls.crt".into(), "tls.key".into())
    }
}

impl TlsConfig {
    /// One pair of files.
    pub fn of(certificate: PathBuf, key: PathBuf) -> Self {
        Self { certificate, key, renewed_certificate: None, renewed_key: None }
    }

    /// Every path in it.
    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let renewed = self.renewed_certificate.iter_mut().chain(&mut self.renewed_key);
        [&mut self.certificate, &mut self.key].into_iter().chain(renewed)
    }

    fn renewed(&self) -> Option<(&Path, &Path)> {
        Some((self.renewed_certificate.as_ref()?, self.renewed_key.as_ref().unwrap_or(&self.key)))
    }
}

/// What this party presents, as a server and as a client. Open connections outlast a change.
#[derive(Debug)]
pub struct Identity {
    files: TlsConfig,
    party: Party,
    check: Check,
    pair: Arc<Rotating<CertifiedKey>>,
}

type Check = fn(&Party, &[CertificateDer<'_>]) -> Result<(), rustls::Error>;

impl Identity {
    /// Loads the files, and checks that those who pinned `party` will accept them.
    pub fn load(files: &TlsConfig, party: &Party) -> Result<Arc<Self>, Error> {
        Self::checked(files.clone(), party.clone(), super::callers::check_chain)
    }

    /// The same for a party that is never a TLS client, so that a public CA's certificate will do.
    pub fn load_for_serving(files: &TlsConfig, party: &Party) -> Result<Arc<Self>, Error> {
        Self::checked(files.clone(), party.clone(), check_for_serving)
    }

    fn checked(files: TlsConfig, party: Party, check: Check) -> Result<Arc<Self>, Error> {
        let load = {
            let (files, party) = (files.clone(), party.clone());
            let renewals = Mutex::default();
            move || read_newest(&files, &party, check, &mut lock(&renewals))
        };
        let pair = Rotating::load("certificate", load, |one, other| one.cert == other.cert)?;
        Ok(Arc::new(Self { files, party, check, pair }))
    }

    /// When the first certificate of the chain to expire does so.
    pub fn expires(&self) -> Timestamp {
        earliest(&self.pair.current(), |_, end| end)
    }

    /// When some certificate of the chain becomes overdue for renewal.
    pub fn overdue(&self) -> Timestamp {
        let overdue = |start, end: Timestamp| {
            let life: Duration = end.since(start);
            end - (life / NOTICE_SHARE).min(MAX_EXPIRY_NOTICE)
        };
        earliest(&self.pair.current(), overdue)
    }

    /// What a config check says of the certificate and its files.
    pub fn findings(&self, now: Timestamp) -> Vec<Finding> {
        let expiry = Finding::certificate(self.expires(), self.overdue(), now);
        let unusable =
            self.files.renewed().and_then(|pair| read(pair, &self.party, self.check).err());
        let unusable = unusable.map(|error| {
            format!("renewals cannot be taken up from tls.renewed_certificate: {error}")
        });
        let warnings = [self.pinning_warning(), unusable].into_iter().flatten();
        let findings = [expiry, Finding::secret(&self.files.key)];
        findings.into_iter().chain(warnings.map(Finding::Warning)).collect()
    }

    /// A warning if the party's `ca` holds no root, which is a certificate that is its own issuer.
    pub fn pinning_warning(&self) -> Option<String> {
        let parsed = authorities(&self.party).iter().map(|it| parse_x509_certificate(it));
        let pinned: Vec<_> = parsed.filter_map(|it| Some(it.ok()?.1)).collect();
        if pinned.iter().any(|it| it.issuer() == it.subject()) {
            return None;
        }
        let top = pinned.iter().find(|it| pinned.iter().all(|ca| ca.subject() != it.issuer()))?;
        let [subject, issuer] =
            [top.subject(), top.issuer()].map(|it| xyz_core::printable(&it.to_string(), 200, ""));
        Some(format!(
            "the pinned CA, \"{subject}\", is an intermediate. A renewal may come from another one, \
             and every party and vehicle would then need a new descriptor. Pin the root above it \
             instead: give the certificate of \"{issuer}\" as --ca"
        ))
    }
}

/// The earliest over a chain of some time that follows from a certificate's start and end.
fn earliest(pair: &CertifiedKey, time: impl Fn(Timestamp, Timestamp) -> Timestamp) -> Timestamp {
    let times = pair.cert.iter().filter_map(validity).map(|(start, end)| time(start, end));
    times.min().unwrap_or(Timestamp::from_millis(0))
}

fn validity(certificate: &CertificateDer<'_>) -> Option<(Timestamp, Timestamp)> {
    let time = |it: ASN1Time| {
        Timestamp::from_millis(u64::try_from(it.timestamp()).unwrap_or(0).saturating_mul(1000))
    };
    let (_, parsed) = parse_x509_certificate(certificate).ok()?;
    Some((time(parsed.validity().not_before), time(parsed.validity().not_after)))
}

/// What is remembered of the renewed pair.
#[derive(Default)]
struct Renewals {
    /// When the last good one was issued.
    issued: Option<Timestamp>,
    is_complained_of: bool,
}

/// A renewed pair that goes bad never brings back an older one, whose key may have leaked.
fn read_newest(
    files: &TlsConfig,
    party: &Party,
    check: Check,
    renewals: &mut Renewals,
) -> Result<CertifiedKey, Error> {
    let issued = |pair: &CertifiedKey| pair.cert.first().and_then(validity).map(|it| it.0);
    let own = read((&files.certificate, &files.key), party, check);
    match (own, files.renewed().map(|pair| read(pair, party, check))) {
        (own, None) => own,
        (own, Some(Ok(renewed))) => {
            *renewals = Renewals { issued: issued(&renewed), is_complained_of: false };
            Ok(own.ok().filter(|own| issued(own) > renewals.issued).unwrap_or(renewed))
        }
        (Ok(own), Some(Err(error))) if issued(&own) < renewals.issued => Err(error),
        (own, Some(Err(error))) => {
            if !std::mem::replace(&mut renewals.is_complained_of, true) {
                tracing::warn!(%error, "renewals of the certificate cannot be taken up");
            }
            own
        }
    }
}

fn check_for_serving(party: &Party, chain: &[CertificateDer<'_>]) -> Result<(), rustls::Error> {
    let (leaf, rest) = chain.split_first().ok_or(rustls::Error::NoCertificatesPresented)?;
    let verifier =
        WebPkiServerVerifier::builder_with_provider(roots(party).clone(), connection::provider());
    let verifier = verifier.build().map_err(|error| rustls::Error::General(error.to_string()))?;
    verifier.verify_server_cert(leaf, rest, tls_name(party), &[], UnixTime::now()).map(drop)
}

fn read(
    (certificate, key_file): (&Path, &Path),
    party: &Party,
    check: Check,
) -> Result<CertifiedKey, Error> {
    let chain = CertificateDer::pem_slice_iter(file::read_text(certificate)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| file::error(certificate, format!("is not PEM: {error}")))?;
    check(party, &chain).map_err(|error| {
        let problem = format!(
            "is not a certificate for {} as the deployment file pins it: {error}",
            party.name()
        );
        file::error(certificate, problem)
    })?;
    let key = PrivateKeyDer::from_pem_slice(file::read_text(key_file)?.as_bytes())
        .map_err(|_| file::error(key_file, "holds no unencrypted private key in PEM"))?;
    CertifiedKey::from_der(chain, key, &connection::provider()).map_err(|error| {
        file::error(key_file, format!("is not the key of {}: {error}", certificate.display()))
    })
}

impl ResolvesServerCert for Identity {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.pair.current())
    }
}

impl ResolvesClientCert for Identity {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(self.pair.current())
    }

    fn has_certs(&self) -> bool {
        true
    }
}

//! Making a party's own CA, and certificates under it.

use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use time::OffsetDateTime;
use zeroize::Zeroizing;

const DAY: Duration = Duration::from_secs(86_400);

/// A certificate and its private key, in PEM.
pub struct Pem {
    /// The certificate.
    pub certificate: String,
    /// The key.
    pub key: Zeroizing<String>,
}

/// A CA that lasts twenty years. Others pin it, so that certificates under it can change freely.
pub fn authority(party: &str) -> Result<Pem, rcgen::Error> {
    let mut params = params(&format!("xyz {party} CA"), &[], DAY * 7305)?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    let key = fresh_key()?;
    Ok(Pem { certificate: params.self_signed(&*key)?.pem(), key: key.serialize_pem().into() })
}

/// A certificate with a fresh key, for both ends of a connection.
pub fn issue(authority: &Pem, tls_name: &str, days: u16) -> Result<Pem, rcgen::Error> {
    let mut params = params(tls_name, &[tls_name.to_owned()], DAY * days.into())?;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages =
        vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
    params.use_authority_key_identifier_extension = true;
    let authority_key = Zeroizing::new(KeyPair::from_pem(&authority.key)?);
    let issuer = Issuer::from_ca_cert_pem(&authority.certificate, &*authority_key)?;
    let key = fresh_key()?;
    Ok(Pem {
        certificate: params.signed_by(&*key, &issuer)?.pem(),
        key: key.serialize_pem().into(),
    })
}

/// P-256 matches the strength of the shares. The library's default, P-384, costs a vehicle far more
/// at every connection.
fn fresh_key() -> Result<Zeroizing<KeyPair>, rcgen::Error> {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).map(Zeroizing::new)
}

fn params(
    subject: &str,
    names: &[String],
    life: Duration,
) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, subject);
    // Valid since yesterday, for peers whose clocks are behind.
    params.not_before = OffsetDateTime::now_utc() - DAY;
    params.not_after = OffsetDateTime::now_utc() + life;
    Ok(params)
}

//! HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and AES-128-GCM, for one message.
//!
//! There are two implementations, which give the same bytes. A party that has AWS-LC for its TLS
//! uses that, since X25519 is most of the cost of a parcel. The other needs no C.

#[cfg(feature = "aws-lc")]
mod aws_lc;
#[cfg(any(test, not(feature = "aws-lc")))]
mod portable;

#[cfg(feature = "aws-lc")]
pub(crate) use aws_lc::AwsLc as Chosen;
#[cfg(not(feature = "aws-lc"))]
pub(crate) use portable::Portable as Chosen;
#[cfg(test)]
pub(crate) use portable::Portable;
use rand::CryptoRng;

pub(crate) type Kem = hpke::kem::X25519HkdfSha256;
pub(crate) type Public = <Kem as hpke::Kem>::PublicKey;
pub(crate) type Secret = <Kem as hpke::Kem>::PrivateKey;

/// What a message is bound to.
#[derive(Clone, Copy)]
pub(crate) struct Binding<'a> {
    pub(crate) info: &'a [u8],
    pub(crate) associated: &'a [u8],
}

/// The secret that both ends share once a message has passed.
pub(crate) trait Exporter {
    fn export(&self, label: &[u8], key: &mut [u8]) -> Option<()>;
}

pub(crate) trait Suite {
    /// A secret key, with what can be worked out from it once.
    type Opener;

    fn opener(secret: &Secret) -> Option<Self::Opener>;

    /// The encapsulated key and the sealed content. It draws 32 bytes.
    fn seal(
        to: &Public,
        binding: Binding<'_>,
        content: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Option<([u8; 32], Vec<u8>, impl Exporter)>;

    fn open(
        opener: &Self::Opener,
        encapsulated: &[u8; 32],
        binding: Binding<'_>,
        sealed: &[u8],
    ) -> Option<(Vec<u8>, impl Exporter)>;
}

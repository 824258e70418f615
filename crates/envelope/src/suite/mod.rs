//! HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and AES-128-GCM, for one message.
//!
//! It is the `hpke` crate's. X25519 is most of the cost of a parcel, so a party that has AWS-LC for
//! its TLS takes that one function from there. The bytes are the same.

#[cfg(feature = "aws-lc")]
mod aws_lc;

use hpke::aead::{AeadCtxR, AeadCtxS, AesGcm128};
use hpke::kdf::HkdfSha256;
use hpke::{Deserializable, OpModeR, OpModeS, Serializable};
use rand::CryptoRng;

/// The crate's own KEM, which needs no C.
pub(crate) type Portable = hpke::kem::X25519HkdfSha256;
#[cfg(feature = "aws-lc")]
pub(crate) type Kem = aws_lc::AwsLc;
#[cfg(not(feature = "aws-lc"))]
pub(crate) type Kem = Portable;

pub(crate) type Public = <Portable as hpke::Kem>::PublicKey;
pub(crate) type Secret = <Kem as hpke::Kem>::PrivateKey;

type Sending<K> = AeadCtxS<AesGcm128, HkdfSha256, K>;
type Receiving<K> = AeadCtxR<AesGcm128, HkdfSha256, K>;

/// What a message is bound to.
#[derive(Clone, Copy)]
pub(crate) struct Binding<'a> {
    pub(crate) info: &'a [u8],
    pub(crate) associated: &'a [u8],
}

/// The encapsulated key and the sealed content. It draws 32 bytes.
pub(crate) fn seal<K: hpke::Kem>(
    to: &K::PublicKey,
    binding: Binding<'_>,
    content: &[u8],
    mut rng: &mut dyn CryptoRng,
) -> Option<([u8; 32], Vec<u8>, Sending<K>)> {
    let (encapsulated, mut context): (_, Sending<K>) =
        hpke::setup_sender_with_rng(&OpModeS::Base, to, binding.info, &mut rng).ok()?;
    let sealed = context.seal(content, binding.associated).ok()?;
    Some((*encapsulated.to_bytes().first_chunk()?, sealed, context))
}

pub(crate) fn open<K: hpke::Kem>(
    secret: &K::PrivateKey,
    encapsulated: &[u8; 32],
    binding: Binding<'_>,
    sealed: &[u8],
) -> Option<(Vec<u8>, Receiving<K>)> {
    let encapsulated = Deserializable::from_bytes(encapsulated).ok()?;
    let mut context: Receiving<K> =
        hpke::setup_receiver(&OpModeR::Base, secret, &encapsulated, binding.info).ok()?;
    Some((context.open(sealed, binding.associated).ok()?, context))
}

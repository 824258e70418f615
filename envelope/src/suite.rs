//! HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and AES-128-GCM.

use hpke::aead::{AeadCtxR, AeadCtxS, AesGcm128};
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256;
use hpke::{Deserializable, HpkeError, OpModeR, OpModeS, Serializable};
use rand::CryptoRng;

pub(crate) type Kem = X25519HkdfSha256;
pub(crate) type Public = <Kem as hpke::Kem>::PublicKey;
pub(crate) type Secret = <Kem as hpke::Kem>::PrivateKey;
type Sealing = AeadCtxS<AesGcm128, HkdfSha256, Kem>;

/// The encapsulated key, and the sender's context. It draws 32 bytes.
pub(crate) fn sender(
    to: &Public,
    info: &[u8],
    mut rng: &mut dyn CryptoRng,
) -> Result<([u8; 32], Sealing), HpkeError> {
    let (encapsulated, context) =
        hpke::setup_sender_with_rng::<_, _, Kem>(&OpModeS::Base, to, info, &mut rng)?;
    Ok((encapsulated.to_bytes().into(), context))
}

pub(crate) fn receiver(
    secret: &Secret,
    encapsulated: &[u8; 32],
    info: &[u8],
) -> Result<AeadCtxR<AesGcm128, HkdfSha256, Kem>, HpkeError> {
    hpke::setup_receiver(&OpModeR::Base, secret, &Deserializable::from_bytes(encapsulated)?, info)
}

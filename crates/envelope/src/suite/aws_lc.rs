//! DHKEM(X25519, HKDF-SHA256) for the `hpke` crate, with AWS-LC's X25519 and the crate's own derivations.

use std::sync::Arc;

use aws_lc_rs::agreement::{PrivateKey, UnparsedPublicKey, X25519, agree};
use hpke::kdf::{HkdfSha256, Kdf};
use hpke::kem::SharedSecret;
use hpke::{Deserializable, HpkeError, Kem, Serializable};
use rand::CryptoRng;
use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use super::{Portable, Public};

const SUITE_ID: &[u8; 5] = b"KEM\x00\x20";

/// Base mode only: it refuses a sender's identity.
pub(crate) struct AwsLc;

/// A secret key, with what can be worked out from it once.
#[derive(Clone)]
pub(crate) struct Prepared {
    secret: <Portable as Kem>::PrivateKey,
    loaded: Arc<PrivateKey>,
    public: Public,
}

impl Kem for AwsLc {
    type PublicKey = Public;
    type PrivateKey = Prepared;
    type EncappedKey = Public;
    type NSecret = <Portable as Kem>::NSecret;

    const KEM_ID: u16 = Portable::KEM_ID;

    fn sk_to_pk(secret: &Prepared) -> Public {
        secret.public.clone()
    }

    fn derive_keypair(seed: &[u8]) -> (Prepared, Public) {
        let bytes = Zeroizing::new(HkdfSha256::derive_x25519_sk_eph_bytes(SUITE_ID, seed));
        let secret = Prepared::from_bytes(&*bytes).expect("any 32 bytes are an X25519 key");
        let public = Self::sk_to_pk(&secret);
        (secret, public)
    }

    fn encap_with_rng(
        to: &Public,
        sender: Option<(&Prepared, &Public)>,
        rng: &mut impl CryptoRng,
    ) -> Result<(SharedSecret<Self>, Public), HpkeError> {
        let (own, encapsulated) = Self::gen_keypair_with_rng(rng);
        let shared = own.share(to, [&encapsulated, to]).filter(|_| sender.is_none());
        Ok((shared.ok_or(HpkeError::EncapError)?, encapsulated))
    }

    fn decap(
        own: &Prepared,
        sender: Option<&Public>,
        encapsulated: &Public,
    ) -> Result<SharedSecret<Self>, HpkeError> {
        let shared = own.share(encapsulated, [encapsulated, &own.public]);
        shared.filter(|_| sender.is_none()).ok_or(HpkeError::DecapError)
    }
}

impl Prepared {
    /// `context` is the encapsulated key and the recipient's. AWS-LC refuses an agreement of zero,
    /// which a point of small order gives.
    fn share(&self, other: &Public, context: [&Public; 2]) -> Option<SharedSecret<AwsLc>> {
        let context = context.map(|key| <[u8; 32]>::from(key.to_bytes()));
        let mut shared = SharedSecret::default();
        let derive = |agreed: &[u8]| {
            HkdfSha256::extract_and_expand(agreed, SUITE_ID, context.as_flattened(), &mut shared.0)
                .map_err(drop)
        };
        agree(&self.loaded, UnparsedPublicKey::new(&X25519, other.to_bytes()), (), derive).ok()?;
        Some(shared)
    }
}

impl Deserializable for Prepared {
    fn from_bytes(bytes: &[u8]) -> Result<Self, HpkeError> {
        let secret = Deserializable::from_bytes(bytes)?;
        let loaded =
            PrivateKey::from_private_key(&X25519, bytes).map_err(|_| HpkeError::ValidationError)?;
        let public = loaded.compute_public_key().map_err(|_| HpkeError::ValidationError)?;
        Ok(Self { secret, public: Public::from_bytes(public.as_ref())?, loaded: Arc::new(loaded) })
    }
}

impl Serializable for Prepared {
    type OutputSize = <<Portable as Kem>::PrivateKey as Serializable>::OutputSize;

    fn write_exact(&self, bytes: &mut [u8]) {
        self.secret.write_exact(bytes);
    }
}

impl ConstantTimeEq for Prepared {
    fn ct_eq(&self, other: &Self) -> Choice {
        self.secret.ct_eq(&other.secret)
    }
}

//! An aggregator's keys for parcels.

use curve25519_dalek::MontgomeryPoint;
use hpke::{Deserializable, Kem as _, Serializable};
use rand::CryptoRng;
use serde::{Deserialize, Serialize};
use xyz_core::PartyName;
use zeroize::Zeroizing;

use crate::suite::{Kem, Public, Secret};

/// Tells one aggregator's keys apart. Each new key takes the next number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct KeyId(pub u32);

/// The key that parcels for one aggregator are sealed to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct PublicKey {
    pub(crate) id: KeyId,
    pub(crate) key: Public,
}

/// The key that opens them. It is wiped when dropped.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct SecretKey {
    pub(crate) id: KeyId,
    pub(crate) key: Secret,
}

/// All the keys that one aggregator still answers to.
pub struct Keyring {
    pub(crate) aggregator: PartyName,
    pub(crate) keys: Vec<SecretKey>,
}

/// Either kind of key in a file.
#[derive(Serialize, Deserialize, zeroize::ZeroizeOnDrop)]
#[serde(deny_unknown_fields)]
struct Written {
    #[zeroize(skip)]
    id: KeyId,
    x25519: String,
}

impl PublicKey {
    /// Its ID.
    pub fn id(&self) -> KeyId {
        self.id
    }

    /// The key itself.
    pub fn bytes(&self) -> [u8; 32] {
        self.key.to_bytes().into()
    }
}

impl SecretKey {
    /// A fresh key.
    pub fn generate(id: KeyId, rng: &mut impl CryptoRng) -> Self {
        Self { id, key: Kem::gen_keypair_with_rng(rng).0 }
    }

    /// Its ID.
    pub fn id(&self) -> KeyId {
        self.id
    }

    /// The half to publish.
    pub fn public(&self) -> PublicKey {
        PublicKey { id: self.id, key: Kem::sk_to_pk(&self.key) }
    }
}

impl Keyring {
    /// For the aggregator of this name.
    pub fn new(aggregator: PartyName, keys: Vec<SecretKey>) -> Self {
        Self { aggregator, keys }
    }

    /// Whether both hold the same keys.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.keys.iter().map(SecretKey::public).eq(other.keys.iter().map(SecretKey::public))
    }

    /// Whether it opens what is sealed to `key`.
    pub fn holds(&self, key: &PublicKey) -> bool {
        self.keys.iter().any(|secret| secret.public() == *key)
    }
}

impl Written {
    const NOT_A_KEY: &str = "x25519 must be 64 hexadecimal digits";

    fn key<K: Deserializable>(&self) -> Result<K, &'static str> {
        let mut bytes = Zeroizing::new([0; 32]);
        hex::decode_to_slice(&self.x25519, &mut *bytes).map_err(|_| Self::NOT_A_KEY)?;
        K::from_bytes(&*bytes).map_err(|_| Self::NOT_A_KEY)
    }
}

impl TryFrom<Written> for PublicKey {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let key = Self { id: written.id, key: written.key()? };
        // Every secret is a multiple of the cofactor, so any one shows a point of small order.
        if MontgomeryPoint(key.bytes()).mul_clamped([1; 32]).0 == [0; 32] {
            return Err("x25519 is a point of small order, which hides nothing");
        }
        Ok(key)
    }
}

impl TryFrom<Written> for SecretKey {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        Ok(Self { id: written.id, key: written.key()? })
    }
}

impl From<PublicKey> for Written {
    fn from(key: PublicKey) -> Self {
        Self { id: key.id, x25519: hex::encode(key.bytes()) }
    }
}

impl From<SecretKey> for Written {
    fn from(key: SecretKey) -> Self {
        let bytes = Zeroizing::new(<[u8; 32]>::from(key.key.to_bytes()));
        Self { id: key.id, x25519: hex::encode(&bytes[..]) }
    }
}

impl std::fmt::Display for KeyId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

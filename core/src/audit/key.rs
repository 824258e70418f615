//! The secret that a query's aggregators have in common.

use subtle::ConstantTimeEq;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::FormatError;
use super::field::Element;
use crate::{Epoch, QueryId};

/// A query's audit key. Vehicles and the coordinator never see it.
///
/// It must never change: a share audited under two keys loses its masks.
#[derive(Clone, ZeroizeOnDrop)]
pub struct AuditKey([u8; 32]);

impl AuditKey {
    /// Hashes one contribution from each aggregator, in the query's order.
    pub fn from_contributions(query: QueryId, contributions: &[Contribution]) -> Self {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_derive_key("xyz v1 audit key"));
        hasher.update(&query.0);
        for contribution in contributions {
            hasher.update(&contribution.0);
        }
        Self(hasher.finalize().into())
    }

    /// The key itself, for the aggregator's store.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0
    }

    /// Reads [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let wrong = FormatError::Length { what: "key", found: bytes.len(), expected: 32 };
        bytes.try_into().map(Self).map_err(|_| wrong)
    }

    /// A hash by which aggregators can compare keys without showing them.
    pub fn fingerprint(&self) -> [u8; 32] {
        self.derive("xyz v1 audit key fingerprint", &[])
    }

    /// The seed of an epoch's release noise.
    pub fn noise_seed(&self, epoch: Epoch) -> [u8; 32] {
        self.derive("xyz v1 noise seed", &epoch.0.to_le_bytes())
    }

    /// The verify key of Prio3.
    pub(crate) fn verify_key(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.derive("xyz v1 prio3 verify key", &[]))
    }

    pub(crate) fn opening_key(&self) -> OpeningKey {
        OpeningKey(blake3::derive_key("xyz v1 opening point", &self.0))
    }

    fn derive(&self, label: &str, input: &[u8]) -> [u8; 32] {
        blake3::keyed_hash(&Zeroizing::new(blake3::derive_key(label, &self.0)), input).into()
    }
}

/// The part of an [`AuditKey`] that chooses where reports are opened.
#[derive(Clone, ZeroizeOnDrop)]
pub(crate) struct OpeningKey([u8; 32]);

impl OpeningKey {
    /// t, where a report's masked values are opened. At zero they would have no mask.
    pub(super) fn point(&self, public_digest: &[u8; 32]) -> Element {
        let bytes = Zeroizing::new(*blake3::keyed_hash(&self.0, public_digest).as_bytes());
        Element(Element::from_cell(&bytes.as_chunks().0[0]).0.max(1))
    }
}

/// One aggregator's random part of an [`AuditKey`]. It travels only between aggregators.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Contribution(pub [u8; 32]);

macro_rules! secret {
    ($name:ident) => {
        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.0.ct_eq(&other.0).into()
            }
        }

        impl Eq for $name {}

        crate::hidden_debug!($name, stringify!($name));
    };
}

secret!(AuditKey);
secret!(OpeningKey);
secret!(Contribution);

#[cfg(test)]
mod tests;

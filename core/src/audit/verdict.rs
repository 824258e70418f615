//! What the aggregators tell each other about a report, and what each concludes.

use super::field::Element;
use super::{FormatError, PRODUCTS};
use crate::dpf::CELL_BYTES;

/// The first byte of an audit share, under every scheme.
pub(crate) const VERSION: u8 = 1;
const CELLS_START: usize = 1 + 32;

/// Decides on a report from the audit shares of all Z aggregators, in any order. The caller must
/// see to it that there is one from each, and that its own is the one that it computed.
pub fn verdict<const N: usize>(shares: &[Masked<N>]) -> Result<Accepted, Rejection> {
    // An empty sum would satisfy the identity.
    let [first, others @ ..] = shares else { return Err(Rejection::CheckFailed) };
    let mut sum = first.clone();
    for share in others {
        if share.digest != first.digest {
            return Err(Rejection::PublicPartsDiffer);
        }
        for (sum, part) in sum.elements_mut().zip(share.elements()) {
            *sum += part;
        }
    }
    if sum.factors.iter().map(|&[f, g]| f * g).sum::<Element>() == sum.target {
        Ok(Accepted { digest: first.digest })
    } else {
        Err(Rejection::CheckFailed)
    }
}

/// What a vehicle that has the audit key would add to a share of h₁ to make the identity hold.
#[cfg(test)]
pub(crate) fn shortfall<const N: usize>(
    [one, other]: &[Masked<N>; 2],
    key: &super::AuditKey,
) -> u128 {
    let products =
        one.factors.iter().zip(&other.factors).map(|(a, b)| (a[0] + b[0]) * (a[1] + b[1]));
    let gap = products.sum::<Element>() + one.target + other.target;
    (gap * key.opening_key().point(&one.digest).inverse()).0
}

/// Evidence that a report passed the audit. Only a scheme's check makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]

pub struct Accepted {
    /// The hash of its public part.
    pub(crate) digest: [u8; 32],
}

/// Why a report failed the audit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Rejection {
    /// The aggregators were not given the same public part.
    #[error("the aggregators hold different public parts of the report")]
    PublicPartsDiffer,
    /// The report is malformed, or an aggregator's audit share is wrong.
    #[error("the report does not prove that it is one well-formed answer")]
    CheckFailed,
}

/// One aggregator's message in the audit of one report of tables.
pub type AuditShare = Masked<PRODUCTS>;

/// One aggregator's share of a sketch of `N` products. Every value in it is masked.
#[derive(Clone, PartialEq, Eq)]
pub struct Masked<const N: usize> {
    pub(super) digest: [u8; 32],
    /// Shares of fⱼ = aⱼ + xⱼ·t and gⱼ = bⱼ + yⱼ·t.
    pub(super) factors: [[Element; 2]; N],
    /// A share of e = L + h₁·t + h₂·t².
    pub(super) target: Element,
}

impl<const N: usize> Masked<N> {
    /// The length of [`to_bytes`](Self::to_bytes).
    pub const BYTES: usize = CELLS_START + (2 * N + 1) * CELL_BYTES;

    /// The hash of the public part that this aggregator was given.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// The versioned form for peers and for storage.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![VERSION; Self::BYTES];
        bytes[1..CELLS_START].copy_from_slice(&self.digest);
        for (cell, element) in
            bytes[CELLS_START..].as_chunks_mut().0.iter_mut().zip(self.elements())
        {
            *cell = element.to_cell();
        }
        bytes
    }

    /// Reads [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        if let Some(&found) = bytes.first().filter(|&&version| version != VERSION) {
            return Err(FormatError::Version { found });
        }
        if bytes.len() != Self::BYTES {
            let (found, expected) = (bytes.len(), Self::BYTES);
            return Err(FormatError::Length { what: "share", found, expected });
        }
        let factors = [[Element::ZERO; 2]; N];
        let mut share = Self { digest: [0; 32], factors, target: Element::ZERO };
        share.digest.copy_from_slice(&bytes[1..CELLS_START]);
        for (element, cell) in share.elements_mut().zip(bytes[CELLS_START..].as_chunks().0) {
            *element = Element::from_cell(cell);
        }
        Ok(share)
    }

    fn elements(&self) -> impl Iterator<Item = Element> {
        self.factors.as_flattened().iter().copied().chain([self.target])
    }

    fn elements_mut(&mut self) -> impl Iterator<Item = &mut Element> {
        self.factors.as_flattened_mut().iter_mut().chain([&mut self.target])
    }
}

impl<const N: usize> std::fmt::Debug for Masked<N> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("AuditShare(..)")
    }
}

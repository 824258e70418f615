//! A share as an aggregator reads it.

use super::label::{CHALLENGE, CIPHER_KEY, KEYS, PROOF, PUBLIC_PART, ROOTS};
use super::node::{self, Correction};
use super::shape::{Shape, Tree};
use crate::audit::{Check, Points};
use crate::dpf::Cell;
use crate::report::{Header, ShareError};
use crate::scheme::Hashes;

/// One aggregator's key to one tree, borrowed from its share.
pub(super) struct Key<'a> {
    pub(super) root: Cell,
    pub(super) corrections: &'a [Correction],
    pub(super) last_correction: &'a [u8],
}

impl<'a> Key<'a> {
    pub(super) fn of(shape: Shape, tree: Tree, share: &'a [u8]) -> Self {
        Self {
            root: share[shape.root(tree)].as_chunks().0[0],
            corrections: share[shape.corrections(tree)].as_chunks().0,
            last_correction: &share[shape.last_correction(tree)],
        }
    }
}

/// Checks a share of the right length for aggregator `party`.
pub(crate) fn check_share(shape: Shape, party: usize, share: &[u8]) -> Result<Hashes, ShareError> {
    let addressee = usize::from(share[shape.private().start]);
    if addressee != party || party > 1 {
        return Err(ShareError::Party { found: addressee, expected: party });
    }
    let is_well_formed = |tree| {
        let key = Key::of(shape, tree, share);
        usize::from(key.root[0] & 1) == party && key.corrections.iter().all(node::is_well_formed)
    };
    if !Tree::BOTH.into_iter().all(is_well_formed) {
        return Err(ShareError::Reserved);
    }
    // A commitment is public, so comparing it need not take constant time.
    if root_commitment(shape, share) != share[shape.root_commitment(party)]
        || proof_commitment(shape, share) != share[shape.proof_commitment(party)]
    {
        return Err(ShareError::Commitment);
    }
    Ok(hashes(shape, share))
}

pub(super) fn hashes(shape: Shape, share: &[u8]) -> Hashes {
    let committed = committed(shape, share);
    let digest = PUBLIC_PART.hash(&[&committed, &share[shape.proof_commitments()]].concat());
    // Through its commitments, the public part fixes every other byte of an aggregator's share.
    Hashes::new(committed, digest, digest.as_chunks().0[0])
}

/// K: one AES key for all of a report's expansions.
pub(super) fn cipher_key(share: &[u8]) -> Cell {
    CIPHER_KEY.hash(&share[..Header::BYTES]).as_chunks().0[0]
}

pub(super) fn root_commitment(shape: Shape, share: &[u8]) -> [u8; 32] {
    ROOTS.hash(&share[shape.private()])
}

/// The opening point comes from this too. Otherwise a vehicle that had the audit key could work the
/// point out first, and then fit a proof to any keys.
pub(super) fn proof_commitment(shape: Shape, share: &[u8]) -> [u8; 32] {
    PROOF.hash(&share[shape.proof()])
}

pub(super) fn committed(shape: Shape, share: &[u8]) -> [u8; 32] {
    KEYS.hash(&share[shape.keys()])
}

pub(super) fn challenge(committed: &[u8; 32], check: Check) -> Points {
    let (points, weight) = (committed.as_chunks().0, CHALLENGE.hash(committed));
    Points::new(&[points[0], points[1], weight.as_chunks().0[0]], check)
}

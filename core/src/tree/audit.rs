//! The audit of a report, in one round.
//!
//! The sketch shows that each tree has at most one leaf where the two keys differ. So the sum of
//! all rows, F, is that of one row, and the column tree's outputs, C, differ in one entry. The
//! *balance* shows that F and C are shares of the same vector, and that its entry is 1.

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::evaluate::Evaluated;
use super::label::BALANCE;
use super::node::{CELL_WORDS, add_words, words};
use super::shape::{MOST_WIDTH, Shape};
use super::share::challenge;
use crate::audit::{self, Accepted, Check, Masked, OpeningKey, ProofShare, Rejection};
use crate::dpf::Cell;
use crate::scheme::Received;

/// Two for each tree.
pub(super) const PRODUCTS: usize = 4;
/// An audit share is the masked sketch, then the balance.
pub(crate) const SHARE_BYTES: usize = Masked::<PRODUCTS>::BYTES + 32;

/// What aggregator `party` says of a report.
pub(crate) fn share(
    shape: Shape,
    check: Check,
    key: &OpeningKey,
    party: usize,
    share: &Received<'_>,
    evaluated: &Evaluated<'_>,
) -> Vec<u8> {
    let sketch = challenge(&share.hashes.committed, check).sketch::<PRODUCTS>(evaluated.leaves);
    let proof = ProofShare::from_bytes(&share.bytes[shape.proof()]);
    let masked = proof.mask(&sketch, key, share.digest());
    [&masked.to_bytes()[..], &balance(party, &share.digest(), evaluated)].concat()
}

/// The hash of F − C and of ΣC + `party`. For an honest report the two aggregators' are equal, so
/// neither learns anything from the other's.
fn balance(party: usize, digest: &[u8; 32], evaluated: &Evaluated<'_>) -> [u8; 32] {
    let Evaluated { fold, columns, .. } = evaluated;
    let mut space = [Cell::default(); MOST_WIDTH / CELL_WORDS];
    let difference = &mut space[..fold.len()];
    difference.copy_from_slice(fold);
    add_words(difference, words(columns).map(u32::wrapping_neg));
    let total = Zeroizing::new(words(columns).fold(party as u32, u32::wrapping_add));
    BALANCE.hash(&[digest, difference.as_flattened(), &total.to_le_bytes()])
}

/// Decides on a report from both aggregators' audit shares.
pub(crate) fn verdict(shares: &[&[u8]]) -> Result<Accepted, Rejection> {
    let read = |share: &'_ [u8]| {
        let (masked, balance) = share.split_last_chunk::<32>()?;
        Some((Masked::<PRODUCTS>::from_bytes(masked).ok()?, *balance))
    };
    let &[first, second] = shares else { return Err(Rejection::CheckFailed) };
    let (first, second) = read(first).zip(read(second)).ok_or(Rejection::CheckFailed)?;
    let accepted = audit::verdict(&[first.0, second.0])?;
    bool::from(first.1.ct_eq(&second.1)).then_some(accepted).ok_or(Rejection::CheckFailed)
}

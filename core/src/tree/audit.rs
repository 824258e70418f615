//! The audit of a report, in one round.
//!
//! The sketch shows that each tree has at most one leaf where the two keys differ. So the sum of
//! all rows, F, is that of one row, and the column tree's outputs, C, differ in one entry. The
//! *balance* shows that F and C are shares of the same vector, and that its entry is 1.

use super::evaluate::Evaluated;
use super::label::BALANCE;
use super::node::{add_words, words};
use super::shape::Shape;
use super::share::challenge;
use crate::audit::{self, Accepted, Check, Masked, OpeningKey, ProofShare, Rejection};
use crate::dpf::wipe;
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
    let total = words(columns).fold(party as u32, u32::wrapping_add);
    let mut input = [digest, fold.as_flattened(), &total.to_le_bytes()].concat();
    add_words(input[digest.len()..].as_chunks_mut().0, words(columns).map(u32::wrapping_neg));
    let balance = BALANCE.hash(&input);
    wipe(&mut input);
    balance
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
    (first.1 == second.1).then_some(accepted).ok_or(Rejection::CheckFailed)
}

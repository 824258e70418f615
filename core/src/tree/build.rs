//! Building a report on the vehicle.

use rand::CryptoRng;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::audit::PRODUCTS;
use super::kernel::{Expander, Portable};
use super::keygen::Keys;
use super::shape::{Shape, Tree};
use super::share;
use crate::Parties;
use crate::audit::{Check, Points, Single, Sketch, prove};
use crate::report::{Header, Report};

/// The report that adds 1 to a slot. Its size and the work are the same for every slot.
pub(crate) fn build(
    shape: Shape,
    check: Check,
    header: Header,
    slot: usize,
    rng: &mut impl CryptoRng,
) -> Report {
    let path = [slot >> shape.width().ilog2(), slot & (shape.width() - 1)];
    let is_own = |column: usize| u32::from(column.ct_eq(&path[1]).unwrap_u8());
    let row = Zeroizing::new((0..shape.width()).map(is_own).collect::<Vec<_>>());
    let draft = Draft::new(shape, header, path, [&row, &[1]], rng);

    // The leaves cancel everywhere else, so the proof needs no evaluation.
    let differences = Tree::BOTH.map(|tree| {
        let [first, second] = draft.keys[tree as usize].leaves;
        let entry = (first ^ second).to_le_bytes();
        Single { length: shape.leaves(tree), position: path[tree as usize], entry }
    });
    draft.seal(check, rng, |points, _| points.sketch_singles(&differences))
}

/// A report's keys, before commitments and proof.
pub(super) struct Draft {
    pub(super) shape: Shape,
    pub(super) header: Header,
    pub(super) keys: [Keys; 2],
}

impl Draft {
    /// Each tree holds its `outputs` at its leaf of the `path`.
    pub(super) fn new(
        shape: Shape,
        header: Header,
        path: [usize; 2],
        outputs: [&[u32]; 2],
        rng: &mut impl CryptoRng,
    ) -> Self {
        let cipher = cipher(header);
        let keys = Tree::BOTH.map(|tree| {
            let at = tree as usize;
            Keys::generate(&cipher, shape.depth(tree), path[at], outputs[at], rng)
        });
        Self { shape, header, keys }
    }

    /// Commits to the roots, proves the sketch that `sketch` gives for the shares so far, and
    /// commits to the proof.
    pub(super) fn seal(
        &self,
        check: Check,
        rng: &mut impl CryptoRng,
        sketch: impl FnOnce(&Points, &[Vec<u8>]) -> Sketch<PRODUCTS>,
    ) -> Report {
        let shape = self.shape;
        let mut report = Report::new(self.header.report, vec![self.write(0), self.write(1)]);
        let shares = &mut report.shares;
        publish(shape, shares, share::root_commitment, Shape::root_commitment);

        let points = share::challenge(&share::committed(shape, &shares[0]), check);
        let proofs = prove(&sketch(&points, shares), Parties::TWO, rng);
        for (share, proof) in shares.iter_mut().zip(&proofs) {
            proof.write(&mut share[shape.proof()]);
        }
        publish(shape, shares, share::proof_commitment, Shape::proof_commitment);
        report
    }

    /// One aggregator's share, with its commitments and proof still zero.
    pub(super) fn write(&self, party: usize) -> Vec<u8> {
        let shape = self.shape;
        let mut share = Vec::with_capacity(shape.share_bytes());
        self.header.write(&mut share);
        share.resize(shape.share_bytes(), 0);
        share[shape.private().start] = party as u8;
        for (tree, keys) in Tree::BOTH.into_iter().zip(&self.keys) {
            share[shape.root(tree)].copy_from_slice(&keys.roots[party].to_le_bytes());
            share[shape.corrections(tree)].copy_from_slice(keys.corrections.as_flattened());
            let words = share[shape.last_correction(tree)].as_chunks_mut().0;
            for (word, correction) in words.iter_mut().zip(&keys.last_correction) {
                *word = correction.to_le_bytes();
            }
        }
        share
    }
}

pub(super) fn cipher(header: Header) -> Portable {
    let mut bytes = Vec::with_capacity(Header::BYTES);
    header.write(&mut bytes);
    Portable::new(&share::cipher_key(&bytes))
}

/// Puts a commitment to each share in its place in both.
pub(super) fn publish(
    shape: Shape,
    shares: &mut [Vec<u8>],
    commit: fn(Shape, &[u8]) -> [u8; 32],
    place: fn(Shape, usize) -> std::ops::Range<usize>,
) {
    for party in 0..shares.len() {
        let commitment = commit(shape, &shares[party]);
        shares.iter_mut().for_each(|share| share[place(shape, party)].copy_from_slice(&commitment));
    }
}

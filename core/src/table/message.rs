//! Messages: what one cell holds, and where it belongs.
//!
//! As a little-endian integer, bits 0 to 63 are the payload, 64 to 107 the nonce and 108 to 127
//! the checksum.

use rand::CryptoRng;
use subtle::{Choice, ConditionallySelectable};
use zeroize::ZeroizeOnDrop;

use super::{SEGMENTS, Shape};
use crate::dpf::Cell;
use crate::{Epoch, QueryId, ValueSet};

pub(super) const CHECKSUM_BITS: u32 = 20;
const NONCE_BITS: u32 = 44;
const BODY_BITS: u32 = 64 + NONCE_BITS;

/// A message and its position within each segment.
#[derive(Clone, ZeroizeOnDrop)]
pub(crate) struct Placed {
    pub(crate) message: Cell,
    pub(crate) positions: [usize; SEGMENTS],
}

/// The hash that gives checksums and positions in one round of one epoch.
pub(crate) struct MessageHash {
    key: [u8; 32],
    segment_cells: usize,
}

impl MessageHash {
    /// `round` counts from 0.
    pub(crate) fn new(shape: &Shape, query: QueryId, epoch: Epoch, round: usize) -> Self {
        let context = [&query.0[..], &epoch.0.to_le_bytes(), &[round as u8]].concat();
        Self {
            key: blake3::derive_key("xyz v1 message hash", &context),
            segment_cells: shape.segment().cells(),
        }
    }

    /// The write for a set. The empty set takes the same steps with a random payload, which makes
    /// its positions uniform, and then has its message cleared.
    pub(crate) fn encode(&self, set: &ValueSet, rng: &mut impl CryptoRng) -> Placed {
        let payload = set.payload();
        // A nonce is never zero, so payload 0 cannot be mistaken for an empty cell.
        let nonce = (rng.next_u64() >> (64 - NONCE_BITS)).max(1);
        let body = u128::from(payload.unwrap_or(rng.next_u64())) | u128::from(nonce) << 64;
        let (message, positions) = self.complete(body);
        let empty = Choice::from(u8::from(payload.is_none()));
        Placed { message: u128::conditional_select(&message, &0, empty).to_le_bytes(), positions }
    }

    /// The positions of a cell's content, if its checksum fits.
    pub(super) fn recognise(&self, content: u128) -> Option<[usize; SEGMENTS]> {
        let (message, positions) = self.complete(content & ((1 << BODY_BITS) - 1));
        (message == content).then_some(positions)
    }

    /// The message with this payload and nonce, and its positions.
    fn complete(&self, body: u128) -> (u128, [usize; SEGMENTS]) {
        let hash = blake3::keyed_hash(&self.key, &body.to_le_bytes());
        let word = |index: usize| {
            u128::from(u64::from_le_bytes(hash.as_bytes().as_chunks::<8>().0[index]))
        };
        let checksum = word(0) & ((1 << CHECKSUM_BITS) - 1);
        let position = |segment| ((word(segment + 1) * self.segment_cells as u128) >> 64) as usize;
        (body | checksum << BODY_BITS, std::array::from_fn(position))
    }
}

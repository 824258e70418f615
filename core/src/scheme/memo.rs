//! Knowing a share again without hashing it again.

use super::{Hashes, Received};
use crate::audit::checksum;
use crate::dpf::Cell;
use crate::report::Header;

/// What parsing a share found, with a checksum that is far cheaper than its hashes.
///
/// The checksum shows damage, and is no defence against one who chooses the bytes. So a memo is
/// only for a share that comes back from the aggregator's own store.
#[derive(Clone, Copy)]
pub struct Memo {
    hashes: Hashes,
    length: usize,
    checksum: Cell,
}

impl Memo {
    /// For a share that is about to be stored.
    pub fn of(share: &Received<'_>) -> Self {
        let Received { hashes, bytes, .. } = *share;
        Self { hashes, length: bytes.len(), checksum: checksum(&hashes.fingerprint, bytes) }
    }

    /// The share as it was parsed, if these are still its bytes.
    pub fn recall<'a>(&self, bytes: &'a [u8]) -> Option<Received<'a>> {
        let Self { hashes, length, checksum: expected } = *self;
        let is_intact = bytes.len() == length && checksum(&hashes.fingerprint, bytes) == expected;
        let header = Header::peek(bytes).ok().filter(|_| is_intact)?;
        Some(Received { header, hashes, bytes })
    }
}

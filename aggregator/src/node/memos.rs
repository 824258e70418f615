//! What was found when each waiting share was uploaded, which spares its audit the hashing.

use std::collections::HashMap;

use xyz_core::scheme::Memo;

/// With two generations, they take under 9 MB.
const GENERATION: usize = 28_000;

/// By fingerprint. The older half is forgotten when they are too many, as when a replica audits them.
#[derive(Default)]
pub(super) struct Memos {
    newer: HashMap<[u8; 16], Memo>,
    older: HashMap<[u8; 16], Memo>,
}

impl Memos {
    pub(super) fn keep(&mut self, fingerprint: [u8; 16], memo: Memo) {
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(fingerprint, memo);
    }

    pub(super) fn take(&mut self, fingerprint: &[u8; 16]) -> Option<Memo> {
        self.newer.remove(fingerprint).or_else(|| self.older.remove(fingerprint))
    }
}

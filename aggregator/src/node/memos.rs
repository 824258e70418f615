//! What was found when each waiting share was uploaded, which spares its audit the hashing.

use std::collections::HashMap;

use xyz_core::scheme::Memo;

use crate::store::Slot;

/// Under half of what a table of 32,768 places holds, so that removals never make it grow. Two take 9 MB.
const GENERATION: usize = 14_000;

/// A share's epoch and fingerprint.
type Name = (Slot, [u8; 16]);

/// The older half is forgotten when they are too many, as when a replica audits them.
#[derive(Default)]
pub(super) struct Memos {
    newer: HashMap<Name, Memo>,
    older: HashMap<Name, Memo>,
}

impl Memos {
    pub(super) fn keep(&mut self, name: Name, memo: Memo) {
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(name, memo);
    }

    pub(super) fn take(&mut self, name: &Name) -> Option<Memo> {
        self.newer.remove(name).or_else(|| self.older.remove(name))
    }
}

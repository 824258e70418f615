//! A cache with a bound on its bytes and on the age of what it holds.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// What an entry costs beside its value's own heap.
const ENTRY_BYTES: usize = 1024;

pub(super) struct Cache<K, V> {
    budget: usize,
    shelf: Mutex<Entries<K, V>>,
}

struct Entries<K, V> {
    entries: HashMap<K, Entry<V>>,
    /// Keys by when they were last used.
    order: BTreeMap<u64, K>,
    uses: u64,
    bytes: usize,
}

struct Entry<V> {
    value: V,
    bytes: usize,
    expires: Instant,
    used: u64,
}

impl<K: Copy + Eq + Hash, V: Clone> Cache<K, V> {
    pub(super) fn new(budget: usize) -> Self {
        let shelf = Entries { entries: HashMap::new(), order: BTreeMap::new(), uses: 0, bytes: 0 };
        Self { budget, shelf: Mutex::new(shelf) }
    }

    pub(super) fn get(&self, key: K, now: Instant) -> Option<V> {
        let mut shelf = self.lock();
        let entry = shelf.remove(key).filter(|entry| now < entry.expires)?;
        let value = entry.value.clone();
        shelf.insert(key, entry);
        Some(value)
    }

    /// Drops the least recently used until the value fits, or is alone.
    pub(super) fn put(&self, key: K, value: V, bytes: usize, expires: Instant) {
        let (mut shelf, bytes) = (self.lock(), bytes + ENTRY_BYTES);
        shelf.remove(key);
        while shelf.bytes + bytes > self.budget
            && let Some((_, &oldest)) = shelf.order.first_key_value()
        {
            shelf.remove(oldest);
        }
        shelf.insert(key, Entry { value, bytes, expires, used: 0 });
    }

    fn lock(&self) -> MutexGuard<'_, Entries<K, V>> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<K: Copy + Eq + Hash, V> Entries<K, V> {
    fn remove(&mut self, key: K) -> Option<Entry<V>> {
        let entry = self.entries.remove(&key)?;
        self.order.remove(&entry.used);
        self.bytes -= entry.bytes;
        Some(entry)
    }

    fn insert(&mut self, key: K, entry: Entry<V>) {
        self.uses += 1;
        self.bytes += entry.bytes;
        self.order.insert(self.uses, key);
        self.entries.insert(key, Entry { used: self.uses, ..entry });
    }
}

#[cfg(test)]
mod tests;

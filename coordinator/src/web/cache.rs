//! A cache with a bound on its bytes and on the age of what it holds.

use std::hash::{Hash, RandomState};
use std::sync::Mutex;
use std::time::Instant;

use hashlink::LinkedHashMap;
use xyz_net::lock;

/// What an entry costs beside its value's own heap.
const ENTRY_BYTES: usize = 1024;

pub(super) struct Cache<K, V> {
    budget: usize,
    shelf: Mutex<Entries<K, V>>,
}

struct Entries<K, V> {
    /// The least recently used first.
    entries: LinkedHashMap<K, Entry<V>, RandomState>,
    bytes: usize,
}

struct Entry<V> {
    value: V,
    bytes: usize,
    expires: Instant,
}

impl<K: Copy + Eq + Hash, V: Clone> Cache<K, V> {
    pub(super) fn new(budget: usize) -> Self {
        let shelf = Entries { entries: LinkedHashMap::default(), bytes: 0 };
        Self { budget, shelf: Mutex::new(shelf) }
    }

    pub(super) fn get(&self, key: K, now: Instant) -> Option<V> {
        let mut shelf = lock(&self.shelf);
        let entry = shelf.remove(key).filter(|entry| now < entry.expires)?;
        let value = entry.value.clone();
        shelf.insert(key, entry);
        Some(value)
    }

    /// Drops the least recently used until the value fits, or is alone.
    pub(super) fn put(&self, key: K, value: V, bytes: usize, expires: Instant) {
        let (mut shelf, bytes) = (lock(&self.shelf), bytes + ENTRY_BYTES);
        shelf.remove(key);
        while shelf.bytes + bytes > self.budget
            && let Some((&oldest, _)) = shelf.entries.front()
        {
            shelf.remove(oldest);
        }
        shelf.insert(key, Entry { value, bytes, expires });
    }
}

impl<K: Copy + Eq + Hash, V> Entries<K, V> {
    fn remove(&mut self, key: K) -> Option<Entry<V>> {
        let entry = self.entries.remove(&key)?;
        self.bytes -= entry.bytes;
        Some(entry)
    }

    fn insert(&mut self, key: K, entry: Entry<V>) {
        self.bytes += entry.bytes;
        self.entries.insert(key, entry);
    }
}

#[cfg(test)]
mod tests;

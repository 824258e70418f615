//! A queue in which callers take turns, so that one who sends much delays only itself.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::net::IpAddr;

use crate::source::Source;

pub(crate) struct FairQueue<T>(Ring<IpAddr, Ring<u64, VecDeque<T>>>);

/// Queues that are served in rotation. None is empty.
struct Ring<K, Q> {
    order: VecDeque<K>,
    queues: HashMap<K, Q>,
}

impl<T> FairQueue<T> {
    pub(crate) fn new() -> Self {
        Self(Ring::default())
    }

    pub(crate) fn push(&mut self, source: Source, item: T) {
        let connections = self.0.queue(source.network, VecDeque::push_back);
        connections.queue(source.connection, VecDeque::push_back).push_back(item);
    }

    /// For an item that was popped and not served. It is ahead of its source's others, and a source
    /// with no others is next.
    pub(crate) fn put_back(&mut self, source: Source, item: T) {
        let connections = self.0.queue(source.network, VecDeque::push_front);
        connections.queue(source.connection, VecDeque::push_front).push_front(item);
    }

    /// The next item that is still wanted. The others cost their source no turn.
    pub(crate) fn pop<U>(&mut self, wanted: impl Fn(T) -> Option<U>) -> Option<U> {
        self.0.serve(|connections| {
            let item = connections.serve(|items| {
                (std::iter::from_fn(|| items.pop_front()).find_map(&wanted), items.is_empty())
            });
            (item, connections.order.is_empty())
        })
    }
}

impl<K, Q> Default for Ring<K, Q> {
    fn default() -> Self {
        Self { order: VecDeque::new(), queues: HashMap::new() }
    }
}

impl<K: Copy + Eq + Hash, Q: Default> Ring<K, Q> {
    fn queue(&mut self, key: K, join: fn(&mut VecDeque<K>, K)) -> &mut Q {
        self.queues.entry(key).or_insert_with(|| {
            join(&mut self.order, key);
            Q::default()
        })
    }

    /// `take` gives an item, or else empties its queue, and tells whether that is now empty.
    fn serve<U>(&mut self, take: impl Fn(&mut Q) -> (Option<U>, bool)) -> Option<U> {
        loop {
            let key = self.order.pop_front()?;
            let (item, emptied) = take(self.queues.get_mut(&key)?);
            if emptied {
                self.queues.remove(&key);
            } else {
                self.order.push_back(key);
            }
            if item.is_some() {
                return item;
            }
        }
    }
}

#[cfg(test)]
mod tests;

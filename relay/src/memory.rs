//! The memory for envelopes under way. When it is full, whoever holds most of it gives way.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use prometheus_client::metrics::gauge::Gauge;
use tokio_util::sync::CancellationToken;
use xyz_net::lock;

use crate::source::Source;

pub(crate) struct MemoryLimit {
    max_bytes: usize,
    ledger: Mutex<Ledger>,
    gauge: Gauge,
}

#[derive(Default)]
struct Ledger {
    next: u64,
    networks: Holdings<IpAddr, Holdings<u64, Requests>>,
}

/// One connection's requests, oldest first, each with its bytes.
type Requests = BTreeMap<u64, (usize, CancellationToken)>;

/// Each holder's bytes and parts, and the sum.
struct Holdings<K, V> {
    bytes: usize,
    holders: HashMap<K, (usize, V)>,
}

/// One request's memory. It is charged as bytes arrive, so stating a length takes none.
pub(crate) struct Reservation {
    memory: Arc<MemoryLimit>,
    source: Source,
    number: u64,
    /// Cancelled when the request must give way.
    pub(crate) evicted: CancellationToken,
}

impl MemoryLimit {
    pub(crate) fn new(max_bytes: usize, gauge: Gauge) -> Arc<Self> {
        Arc::new(Self { max_bytes, ledger: Mutex::default(), gauge })
    }

    pub(crate) fn enter(self: &Arc<Self>, source: Source) -> Reservation {
        let mut ledger = lock(&self.ledger);
        ledger.next += 1;
        let (number, evicted) = (ledger.next, CancellationToken::new());
        Reservation { memory: self.clone(), source, number, evicted }
    }
}

impl Reservation {
    /// Takes more, which may evict this request or others.
    pub(crate) fn grow(&self, bytes: usize) {
        let (memory, mut ledger) = (&self.memory, lock(&self.memory.ledger));
        if self.evicted.is_cancelled() {
            return;
        }
        let connections = ledger.networks.add(self.source.network, bytes);
        let requests = connections.add(self.source.connection, bytes);
        requests.entry(self.number).or_insert_with(|| (0, self.evicted.clone())).0 += bytes;
        while ledger.networks.bytes > memory.max_bytes {
            let Some((source, number)) = ledger.largest_holder() else { break };
            ledger.remove(source, number).inspect(|evicted| evicted.cancel());
        }
        memory.gauge.set(ledger.networks.bytes as i64);
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut ledger = lock(&self.memory.ledger);
        ledger.remove(self.source, self.number);
        self.memory.gauge.set(ledger.networks.bytes as i64);
    }
}

impl Ledger {
    /// The newest request on the fullest connection of the fullest network.
    fn largest_holder(&self) -> Option<(Source, u64)> {
        let (network, connections) = self.networks.fullest()?;
        let (connection, requests) = connections.fullest()?;
        Some((Source { network, connection }, *requests.last_key_value()?.0))
    }

    fn remove(&mut self, source: Source, number: u64) -> Option<CancellationToken> {
        let (_, connections) = self.networks.holders.get_mut(&source.network)?;
        let (bytes, evicted) =
            connections.holders.get_mut(&source.connection)?.1.remove(&number)?;
        connections.subtract(source.connection, bytes);
        self.networks.subtract(source.network, bytes);
        Some(evicted)
    }
}

impl<K, V> Default for Holdings<K, V> {
    fn default() -> Self {
        Self { bytes: 0, holders: HashMap::new() }
    }
}

impl<K: Copy + Eq + std::hash::Hash, V: Default> Holdings<K, V> {
    fn add(&mut self, key: K, bytes: usize) -> &mut V {
        let (held, parts) = self.holders.entry(key).or_default();
        (self.bytes, *held) = (self.bytes + bytes, *held + bytes);
        parts
    }

    fn subtract(&mut self, key: K, bytes: usize) {
        self.bytes -= bytes;
        match self.holders.get_mut(&key) {
            Some((held, _)) if *held > bytes => *held -= bytes,
            _ => drop(self.holders.remove(&key)),
        }
    }

    fn fullest(&self) -> Option<(K, &V)> {
        let fullest = self.holders.iter().max_by_key(|(_, (held, _))| *held);
        fullest.map(|(key, (_, parts))| (*key, parts))
    }
}

#[cfg(test)]
mod tests;

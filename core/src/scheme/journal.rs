//! A journal's report: m ordinary shares of another scheme, accepted or rejected together.
//!
//! A share is the header, then each entry's share without its header. An entry is built and audited
//! under a report ID of its own, a hash of the real one and its position, so no two entries share a
//! key schedule or a nonce. An audit share is the entries' audit shares, end to end.

use rand::CryptoRng;

use super::batch::Evaluation;
use super::rules::{EntryRules, Rules};
use super::sums::Sums;
use super::{Accumulator, Hashes, Received, Rejected, Work};
use crate::audit::{self, Accepted, AuditKey};
use crate::dpf::{Kernel, wipe};
use crate::report::{Header, Report, ShareError};
use crate::{Epoch, Parties, QueryId, ReportId, Response, Value};

pub(super) struct Journals {
    inner: Box<dyn EntryRules>,
    entries: usize,
    parties: Parties,
}

impl Journals {
    pub(super) fn new(inner: Box<dyn EntryRules>, entries: u32, parties: Parties) -> Self {
        Self { inner, entries: entries as usize, parties }
    }

    fn join(&self, header: Header, mut entry: impl FnMut(usize, Header) -> Report) -> Report {
        let start = |party| {
            let mut share = Vec::with_capacity(self.share_bytes(party));
            header.write(&mut share);
            share
        };
        let mut shares: Vec<_> = (0..self.parties.get()).map(start).collect();
        for position in 0..self.entries {
            let entry = entry(position, entry_header(header, position));
            for (share, part) in shares.iter_mut().zip(entry.shares()) {
                share.extend(&part[Header::BYTES..]);
            }
        }
        Report::new(header.report, shares)
    }
}

impl Rules for Journals {
    fn share_bytes(&self, party: usize) -> usize {
        Header::BYTES + self.entries * (self.inner.share_bytes(party) - Header::BYTES)
    }

    fn audit_share_bytes(&self) -> usize {
        self.entries * self.inner.audit_share_bytes()
    }

    fn work(&self) -> Work {
        let each = self.inner.work();
        Work { aes_blocks: each.aes_blocks * self.entries as u64, ..each }
    }

    /// A response is a journal of one mark, or of none.
    fn build(
        &self,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        rng: &mut dyn CryptoRng,
    ) -> Report {
        self.build_entries(query, epoch, response.sampled().as_slice(), rng)
    }

    fn build_entries(
        &self,
        query: QueryId,
        epoch: Epoch,
        slots: &[Value],
        mut rng: &mut dyn CryptoRng,
    ) -> Report {
        self.join(Header::fresh(query, epoch, &mut rng), |position, header| {
            self.inner.build_entry(header, slots.get(position).copied(), rng)
        })
    }

    /// One entry is bad, and the others are marks at the first value.
    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, mut rng: &mut dyn CryptoRng) -> Report {
        let bad = rng.next_u32() as usize % self.entries;
        self.join(Header::fresh(query, epoch, &mut rng), |position, header| match position == bad {
            true => self.inner.forge_entry(header, rng),
            false => self.inner.build_entry(header, Some(Value(0)), rng),
        })
    }

    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError> {
        let header = Header::peek(bytes)?;
        let shares = EntryShares::of(header, bytes, self.entries);
        let entries = shares.each().map(|share| self.inner.parse(party, share));
        let entries = entries.collect::<Result<Vec<_>, _>>()?;
        let digest = digest_of(entries.iter().map(|entry| entry.digest));
        let fingerprints: Vec<_> = entries.iter().map(|entry| entry.fingerprint).collect();
        let hash = blake3::derive_key("xyz v1 journal fingerprint", fingerprints.as_flattened());
        Ok(Hashes { committed: digest, digest, fingerprint: hash.as_chunks().0[0], entries })
    }

    fn evaluation(&self, party: usize, key: &AuditKey, kernel: Kernel) -> Box<dyn Evaluation> {
        Box::new(Delta { inner: self.inner.evaluation(party, key, kernel), entries: self.entries })
    }

    fn sums(&self) -> &dyn Sums {
        self.inner.sums()
    }
}

/// A job's entries, in the inner scheme's evaluation.
struct Delta {
    inner: Box<dyn Evaluation>,
    entries: usize,
}

impl Delta {
    fn with_entries<T>(
        &mut self,
        share: &Received<'_>,
        work: impl FnOnce(&mut dyn Evaluation, &[Received<'_>]) -> T,
    ) -> T {
        let shares = EntryShares::of(share.header, share.bytes, self.entries);
        let parts = shares.each().zip(&shares.headers).zip(&share.hashes.entries);
        let entries: Vec<_> = parts
            .map(|((bytes, &header), hashes)| Received { header, hashes: hashes.clone(), bytes })
            .collect();
        work(&mut *self.inner, &entries)
    }
}

impl Evaluation for Delta {
    fn add(&mut self, shares: &[Received<'_>]) -> Vec<Vec<u8>> {
        let add = |share| self.with_entries(share, |inner, entries| inner.add(entries).concat());
        shares.iter().map(add).collect()
    }

    fn judge(&mut self, nth: usize, audit_shares: &[&[u8]]) -> Result<Accepted, Rejected> {
        let length = audit_shares[0].len() / self.entries;
        let (mut digests, mut said) = (Vec::with_capacity(self.entries), Vec::new());
        for position in 0..self.entries {
            said.clear();
            said.extend(audit_shares.iter().map(|all| &all[position * length..][..length]));
            if let Some(party) = said.iter().position(|said| said[0] != audit::VERSION) {
                return Err(Rejected::Unreadable(party));
            }
            digests.push(self.inner.judge(nth * self.entries + position, &said)?.digest);
        }
        Ok(Accepted { digest: digest_of(digests.into_iter()) })
    }

    fn settle(&mut self, is_accepted: bool) {
        self.inner.settle(is_accepted);
    }

    fn remove(&mut self, shares: &[Received<'_>]) {
        for share in shares {
            self.with_entries(share, |inner, entries| inner.remove(entries));
        }
    }

    fn finish(self: Box<Self>) -> Accumulator {
        self.inner.finish()
    }
}

/// A share's entries as the inner scheme takes them, each under its own header.
struct EntryShares {
    headers: Vec<Header>,
    bytes: Vec<u8>,
}

impl EntryShares {
    /// The share must have the right length.
    fn of(header: Header, share: &[u8], entries: usize) -> Self {
        let bodies = &share[Header::BYTES..];
        let headers: Vec<_> = (0..entries).map(|position| entry_header(header, position)).collect();
        let mut bytes = Vec::with_capacity(bodies.len() + entries * Header::BYTES);
        for (header, body) in headers.iter().zip(bodies.chunks_exact(bodies.len() / entries)) {
            header.write(&mut bytes);
            bytes.extend_from_slice(body);
        }
        Self { headers, bytes }
    }

    fn each(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.chunks_exact(self.bytes.len() / self.headers.len())
    }
}

impl Drop for EntryShares {
    fn drop(&mut self) {
        wipe(&mut self.bytes);
    }
}

fn entry_header(header: Header, position: usize) -> Header {
    static KEY: std::sync::LazyLock<[u8; 32]> =
        std::sync::LazyLock::new(|| blake3::derive_key("xyz v1 journal entry", &[]));
    let mut name = [0; 20];
    name[..16].copy_from_slice(&header.report.0);
    name[16..].copy_from_slice(&(position as u32).to_le_bytes());
    let report = ReportId(blake3::keyed_hash(&KEY, &name).as_bytes().as_chunks().0[0]);
    Header { report, ..header }
}

/// The digest of a report, from those of its entries in order.
fn digest_of(entries: impl Iterator<Item = [u8; 32]>) -> [u8; 32] {
    blake3::derive_key("xyz v1 journal digest", entries.collect::<Vec<_>>().as_flattened())
}

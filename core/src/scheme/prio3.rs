//! Prio3Histogram from the `prio` crate, unchanged, behind the seam.
//!
//! A share is the header, Prio3's public share, the aggregator's index and its input share. The
//! first aggregator's is the long one. `docs/protocol-schemes.md` has the rest.

use prio::codec::{Encode, ParameterizedDecode};
use prio::field::{Field128, FieldElement, FieldElementWithInteger};
use prio::flp::Flp;
use prio::flp::gadgets::{Mul, ParallelSum};
use prio::vdaf::prio3::Prio3Histogram;
use prio::vdaf::{Aggregator, Client, OutputShare, VerifyTransition};
use rand::CryptoRng;
use subtle::{Choice, ConditionallyNegatable};
use zeroize::Zeroizing;

use super::batch::Evaluation;
use super::counts::{Counts, Residue};
use super::rules::{EntryRules, Rules};
use super::sums::Sums;
use super::{Accumulator, Hashes, Received, Rejected, Work};
use crate::audit::{self, Accepted, AuditKey};
use crate::dpf::Kernel;
use crate::report::{Header, Report, ShareError};
use crate::{DomainSize, Epoch, ParameterError, Parties, QueryId, Response, Value};

type State = <Prio3Histogram as Aggregator<32, 16>>::VerifyState;
type VerifierShare = <Prio3Histogram as Aggregator<32, 16>>::VerifierShare;
type Circuit = prio::flp::types::Histogram<Field128, ParallelSum<Field128, Mul>>;

/// The length of a seed, of a blind and of a part of the joint randomness.
const SEED_BYTES: usize = 32;
/// An audit share is a version, the digest, this flag, and the verifier share or zeros.
const REFUSED_AT: usize = 1 + 32;

#[derive(Clone)]
pub(super) struct Histogram {
    vdaf: Prio3Histogram,
    size: DomainSize,
    parties: Parties,
    /// The field elements of a proof and of a verifier.
    proof_len: usize,
    verifier_len: usize,
    counts: Counts<Field128>,
}

impl Histogram {
    pub(super) fn new(size: DomainSize, parties: Parties) -> Result<Self, ParameterError> {
        let buckets = size.get() + 1;
        let chunk = chunk_length(buckets);
        let unfit = |error: &dyn std::fmt::Display| {
            ParameterError::new("scheme", format!("= \"prio3\" cannot be set up: {error}"))
        };
        let circuit = Circuit::new(buckets, chunk).map_err(|error| unfit(&error))?;
        let vdaf = Prio3Histogram::new_histogram(parties.get() as u8, buckets, chunk);
        Ok(Self {
            vdaf: vdaf.map_err(|error| unfit(&error))?,
            size,
            parties,
            proof_len: circuit.proof_len(),
            verifier_len: circuit.verifier_len(),
            counts: Counts::new(size, buckets),
        })
    }

    /// Where the public part ends, and the aggregator's index stands.
    fn public_bytes(&self) -> usize {
        Header::BYTES + self.parties.get() * SEED_BYTES
    }

    /// The library draws the shares' randomness itself, from the thread's secure generator.
    fn shard(&self, header: Header, bucket: usize) -> Report {
        let sharded = self.vdaf.shard(&context(header), &bucket, &header.report.0);
        let (public, inputs) = sharded.expect("the bucket is in the histogram");
        let share = |(party, input): (usize, &_)| {
            let mut share = Vec::with_capacity(self.share_bytes(party));
            header.write(&mut share);
            encode(&public, &mut share);
            share.push(party as u8);
            encode(input, &mut share);
            share
        };
        Report::new(header.report, inputs.iter().enumerate().map(share).collect())
    }

    /// `None` refuses the share.
    fn start(
        &self,
        party: usize,
        key: &[u8; 32],
        share: &Received<'_>,
    ) -> Option<(State, Vec<u8>)> {
        let (public, private) = share.bytes.split_at(self.public_bytes());
        let (public, header) = (&public[Header::BYTES..], share.header);
        let (state, verifier) = (self.vdaf.verify_init(
            key,
            &context(header),
            party,
            &(),
            &header.report.0,
            &decode(&self.vdaf, public)?,
            &decode(&(&self.vdaf, party), &private[1..])?,
        ))
        .ok()?;
        let verifier = verifier.get_encoded().ok()?;
        // Prio3 would put our own part in the place of a false one, and later find that out alone.
        // The other aggregators would then count a report that we do not.
        let stated = &public[party * SEED_BYTES..][..SEED_BYTES];
        verifier.ends_with(stated).then_some((state, verifier))
    }
}

/// The chunk length that makes the shortest proof. Of equals it is the longest. This rule is part
/// of the wire format.
fn chunk_length(buckets: usize) -> usize {
    let calls = (1..=buckets.ilog2() + 1).map(|bits| (1 << bits) - 1);
    let best = calls.min_by_key(|&calls| buckets.div_ceil(calls) + calls);
    buckets.div_ceil(best.unwrap_or(1))
}

/// The query's ID and the epoch.
fn context(header: Header) -> Vec<u8> {
    [&header.query.0[..], &header.epoch.0.to_le_bytes()].concat()
}

fn encode(value: &impl Encode, bytes: &mut Vec<u8>) {
    value.encode(bytes).expect("seeds and field elements always encode");
}

fn decode<P, T: ParameterizedDecode<P>>(parameter: &P, bytes: &[u8]) -> Option<T> {
    T::get_decoded_with_param(parameter, bytes).ok()
}

impl Rules for Histogram {
    fn share_bytes(&self, party: usize) -> usize {
        let elements = self.size.get() + 1 + self.proof_len;
        let input = if party == 0 { elements * Field128::BYTES } else { SEED_BYTES };
        self.public_bytes() + 1 + input + SEED_BYTES
    }

    fn audit_share_bytes(&self) -> usize {
        REFUSED_AT + 1 + self.verifier_len * Field128::BYTES + SEED_BYTES
    }

    fn work(&self) -> Work {
        Work { aes_blocks: 0, accumulator_bytes: self.counts.accumulator_bytes() as u64 }
    }

    fn build(
        &self,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        mut rng: &mut dyn CryptoRng,
    ) -> Report {
        self.build_entry(Header::fresh(query, epoch, &mut rng), response.sampled(), rng)
    }

    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, mut rng: &mut dyn CryptoRng) -> Report {
        self.forge_entry(Header::fresh(query, epoch, &mut rng), rng)
    }

    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError> {
        let (public, private) = bytes.split_at(self.public_bytes());
        if usize::from(private[0]) != party || party >= self.parties.get() {
            return Err(ShareError::Party { found: private[0].into(), expected: party });
        }
        let digest = blake3::derive_key("xyz v1 prio3 public part", public);
        let hash = blake3::derive_key("xyz v1 prio3 fingerprint", bytes);
        Ok(Hashes::new(digest, digest, hash.as_chunks().0[0]))
    }

    fn evaluation(&self, party: usize, key: &AuditKey, _: Kernel) -> Box<dyn Evaluation> {
        Box::new(Delta {
            histogram: self.clone(),
            party,
            key: key.verify_key(),
            started: Vec::new(),
            passed: Vec::new(),
            sums: vec![Field128::zero(); self.size.get() + 1],
        })
    }

    fn sums(&self) -> &dyn Sums {
        &self.counts
    }
}

impl EntryRules for Histogram {
    fn build_entry(&self, header: Header, slot: Option<Value>, _: &mut dyn CryptoRng) -> Report {
        self.shard(header, self.size.slot(slot))
    }

    #[cfg(any(test, feature = "forgery"))]
    fn forge_entry(&self, header: Header, _: &mut dyn CryptoRng) -> Report {
        let mut report = self.shard(header, 0);
        // The proof's first element, which the joint randomness does not cover.
        report.shares[0][self.public_bytes() + 1 + (self.size.get() + 1) * Field128::BYTES] ^= 1;
        report
    }
}

/// A job's reports. Prio3 gives a report's output only once it is accepted, so none is removed.
struct Delta {
    histogram: Histogram,
    party: usize,
    key: Zeroizing<[u8; 32]>,
    /// `None` for a share that was refused, or has been judged.
    started: Vec<Option<(Header, State)>>,
    /// The outputs that have passed since the last settling.
    passed: Vec<OutputShare<Field128>>,
    sums: Vec<Field128>,
}

impl Evaluation for Delta {
    fn add(&mut self, shares: &[Received<'_>]) -> Vec<Vec<u8>> {
        let add = |share: &Received<'_>| {
            let (state, verifier) = self.histogram.start(self.party, &self.key, share).unzip();
            let head = [&[audit::VERSION][..], &share.digest(), &[state.is_none().into()]];
            let mut audit_share = head.concat();
            audit_share.extend(verifier.unwrap_or_default());
            audit_share.resize(self.histogram.audit_share_bytes(), 0);
            self.started.push(state.map(|state| (share.header, state)));
            audit_share
        };
        shares.iter().map(add).collect()
    }

    fn judge(&mut self, nth: usize, audit_shares: &[&[u8]]) -> Result<Accepted, Rejected> {
        let digest = audit_shares[0][1..].as_chunks::<32>().0[0];
        if audit_shares.iter().any(|share| share[1..REFUSED_AT] != digest) {
            return Err(Rejected::PublicPartsDiffer);
        }
        let all_took_it = audit_shares.iter().all(|share| share[REFUSED_AT] == 0);
        let (header, state) =
            self.started[nth].take().filter(|_| all_took_it).ok_or(Rejected::AuditFailed)?;
        let read = |(party, share): (usize, &&[u8])| {
            decode(&state, &share[REFUSED_AT + 1..]).ok_or(Rejected::Unreadable(party))
        };
        let verifiers: Vec<VerifierShare> =
            audit_shares.iter().enumerate().map(read).collect::<Result<_, _>>()?;

        let (vdaf, context) = (&self.histogram.vdaf, context(header));
        let outcome = vdaf
            .verifier_shares_to_message(&context, &(), verifiers)
            .and_then(|message| vdaf.verify_next(&context, state, message));
        let Ok(VerifyTransition::Finish(output)) = outcome else {
            return Err(Rejected::AuditFailed);
        };
        self.passed.push(output);
        Ok(Accepted { digest })
    }

    fn settle(&mut self, is_accepted: bool) {
        for output in self.passed.drain(..).filter(|_| is_accepted) {
            self.sums.iter_mut().zip(output.as_ref()).for_each(|(sum, share)| *sum += *share);
        }
    }

    fn remove(&mut self, _: &[Received<'_>]) {}

    fn finish(self: Box<Self>) -> Accumulator {
        self.histogram.counts.accumulator(self.sums.into_iter())
    }
}

impl Residue for Field128 {
    const BYTES: usize = 16;

    fn read(bytes: &[u8]) -> Option<Self> {
        let number = u128::from_le_bytes(bytes.try_into().ok()?);
        (number < Self::modulus()).then(|| number.into())
    }

    fn write(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&u128::from(self).to_le_bytes());
    }

    fn from_signed(count: i64) -> Self {
        let mut residue = Self::from(u128::from(count.unsigned_abs()));
        residue.conditional_negate(Choice::from(u8::from(count < 0)));
        residue
    }

    fn to_signed(self) -> i64 {
        let [up, down] = [self, -self].map(u128::from);
        let size = i64::try_from(up.min(down)).unwrap_or(i64::MAX);
        if up <= down { size } else { -size }
    }
}

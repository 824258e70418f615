//! Prio3Histogram and Prio3MultihotCountVec from their library alone, with the chunk length that the library recommends.

use std::hint::black_box;

use prio::codec::{Encode, ParameterizedDecode};
use prio::vdaf::prio3::{Prio3Histogram, Prio3MultihotCountVec, optimal_chunk_length};
use prio::vdaf::{Aggregatable, Aggregator, Client, VerifyTransition};

use crate::harness::{POOL_BYTES, Work};

const CONTEXT: &[u8] = b"peers";
const VERIFY_KEY: [u8; 32] = [2; 32];

/// One of the library's functions, and a report's worth of answers to it.
#[derive(Clone)]
pub(crate) struct Rival<V: Client<16>> {
    vdaf: V,
    measurement: V::Measurement,
    aggregators: usize,
}

pub(crate) type Histogram = Rival<Prio3Histogram>;
pub(crate) type Multihot = Rival<Prio3MultihotCountVec>;

/// An encoded report.
struct Upload {
    nonce: [u8; 16],
    public: Vec<u8>,
    inputs: Vec<Vec<u8>>,
}

impl Histogram {
    pub(crate) fn new(values: usize, aggregators: usize) -> Self {
        let chunk = optimal_chunk_length(values);
        let vdaf = Prio3Histogram::new_histogram(aggregators as u8, values, chunk);
        Self { vdaf: vdaf.expect("valid parameters"), measurement: values / 2, aggregators }
    }
}

impl Multihot {
    /// For two aggregators, with `weight` of the values set.
    pub(crate) fn new(values: usize, weight: usize) -> Self {
        let chunk = optimal_chunk_length(values + weight.ilog2() as usize + 1);
        let vdaf = Prio3MultihotCountVec::new_multihot_count_vec(2, values, weight, chunk);
        let measurement = (0..values).map(|at| at < weight).collect();
        Self { vdaf: vdaf.expect("valid parameters"), measurement, aggregators: 2 }
    }
}

impl<V> Rival<V>
where
    V: Client<16> + Aggregator<32, 16, AggregationParam = ()> + 'static,
    V::InputShare: for<'a> ParameterizedDecode<(&'a V, usize)>,
{
    /// What a client sends to all aggregators together.
    pub(crate) fn upload_bytes(&self) -> usize {
        let upload = self.upload();
        upload.inputs.iter().map(|input| upload.public.len() + input.len()).sum()
    }

    pub(crate) fn client(&self) -> Work {
        let histogram = self.clone();
        Box::new(move || drop(black_box(histogram.upload())))
    }

    /// One aggregator's whole work on one report. The leader (0) reads its share and combines the
    /// verifier shares; a helper expands its share from a seed and is told the outcome.
    pub(crate) fn aggregator(&self, id: usize) -> Work {
        let this = self.clone();
        let pool: Vec<_> = (0..POOL_BYTES.div_ceil(self.upload_bytes()).min(256))
            .map(|_| {
                let upload = self.upload();
                let shares: Vec<_> =
                    (0..self.aggregators).map(|id| self.start(id, &upload).1).collect();
                let replies: Vec<_> = shares[1..].iter().map(encode).collect();
                (upload, replies, encode(&self.combine(shares)))
            })
            .collect();
        let mut turns = (0..pool.len()).cycle();
        let mut total = self.vdaf.aggregate_init(&());
        Box::new(move || {
            let (upload, replies, outcome) = &pool[turns.next().expect("a cycle")];
            let (state, own) = this.start(id, upload);
            let message = if id == 0 {
                let helpers = replies.iter().map(|reply| decode(&state, reply));
                this.combine([own].into_iter().chain(helpers))
            } else {
                black_box(encode(&own));
                decode(&state, outcome)
            };
            match this.vdaf.verify_next(CONTEXT, state, message).expect("an honest report") {
                VerifyTransition::Finish(output) => total.accumulate(&output).expect("one length"),
                VerifyTransition::Continue(..) => unreachable!("Prio3 has one round"),
            }
            black_box(&total);
        })
    }

    fn upload(&self) -> Upload {
        let nonce = rand::random();
        let (public, inputs) =
            self.vdaf.shard(CONTEXT, &self.measurement, &nonce).expect("a valid value");
        Upload { nonce, public: encode(&public), inputs: inputs.iter().map(encode).collect() }
    }

    fn start(&self, id: usize, upload: &Upload) -> (V::VerifyState, V::VerifierShare) {
        let public: V::PublicShare = decode(&self.vdaf, &upload.public);
        let input = decode(&(&self.vdaf, id), &upload.inputs[id]);
        self.vdaf
            .verify_init(&VERIFY_KEY, CONTEXT, id, &(), &upload.nonce, &public, &input)
            .expect("an honest report")
    }

    fn combine(&self, shares: impl IntoIterator<Item = V::VerifierShare>) -> V::VerifierMessage {
        self.vdaf.verifier_shares_to_message(CONTEXT, &(), shares).expect("an honest report")
    }
}

fn encode(value: &impl Encode) -> Vec<u8> {
    value.get_encoded().expect("an encodable value")
}

fn decode<P, T: ParameterizedDecode<P>>(parameter: &P, bytes: &[u8]) -> T {
    T::get_decoded_with_param(parameter, bytes).expect("bytes that were encoded here")
}

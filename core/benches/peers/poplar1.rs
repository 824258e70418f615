//! Poplar1 from the `prio` crate, asked for every leaf: the standard's own use of tree keys.

use std::hint::black_box;

use prio::idpf::IdpfInput;
use prio::vdaf::poplar1::{Poplar1, Poplar1AggregationParam};
use prio::vdaf::{Aggregator, Client, VerifyTransition};

use crate::harness::Work;

const BITS: usize = 12;
pub(crate) const VALUES: usize = 1 << BITS;
const CONTEXT: &[u8] = b"peers";

/// Both aggregators' work on one report, through both rounds.
pub(crate) fn both_aggregators() -> Work {
    let leaf = |value: usize| {
        IdpfInput::from_bools(&Vec::from_iter((0..BITS).rev().map(|bit| value >> bit & 1 == 1)))
    };
    let (vdaf, nonce) = (Poplar1::new_turboshake128(BITS), [1; 16]);
    let leaves = Poplar1AggregationParam::try_from_prefixes((0..VALUES).map(leaf).collect());
    let leaves = leaves.expect("distinct leaves in order");
    let (public, inputs) = vdaf.shard(CONTEXT, &leaf(7), &nonce).expect("a leaf");
    Box::new(move || {
        let start = |id: usize| {
            vdaf.verify_init(&[2; 32], CONTEXT, id, &leaves, &nonce, &public, &inputs[id])
                .expect("an honest report")
        };
        let mut round = Vec::from([0, 1].map(start));
        while !round.is_empty() {
            let (states, shares): (Vec<_>, Vec<_>) = round.drain(..).unzip();
            let message = vdaf.verifier_shares_to_message(CONTEXT, &leaves, shares);
            let message = message.expect("an honest report");
            for state in states {
                match vdaf.verify_next(CONTEXT, state, message.clone()).expect("an honest report") {
                    VerifyTransition::Continue(state, share) => round.push((state, share)),
                    VerifyTransition::Finish(output) => drop(black_box(output)),
                }
            }
        }
    })
}

//! Our Prio3 shares, beside the `prio` crate used directly.

use prio::codec::{Encode, ParameterizedDecode};
use prio::vdaf::prio3::Prio3Histogram;
use prio::vdaf::{Aggregator, Collector, VerifyTransition};

use super::*;

const HEADER: usize = 53;

fn decode<P, T: ParameterizedDecode<P>>(parameter: &P, bytes: &[u8]) -> T {
    T::get_decoded_with_param(parameter, bytes).unwrap()
}

#[test]
fn shares_verify_with_the_library_alone_and_audit_shares_are_its_verifier_shares() {
    // The chunk lengths are part of the format.
    for (values, chunk, parties) in [(1, 2, 2), (10, 4, 3), (263, 18, 5), (16_384, 130, 2)] {
        let mut bench = Bench::new(Scheme::Prio3, values, parties, json!({}));
        let vdaf = Prio3Histogram::new_histogram(parties as u8, values + 1, chunk).unwrap();
        let key = blake3::derive_key("xyz v1 prio3 verify key", &bench.key.to_bytes());
        let key = *blake3::keyed_hash(&key, &[]).as_bytes();
        let context = [&QUERY.0[..], &[3, 0, 0, 0]].concat();

        for (answer, bucket) in [(Some(values as u32 - 1), values - 1), (None, values)] {
            let reports = [bench.report(answer)];
            let start = |(party, share): (usize, &Vec<u8>)| {
                let (public, input) = share[HEADER..].split_at(32 * parties);
                let (public, input) = (decode(&vdaf, public), decode(&(&vdaf, party), &input[1..]));
                vdaf.verify_init(&key, &context, party, &(), &reports[0].id().0, &public, &input)
                    .unwrap()
            };
            let (states, verifiers): (Vec<_>, Vec<_>) =
                reports[0].shares().iter().enumerate().map(start).unzip();
            for (said, verifier) in bench.transcript(&reports).iter().zip(&verifiers) {
                assert!(said[0][34..] == verifier.get_encoded().unwrap());
            }

            let message = vdaf.verifier_shares_to_message(&context, &(), verifiers).unwrap();
            let finish = |state| match vdaf.verify_next(&context, state, message.clone()).unwrap() {
                VerifyTransition::Finish(output) => vdaf.aggregate(&(), [output]).unwrap(),
                VerifyTransition::Continue(..) => unreachable!("Prio3 has one round"),
            };
            let histogram = vdaf.unshard(&(), states.into_iter().map(finish), 1).unwrap();
            assert_eq!((histogram[bucket], histogram.iter().sum::<u128>()), (1, 1));
        }
    }
}

/// With a false part for one aggregator in the public share, only that one works with the true
/// joint randomness. So that verdicts cannot differ, it refuses before any proof is checked.
#[test]
fn an_aggregator_refuses_a_share_whose_part_of_the_joint_randomness_is_misstated() {
    for liar in 0..3 {
        let mut bench = Bench::new(Scheme::Prio3, 10, 3, json!({}));
        let mut reports = [bench.report(Some(1))];
        reports[0].shares.iter_mut().for_each(|share| share[HEADER + 32 * liar] ^= 1);
        let refused: Vec<_> =
            bench.transcript(&reports).iter().map(|said| said[0][33] == 1).collect();
        assert_eq!(refused, [0, 1, 2].map(|party| party == liar));
        assert_eq!(bench.run(&reports), [(Rejected::AuditFailed, 1)]);
    }
}

#[test]
fn no_change_to_an_input_share_is_accepted() {
    let mut bench = Bench::new(Scheme::Prio3, 3, 2, json!({}));
    let honest = bench.report(Some(1));
    for (party, share) in honest.shares().iter().enumerate() {
        for at in (HEADER + 2 * 32 + 1..share.len()).step_by(7) {
            let mut changed = honest.clone();
            changed.shares[party][at] ^= 1;
            assert_eq!(bench.run(&[changed]), [(Rejected::AuditFailed, 1)], "byte {at}");
        }
    }
    // These 16 bytes are no element of the field.
    let mut changed = honest;
    changed.shares[0][HEADER + 2 * 32 + 1..][..16].fill(0xff);
    assert_eq!(bench.run(&[changed]), [(Rejected::AuditFailed, 1)]);
}

#[test]
fn a_handover_outside_the_field_is_refused() {
    let mut bench = Bench::new(Scheme::Prio3, 3, 2, json!({}));
    let mut bytes = bench.frozen(0).as_bytes().to_vec();
    bytes[2..18].fill(0xff);
    assert_eq!(
        bench.protocol.handover(Accumulator::from_bytes(bytes)).unwrap_err(),
        SumError::Counts
    );
}

//! What honest vehicles and aggregators do.

use std::collections::BTreeSet;

use super::*;
use crate::DomainSize;
use crate::dpf::Kernel;
use crate::report::ShareError;

#[test]
fn every_slot_of_a_small_domain_and_the_edges_of_large_ones_count_exactly() {
    let sizes = [1, 2, 15, 16, 17, 255, 256, 1023, 1024, 4095, 4096, 4223, 4224, 65_536, 1 << 20];
    for (values, check) in sizes.into_iter().zip(CHECKS.into_iter().cycle()) {
        let (mut bench, shape) = bench(values, check);
        let (width, last_row) = (shape.width(), shape.slots() - shape.width());
        let edges = [0, 1, width - 1, width, values / 2, last_row.max(1) - 1, last_row, values - 1];
        let slots = edges.into_iter().chain(0..if values < 300 { values } else { 0 });
        let slots: BTreeSet<_> = slots.filter(|&slot| slot < values).chain([values]).collect();
        let report = |&slot: &usize| bench.report((slot < values).then_some(slot as u32));
        let reports: Vec<_> = slots.iter().map(report).collect();
        assert_eq!(bench.run(&reports), [], "{values} values");
        assert_eq!(exact_sums(&bench), slots.iter().map(|&slot| (slot, 1)).collect::<Vec<_>>());
    }
}

#[test]
fn every_kernel_gives_the_same_bits_however_the_shares_are_grouped() {
    // Each width, with rows that end within a stretch and within a block.
    for values in [1, 100, 255, 700, 3865, 5000, 20_000] {
        let (mut bench, _) = bench(values, Check::Product);
        let reports: Vec<_> =
            (0..35).map(|at| bench.report(Some(at * 97 % values as u32))).collect();
        for party in 0..2 {
            let evaluate = |kernel, together| {
                let mut batch = bench.protocol.batch(party, &bench.key, kernel);
                bench.shares(party, &reports).chunks(together).for_each(|shares| batch.add(shares));
                let mut evaluator =
                    Evaluator::new(Shape::new(bench.question.domain().size()), kernel);
                let shares: Vec<_> = bench.shares(party, &reports).into_iter().flatten().collect();
                shares.chunks(together).for_each(|shares| evaluator.add(shares));
                (
                    batch.audit_shares().map(Vec::from).collect::<Vec<_>>(),
                    Vec::from_iter(evaluator.sums()),
                )
            };
            let reference = evaluate(Kernel::Portable, 1);
            for kernel in Kernel::available() {
                assert!(evaluate(kernel, 35) == reference, "{kernel} at {values} values");
            }
        }
    }
}

#[test]
fn no_share_has_1300_bytes() {
    let bytes = |values| Shape::new(DomainSize::new(values).unwrap()).share_bytes();
    assert_eq!([10, 3865, 65_536, 1 << 20].map(bytes), [398, 726, 1067, 1135]);
}

/// A correction's seed that kept its lowest bit would look random, but that bit would always equal
/// the control bit of the side off the path. So the XORs of those three bits are tried too.
#[test]
fn no_bit_of_a_share_and_no_xor_of_a_corrections_lowest_bits_depends_on_the_answer() {
    const REPORTS: i32 = 400;
    let (mut bench, shape) = bench(255, Check::Product);
    let mut leaning = vec![0; 16 * shape.share_bytes() + 8 * 7];
    for (answer, sign) in [(Some(0), 1), (None, -1)].repeat(REPORTS as usize) {
        let bytes = bench.report(answer).shares().concat();
        let alone = (0..8 * bytes.len()).map(|bit| bytes[bit / 8] >> (bit % 8) & 1);
        let levels = Tree::BOTH.iter().flat_map(|&tree| bytes[shape.corrections(tree)].chunks(17));
        let together = levels.flat_map(|level| {
            (1..8).map(|bits: u8| (bits & (level[16] << 1 | level[0] & 1)).count_ones() as u8 & 1)
        });
        for (lean, bit) in leaning.iter_mut().zip(alone.chain(together)) {
            *lean += sign * i32::from(bit);
        }
    }
    // Chance gives a spread of 14.
    assert!(leaning.iter().all(|lean| lean.abs() < REPORTS / 5));
}

#[test]
fn a_share_with_a_forbidden_bit_is_refused() {
    let (mut bench, shape) = bench(1000, Check::Product);
    let report = bench.report(Some(3));
    for tree in Tree::BOTH {
        let last = shape.corrections(tree).end - 17;
        for (at, bit) in [(last, 1), (last + 16, 4), (last + 16, 128), (shape.root(tree).start, 1)]
        {
            let mut share = report.shares()[1].clone();
            share[at] ^= bit;
            assert_eq!(bench.protocol.parse(1, &share).unwrap_err(), ShareError::Reserved);
        }
    }
}

#[test]
fn the_two_aggregators_say_the_same_balance_of_an_honest_report() {
    let (mut bench, _) = bench(1000, Check::Product);
    let reports = [bench.report(Some(3)), bench.report(Some(3))];
    let transcript = bench.transcript(&reports);
    let balance =
        |party: usize, report: usize| transcript[party][report].last_chunk::<32>().unwrap();
    assert!(balance(0, 0) == balance(1, 0) && balance(0, 0) != balance(0, 1));
}

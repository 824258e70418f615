//! Tree keys, through the audit and into counts.

mod forgeries;
mod honest;

use serde_json::json;

use super::shape::Tree;
use super::*;
use crate::audit::Check;
use crate::report::Header;
use crate::scheme::Scheme;
use crate::scheme::tests::{Bench, EPOCH, QUERY};

const CHECKS: [Check; 3] = [Check::Product, Check::Square, Check::Inverse];

fn bench(values: usize, check: Check) -> (Bench, Shape) {
    let bench = Bench::new(Scheme::Tree, values, 2, json!({"check": check}));
    let shape = Shape::new(bench.question.domain().size());
    (bench, shape)
}

fn header(bench: &mut Bench) -> Header {
    Header::fresh(QUERY, EPOCH, &mut bench.rng)
}

/// The slots, "none" and padding too, whose two shares do not add up to zero.
fn exact_sums(bench: &Bench) -> Vec<(usize, u32)> {
    let words = |party: usize| bench.sums[party].as_bytes()[2..].as_chunks::<4>().0;
    let add =
        |(a, b): (&[u8; 4], &[u8; 4])| u32::from_le_bytes(*a).wrapping_add(u32::from_le_bytes(*b));
    words(0).iter().zip(words(1)).map(add).enumerate().filter(|(_, sum)| *sum != 0).collect()
}

//! How long it takes to index 100,000 street segments, and to find the nearest.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xyz_core::domain::{Domain, DomainSpec, Observation, Position, RoadSpec};

const SEGMENTS: u32 = 100_000;
const LOOKUPS: usize = 1_000_000;
/// A synthetic city of square blocks, this many along a side and about 100 m long.
const SIDE: u32 = 224;
const BLOCK: f64 = 0.001;

fn main() {
    let road = |index: u32| {
        let (x, y) = (f64::from(index / 2 % SIDE) * BLOCK, f64::from(index / 2 / SIDE) * BLOCK);
        let step = if index.is_multiple_of(2) { [BLOCK, 0.0] } else { [0.0, BLOCK] };
        let line = [0.0, 0.3, 0.7, 1.0].map(|share| [x + share * step[0], y + share * step[1]]);
        RoadSpec { name: index.to_string(), lines: vec![line.into()] }
    };
    let roads = (0..SEGMENTS).map(road).collect();
    let spec = DomainSpec::Roads { roads, within_m: 25.0, directed: true };
    let started = Instant::now();
    let domain = Domain::new(&spec).expect("the city is a valid domain");
    let index_ms = started.elapsed().as_secs_f64() * 1e3;

    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut vehicle = || {
        let [north, east] = [(); 2].map(|()| rng.random_range(0.0..f64::from(SIDE) * BLOCK));
        let position = Position::new(north, east).expect("the city is on the Earth");
        ([Observation::Position(position)], rng.random_range(0.0..360.0))
    };
    let vehicles: Vec<_> = (0..LOOKUPS).map(|_| vehicle()).collect();
    let started = Instant::now();
    let found = vehicles
        .iter()
        .filter_map(|(position, heading)| black_box(&domain).locate_all(position, Some(*heading)))
        .count();
    let lookup_us = started.elapsed().as_secs_f64() * 1e6 / LOOKUPS as f64;
    let found_share = found as f64 / LOOKUPS as f64;
    println!(
        "{}",
        serde_json::json!({
            "segments": SEGMENTS, "index_ms": index_ms, "lookup_us": lookup_us,
            "found_share": found_share,
        })
    );
}

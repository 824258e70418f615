//! The built-in query, and a synthetic fleet for any domain.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;
use xyz_client::{Question, Value};
use xyz_command::failure::Outcome;
use xyz_core::domain::Domain;
use xyz_input::query_file;

pub(super) const VEHICLES: usize = 10_000;

const QUERY: &str = r#"
name = "Where are the vehicles of a synthetic city?"

[domain]
kind = "grid"
south = 51.42
north = 51.58
west = -0.24
east = 0.02
rows = 32
columns = 32
"#;

/// Districts as (share of the fleet, position across the domain from 0 to 1, spread).
const DISTRICTS: [(f64, [f64; 2], f64); 4] = [
    (0.45, [0.52, 0.5], 0.06),
    (0.2, [0.27, 0.72], 0.04),
    (0.15, [0.76, 0.3], 0.03),
    (0.2, [0.5, 0.5], 0.22),
];

pub(super) fn question() -> Outcome<Question> {
    query_file::parse(QUERY, Path::new("."))
}

/// Vehicles gathered in a few districts of a map, or around a few values of another domain.
pub(super) fn answers(domain: &Domain, vehicles: usize) -> Vec<Option<Value>> {
    let mut rng = ChaCha12Rng::seed_from_u64(0);
    (0..vehicles).map(|_| locate(domain, place(&mut rng))).collect()
}

pub(super) fn place(rng: &mut ChaCha12Rng) -> [f64; 2] {
    let mut roll: f64 = rng.random();
    let district = DISTRICTS.iter().find(|(share, ..)| {
        roll -= share;
        roll < 0.0
    });
    let (_, centre, spread) = district.unwrap_or(&DISTRICTS[0]);
    // The sum of twelve uniform numbers is nearly normal.
    centre.map(|centre| centre + spread * ((0..12).map(|_| rng.random::<f64>()).sum::<f64>() - 6.0))
}

/// The value at a place in the unit square, east then north.
pub(super) fn locate(domain: &Domain, [east, north]: [f64; 2]) -> Option<Value> {
    match (domain.bounds(), domain.size().get()) {
        (Some(bounds), _) => {
            let latitude = bounds.south + north * (bounds.north - bounds.south);
            let position = xyz_client::Position::new(
                latitude,
                bounds.west + east * (bounds.east - bounds.west),
            )
            .ok()?;
            domain.locate(&xyz_client::Observation::Position(position))
        }
        (None, 1) => (east < 0.35).then_some(Value(0)),
        (None, values) => {
            (0.0..1.0).contains(&east).then_some(Value((east * values as f64) as u32))
        }
    }
}

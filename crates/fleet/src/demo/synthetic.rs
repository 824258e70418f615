//! The built-in query, and a synthetic fleet for any domain.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;
use xyz_client::{Observation, Position, Question, Value};
use xyz_core::domain::{Bounds, Domain, Reading};
use xyz_input::query_file;
use xyz_terminal::failure::Outcome;

pub(super) const VEHICLES: usize = 10_000;

/// In radians. Turning by it again and again spreads points evenly.
const GOLDEN_ANGLE: f64 = 2.4;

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

/// A vehicle on its way. Places are in the unit square, east then north.
pub(super) struct Traveller {
    pub(super) here: [f64; 2],
    /// Where its trip starts and ends.
    pub(super) ends: [[f64; 2]; 2],
    /// From 0 to 1: what sets it apart from others at the same place.
    pub(super) luck: f64,
}

/// Vehicles gathered in a few districts of a map, or around a few values of another domain.
pub(super) fn answers(domain: &Domain, vehicles: usize) -> Vec<Option<Value>> {
    let [mut rng, mut trips] = [0, 1].map(ChaCha12Rng::seed_from_u64);
    let mut traveller = || {
        let here = place(&mut rng);
        Traveller { here, ends: [here, place(&mut trips)], luck: trips.random() }
    };
    (0..vehicles).map(|_| traveller().answer(domain)).collect()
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

impl Traveller {
    pub(super) fn answer(&self, domain: &Domain) -> Option<Value> {
        let is_cross = !domain.axes().is_empty();
        let mut maps = 0;
        let parts =
            domain.parts().zip(domain.needs()).zip(1..).map_while(|((part, need), axis)| {
                let Some(bounds) = part.bounds() else {
                    let share = match (is_cross, part.edges()) {
                        (false, _) => self.here[0],
                        // Traffic is slowest in the middle of town.
                        (true, Some(_)) => {
                            let out = (self.here[0] - 0.5).hypot(self.here[1] - 0.5);
                            (0.35 * self.luck + 1.5 * out).min(0.999)
                        }
                        (true, None) => (self.luck * 10_f64.powi(axis)).fract(),
                    };
                    return share_of(part, share);
                };
                maps += 1;
                let place = match need.reading {
                    Some(Reading::TripStart) => self.ends[0],
                    Some(Reading::Position) if maps == 1 => self.here,
                    _ => self.ends[1],
                };
                self.on_map(part, bounds, place)
            });
        domain.join(parts)
    }

    /// Between roads, it looks further and further round for one.
    fn on_map(&self, map: &Domain, bounds: Bounds, [east, north]: [f64; 2]) -> Option<Value> {
        let [from, to] = self.ends;
        let heading = (to[0] - from[0]).atan2(to[1] - from[1]).to_degrees();
        (0..if map.kind() == "roads" { 40 } else { 1 }).map(f64::from).find_map(|step| {
            let (right, up) = (step * GOLDEN_ANGLE).sin_cos();
            let reach = 0.001 * step;
            let position = Position::new(
                bounds.south + (north + reach * up) * (bounds.north - bounds.south),
                bounds.west + (east + reach * right) * (bounds.east - bounds.west),
            );
            map.locate_all(&[Observation::Position(position.ok()?)], Some(heading))
        })
    }
}

/// The value that is this share of the way through a domain.
fn share_of(domain: &Domain, share: f64) -> Option<Value> {
    match domain.size().get() {
        1 => (share < 0.35).then_some(Value(0)),
        values => (0.0..1.0).contains(&share).then_some(Value((share * values as f64) as u32)),
    }
}

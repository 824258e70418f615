//! A test of one way to share a trace's rows among vehicles.

use super::{Owners, Sighting};
use crate::Table;

/// Two positions this close may be of one vehicle, even at one time.
const NEAR_KM: f64 = 0.2;
const MAX_KMH: f64 = 400.0;

/// How the rows hang together, if they had certain owners. A step is from one of a vehicle's rows
/// to its next.
#[derive(Default)]
pub(super) struct Trial {
    pub(super) rows: usize,
    pub(super) vehicles: usize,
    /// Steps that take no time, between rows that differ.
    pub(super) clashes: usize,
    /// Those of them that are not to somewhere near.
    pub(super) far_clashes: usize,
    /// Steps that are too fast for a vehicle.
    pub(super) jumps: usize,
    pub(super) km: f64,
    /// From each vehicle's first row to each of its others.
    reach_km: f64,
    /// How often the next row in time is of another vehicle.
    pub(super) turns: usize,
    /// Steps that take as long as the step before them, whoever's it was.
    beats: usize,
}

impl Trial {
    /// The sightings are by rising time.
    pub(super) fn of(owners: Owners, table: &Table, sightings: &[Sighting]) -> Self {
        let owners = owners.of_rows(table);
        let (mut trial, mut latest, mut previous) =
            (Self::default(), vec![None; owners.len()], None);
        let mut pace = None;
        for now in sightings {
            let Ok(owner) = owners[now.row] else { continue };
            trial.rows += 1;
            trial.turns += usize::from(previous.replace(owner) != Some(owner));
            let first = latest[owner].map_or(now, |(first, _)| first);
            let Some((_, before)) = latest[owner].replace((first, now)) else {
                trial.vehicles += 1;
                continue;
            };
            let km = distance_km(before, now);
            let hours = now.time.since(before.time).as_secs_f64() / 3600.0;
            let differs = |column| table.cell(before.row, column) != table.cell(now.row, column);
            if hours == 0.0 && table.columns().any(differs) {
                trial.clashes += 1;
                trial.far_clashes += usize::from(km.is_none_or(|km| km > NEAR_KM));
            }
            trial.beats += usize::from(hours > 0.0 && pace.replace(hours) == Some(hours));
            trial.jumps += usize::from(km.is_some_and(|km| km > NEAR_KM + MAX_KMH * hours));
            trial.km += km.unwrap_or(0.0);
            trial.reach_km += distance_km(first, now).unwrap_or(0.0);
        }
        trial
    }

    pub(super) fn steps(&self) -> usize {
        self.rows - self.vehicles
    }

    pub(super) fn repeats(&self) -> bool {
        self.steps() > 0
    }

    pub(super) fn is_consistent(&self) -> bool {
        20 * self.clashes <= self.steps()
    }

    pub(super) fn jumps_little(&self) -> bool {
        10 * self.jumps.max(self.far_clashes) <= self.steps()
    }

    pub(super) fn mean_km(&self) -> f64 {
        self.km / self.steps().max(1) as f64
    }

    /// A vehicle gets further step by step. The rows of a district are all as far from each other.
    pub(super) fn makes_tracks(&self) -> bool {
        self.km < 0.7 * self.reach_km
    }

    /// Whether the vehicles report one after another, each at the same interval.
    pub(super) fn takes_turns(&self) -> bool {
        self.beats > 0
            && 5 * (self.beats + 1) >= 4 * self.steps()
            && 5 * self.turns >= 4 * self.rows
    }

    /// Whether it pulls apart rows that came at once, or makes the steps far shorter.
    pub(super) fn improves_on(&self, single: &Self) -> bool {
        let is_roll_call = self.clashes == 0 && 3 * single.clashes >= single.rows;
        is_roll_call || self.makes_tracks() && self.mean_km() < 0.5 * single.mean_km()
    }
}

/// Good enough over the short distances that matter here.
fn distance_km(from: &Sighting, to: &Sighting) -> Option<f64> {
    let (from, to) = (from.position?, to.position?);
    let east = (to.longitude() - from.longitude() + 540.0) % 360.0 - 180.0;
    Some(111.2 * (to.latitude() - from.latitude()).hypot(east * from.latitude().to_radians().cos()))
}

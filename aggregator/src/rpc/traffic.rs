//! Holding each vehicle to its rate, however its requests arrive.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use xyz_proto::{Reason, Refusal};

use crate::lock;
use crate::store::VehicleId;

const MAX_CALLS_PER_VEHICLE: u32 = 4;
const MAX_RATE_PER_VEHICLE: u32 = 64;

/// The requests that come by one way: directly, or through one relay. A relay that replays a
/// vehicle's parcels therefore cannot use up its turns elsewhere.
#[derive(Clone)]
pub(super) struct Traffic(Arc<Mutex<Counts>>);

struct Counts {
    at_once: HashMap<VehicleId, u32>,
    second_began: Instant,
    this_second: HashMap<VehicleId, u32>,
}

/// One of a vehicle's requests under way.
pub(super) struct Turn(Traffic, VehicleId);

impl Traffic {
    pub(super) fn new() -> Self {
        let (at_once, this_second) = (HashMap::new(), HashMap::new());
        Self(Arc::new(Mutex::new(Counts { at_once, second_began: Instant::now(), this_second })))
    }

    pub(super) fn begin(&self, vehicle: VehicleId, now: Instant) -> Result<Turn, Refusal> {
        let Counts { at_once, second_began, this_second } = &mut *lock(&self.0);
        if now.duration_since(*second_began) >= Duration::from_secs(1) {
            *second_began = now;
            this_second.clear();
        }
        let this_second = this_second.entry(vehicle).or_default();
        if *this_second >= MAX_RATE_PER_VEHICLE
            || at_once.get(&vehicle).is_some_and(|count| *count >= MAX_CALLS_PER_VEHICLE)
        {
            return Err(Refusal::new(
                Reason::Busy,
                "this vehicle sends too much at once: back off",
            ));
        }
        *this_second += 1;
        *at_once.entry(vehicle).or_default() += 1;
        Ok(Turn(self.clone(), vehicle))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let at_once = &mut lock(&self.0.0).at_once;
        if let Some(count) = at_once.remove(&self.1).filter(|count| *count > 1) {
            at_once.insert(self.1, count - 1);
        }
    }
}

#[cfg(test)]
mod tests;

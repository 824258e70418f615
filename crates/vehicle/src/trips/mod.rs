//! Keeping each trip until every query has had it.

mod detector;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::{QueryId, Timestamp};

pub(crate) use self::detector::{
    FIRST_FIX_WAIT, SAVE_EVERY, Sighting, Trip, TripDetector, longest_gap,
};

const KEPT_FOR: Duration = Duration::from_secs(7 * 86_400);
const MAX_KEPT: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Trips {
    track: TripDetector,
    /// The oldest first.
    ended: VecDeque<Ended>,
}

/// A trip that is over, and the queries that have yet to get it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ended {
    pub(super) trip: Trip,
    /// When it had been over for `trip_stop`, whether or not the agent was running then.
    at: Timestamp,
    owed: BTreeSet<QueryId>,
}

impl Trips {
    /// Follows the vehicle for the queries that want trips. Trips grow old by `wall`, so that one
    /// fix with a wrong date cannot erase them.
    pub(super) fn follow(
        &mut self,
        sighting: Sighting,
        queries: &BTreeSet<QueryId>,
        wall: Timestamp,
    ) {
        let Sighting { now, stop, .. } = sighting;
        for trip in self.track.follow(sighting) {
            let at = trip.ended.map_or(now, |ended| ended + stop);
            self.ended.push_back(Ended { trip, at, owed: queries.clone() });
        }
        self.ended.retain_mut(|ended| {
            ended.at = ended.at.min(now);
            ended.owed.retain(|id| queries.contains(id));
            !ended.owed.is_empty() && wall.since(ended.at) < KEPT_FOR
        });
        self.ended.drain(..self.ended.len().saturating_sub(MAX_KEPT));
    }

    /// Forgets every place. True if there was any.
    pub(super) fn clear(&mut self) -> bool {
        let before = std::mem::take(self);
        before.track.has_place() || !before.ended.is_empty()
    }

    /// The oldest trip that was over by `time` and that this query has not had. It gets it again
    /// only if it is [given back](Self::give_back).
    pub(super) fn take(&mut self, id: QueryId, time: Timestamp) -> Option<Ended> {
        let ended = self.ended.iter_mut().find(|it| it.at <= time && it.owed.contains(&id))?;
        ended.owed.remove(&id);
        let taken = Ended { trip: ended.trip, at: ended.at, owed: [id].into() };
        self.ended.retain(|ended| !ended.owed.is_empty());
        Some(taken)
    }

    /// For a trip whose report never left.
    pub(super) fn give_back(&mut self, taken: Ended) {
        self.ended.insert(self.ended.partition_point(|it| it.at < taken.at), taken);
    }
}

//! Following the vehicle between reports, and storing what that finds.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::Rng;
use xyz_core::Timestamp;

use super::Engine;
use crate::fix::Fix;
use crate::trips::{self, Sighting, TripDetector};
use crate::{Instruments, Moment, StorageError};

/// A power cut loses the marks of half this time on average, which is mostly parking.
const SAVE_MARKS_EVERY: Duration = Duration::from_secs(20);

/// What is kept only in memory.
#[derive(Default)]
pub(super) struct Following {
    /// For `daily_limit`, which needs no place to outlive a restart.
    pub(super) trip: TripDetector,
    /// The latest fix's time by the wall clock, and by the driving time.
    dated: Option<(Timestamp, Timestamp)>,
    /// The checkpoints since the last were erased.
    checkpoints: usize,
    /// By the steady clock.
    next_checkpoint: Duration,
}

impl Engine {
    /// Finds trips and marks journals, as far as the queries want either.
    pub(super) fn follow(
        &mut self,
        instruments: &Instruments,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Result<(), StorageError> {
        let wanting = self.subscriptions.iter().filter(|&(&id, it)| {
            it.consent.needs_trips() && (it.consent.journal().is_none() || self.is_recording(id))
        });
        let wanting: BTreeSet<_> = wanting.map(|(&id, _)| id).collect();
        let is_limited = self.subscriptions.values().any(|it| it.consent.is_only_while_driving());
        let is_recording = self.subscriptions.keys().any(|&id| self.is_recording(id));
        if wanting.is_empty() {
            self.has_changed |= self.state.trips.clear();
        }
        if !is_limited {
            self.following.trip = TripDetector::default();
        }

        let time = self.clock.driving_time(instruments.receiver_time(now), now);
        let fix = time.zip(instruments.fix(now)).map(|(time, fix)| self.redate(fix, time, now));
        if let Some(time) = time {
            let (running_for, stop) = (self.clock.since_start(now), self.settings.policy.trip_stop);
            let sighting = Sighting { fix: fix.as_ref(), now: time, running_for, stop };
            if !wanting.is_empty() {
                self.state.trips.follow(sighting, &wanting, now.wall);
            }
            if is_limited {
                self.following.trip.follow(sighting);
            }
        }
        self.record(is_recording, fix, instruments.fresh_fields(now), now, rng);

        let trips_beat = (!wanting.is_empty()).then_some(trips::SAVE_EVERY);
        self.keep_beat(is_recording.then_some(SAVE_MARKS_EVERY).or(trips_beat), now)
    }

    /// A fix is dated by the wall clock, which may be behind the driving time. The difference is
    /// kept for as long as the fix is, or each turn would take it for a new one.
    fn redate(&mut self, fix: Fix, time: Timestamp, now: Moment) -> Fix {
        let known = self.following.dated.filter(|&(taken, _)| taken == fix.time);
        let dated = known.map_or(fix.time + time.since(now.wall), |(_, dated)| dated);
        self.following.dated = Some((fix.time, dated));
        Fix { time: dated.min(time), ..fix }
    }

    fn keep_beat(&mut self, beat: Option<Duration>, now: Moment) -> Result<(), StorageError> {
        let Following { checkpoints, next_checkpoint, .. } = self.following;
        match beat {
            Some(beat) if next_checkpoint <= now.steady => {
                self.save_changes(now)?;
                self.note_times(now);
                self.following.next_checkpoint = now.steady + beat;
                self.following.checkpoints += 1;
                self.store.write_checkpoint(&self.state, checkpoints)
            }
            None if checkpoints > 0 => {
                self.following.checkpoints = 0;
                self.save(now)?;
                self.store.erase_checkpoints()
            }
            _ => Ok(()),
        }
    }
}

//! One vehicle's journal for one query.

use std::time::Duration;

use xyz_core::{Epoch, ParameterError, Timestamp};
use xyz_vehicle::{Marker, OwnerPolicy, Pause, Readings, Recorder, ReportShares};

use crate::{Approved, SealedReport};

/// A random sample of a vehicle's driving in each epoch of a query that has a `[journal]`.
///
/// It lives in memory, so what it has recorded is lost when the program stops. A vehicle that is
/// switched off between trips needs `xyz vehicle` or the C library, which store it.
pub struct Journal {
    approved: Approved,
    recorder: Recorder,
    /// The latest epoch that needs no further attempt.
    done: Option<Epoch>,
    pause: Pause,
}

impl Journal {
    /// With nothing recorded, for one of [`Offers::journals`](crate::Offers::journals). It sends
    /// nothing for the epochs that have ended already.
    pub fn new(approved: &Approved) -> Result<Self, ParameterError> {
        let recorder =
            Recorder::new(Marker::new(approved.shared_query())?, &OwnerPolicy::default());
        let done = approved.query().schedule().epoch_open_at(xyz_net::now());
        Ok(Self { approved: approved.clone(), recorder, done, pause: Pause::default() })
    }

    /// Takes a fix, with any other readings that the query asks for. Call it for every fix, or at
    /// least every two minutes, whether the vehicle is driving or parked.
    pub fn record(&mut self, readings: &Readings) {
        self.recorder.record(readings, xyz_net::now(), &mut rand::rng());
    }

    pub(crate) fn approved(&self) -> &Approved {
        &self.approved
    }

    /// The epoch to deliver now: its secret moment has passed, it still takes uploads, and no failure
    /// has called for a pause.
    pub(crate) fn begin_try(
        &mut self,
        secret: &crate::DailySecret,
        now: Timestamp,
    ) -> Option<Epoch> {
        let (query, terms) = (self.approved.query(), self.recorder.marker().journal());
        let epoch = query.schedule().epoch_open_at(now)?;
        let moment = query.schedule().end_of(epoch) + terms.delay(secret, query.id(), epoch);
        (moment <= now && self.done < Some(epoch) && self.pause.is_over(now)).then(|| {
            self.pause.begin_try(now, Pause::length(terms));
            epoch
        })
    }

    pub(crate) fn finish(&mut self, epoch: Epoch) {
        self.done = Some(epoch);
        self.pause.rest(xyz_net::now(), Duration::ZERO);
    }

    pub(crate) fn seal(&mut self, epoch: Epoch) -> SealedReport {
        let (query, rng) = (self.approved.query(), &mut rand::rng());
        let report = query.protocol().build_journal(epoch, &self.recorder.take(epoch, rng), rng);
        ReportShares::new(query, epoch, report).seal()
    }
}

impl std::fmt::Debug for Journal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Journal(..)")
    }
}

//! An engine, its courier and its instruments, behind a handle that stops at the first failure.

use std::collections::VecDeque;
use std::ffi::{CStr, CString};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};
use xyz_vehicle::{
    Courier, Engine, Feed, Instruments, Moment, Outcome, Request, RequestId, Status, TIMEBOX,
    Timebox,
};

use crate::failure::{Failure, XyzResult, c_text, contain};
use crate::records::Records;
use crate::setup::Setup;

/// One vehicle, from `xyz_open` to `xyz_close`.
pub struct XyzVehicle(Mutex<Option<Vehicle>>);

pub(crate) struct Vehicle {
    engine: Engine,
    courier: Courier,
    instruments: Instruments,
    feed: Feed,
    records: Records,
    /// The steady clock at the last call.
    steady: Duration,
    waiting: VecDeque<Request>,
    /// What the program's pointers lead to.
    lent: Option<Lent>,
    status: CString,
}

/// A request with its texts as C takes them.
pub(crate) struct Lent {
    pub(crate) request: Request,
    pub(crate) path: CString,
    pub(crate) if_none_match: Option<CString>,
}

/// The span that an answer is padded to, on the calling thread.
struct Padding(Instant);

impl XyzVehicle {
    pub(crate) fn open(setup: Setup, records: Records, now: Moment) -> Result<Self, Failure> {
        let instruments = Instruments::new(setup.stale_after, &setup.settings.policy);
        let engine = Engine::open(Box::new(records.clone()), setup.settings, now)?;
        Ok(Self(Mutex::new(Some(Vehicle {
            courier: Courier::new(&engine, setup.keys).map_err(Failure::invalid)?,
            engine,
            feed: Feed::new(instruments.clone()),
            instruments,
            records,
            steady: now.steady,
            waiting: VecDeque::new(),
            lent: None,
            status: CString::default(),
        }))))
    }

    /// After a failure the engine's memory may be ahead of its records, so it is used no more. A
    /// panic drops it on the way out.
    pub(crate) fn with<T>(
        &self,
        call: impl FnOnce(&mut Vehicle) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mut slot = self.lock()?;
        let stopped = "an earlier failure stopped the vehicle: close it and open it again";
        let mut vehicle = slot.take().ok_or(Failure::new(XyzResult::XyzStopped, stopped))?;
        let outcome = call(&mut vehicle);
        if outcome.as_ref().err().is_none_or(|failure| failure.result == XyzResult::XyzInvalid) {
            *slot = Some(vehicle);
        }
        outcome
    }

    /// Empties the handle, and gives what came of storing the state. The outer failure is that a call
    /// is using it, as this one is during `store`.
    pub(crate) fn close(&self, now: Moment) -> Result<Result<(), Failure>, Failure> {
        let mut slot = self.lock()?;
        Ok(contain(|| slot.take().map_or(Ok(()), |vehicle| vehicle.close(now))))
    }

    fn lock(&self) -> Result<MutexGuard<'_, Option<Vehicle>>, Failure> {
        match self.0.try_lock() {
            Ok(slot) => Ok(slot),
            Err(TryLockError::Poisoned(slot)) => Ok(slot.into_inner()),
            Err(TryLockError::WouldBlock) => {
                Err(Failure::invalid("another call on this vehicle is under way"))
            }
        }
    }
}

impl Vehicle {
    pub(crate) fn read_line(&mut self, line: &str, now: Moment) -> Result<(), Failure> {
        self.advance(now)?;
        self.feed.line(line, now);
        Ok(())
    }

    pub(crate) fn answer(&mut self, now: Moment) -> Result<(), Failure> {
        self.advance(now)?;
        Ok(self.engine.answer(&self.instruments, now, &mut Padding(Instant::now()), &mut rng()?)?)
    }

    pub(crate) fn next_request(&mut self, now: Moment) -> Result<Option<&Lent>, Failure> {
        self.advance(now)?;
        if self.waiting.is_empty() {
            self.waiting = self.courier.requests(&mut self.engine, now, &mut rng()?)?.into();
        }
        self.lent = self.waiting.pop_front().map(|request| Lent {
            path: c_text(&request.path),
            if_none_match: request.if_none_match.as_deref().map(c_text),
            request,
        });
        Ok(self.lent.as_ref())
    }

    pub(crate) fn take_outcome(
        &mut self,
        id: u64,
        outcome: Outcome,
        now: Moment,
    ) -> Result<(), Failure> {
        self.advance(now)?;
        let Self { courier, engine, .. } = self;
        Ok(courier.take_outcome(engine, RequestId(id), outcome, None, now, &mut rng()?)?)
    }

    /// `received` is what came of its body, which counts as the day's data too.
    pub(crate) fn take_failure(
        &mut self,
        id: u64,
        outcome: Outcome,
        received: u32,
        now: Moment,
    ) -> Result<(), Failure> {
        self.advance(now)?;
        self.engine.count_bytes(received.into());
        self.take_outcome(id, outcome, now)
    }

    pub(crate) fn status(&mut self) -> Result<&CStr, Failure> {
        let json = serde_json::to_string(&Status::read(&self.records)?).map_err(internal)?;
        self.status = c_text(&json);
        Ok(&self.status)
    }

    fn close(self, now: Moment) -> Result<(), Failure> {
        self.engine.close(Moment { steady: now.steady.max(self.steady), ..now })?;
        Ok(())
    }

    /// The budget rests on the steady clock, so one that is plainly something else is refused.
    fn advance(&mut self, now: Moment) -> Result<(), Failure> {
        if now.steady < self.steady {
            return Err(Failure::invalid("steady_ms has gone back: use a monotonic clock"));
        }
        self.steady = now.steady;
        Ok(())
    }
}

impl Timebox for Padding {
    fn begin(&mut self) {
        self.0 = Instant::now();
    }

    fn is_over(&self) -> bool {
        self.0.elapsed() >= TIMEBOX
    }

    fn wait_out(&mut self) {
        std::thread::sleep(TIMEBOX.saturating_sub(self.0.elapsed()));
    }
}

/// Seeded for each call, so that a program that forks never rolls the same dice twice.
fn rng() -> Result<StdRng, Failure> {
    StdRng::try_from_rng(&mut SysRng).map_err(|it| internal(format!("no randomness: {it}")))
}

fn internal(cause: impl std::fmt::Display) -> Failure {
    Failure::new(XyzResult::XyzInternal, cause)
}

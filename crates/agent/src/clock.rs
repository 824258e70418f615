//! The system's clocks, as the engine takes them.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use xyz_vehicle::{Moment, Timebox};

pub(crate) fn now() -> Moment {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Moment { wall: xyz_net::now(), steady: START.elapsed() }
}

/// Spans of real time.
pub(crate) struct Stopwatch {
    length: Duration,
    deadline: Option<Instant>,
}

impl Stopwatch {
    pub(crate) fn new(length: Duration) -> Self {
        Self { length, deadline: None }
    }
}

impl Timebox for Stopwatch {
    fn begin(&mut self) {
        self.deadline = Some(Instant::now() + self.length);
    }

    fn is_over(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn wait_out(&mut self) {
        if let Some(deadline) = self.deadline {
            std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
        }
    }
}

#[cfg(test)]
mod tests;

//! The system's clocks, as the engine takes them.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use xyz_vehicle::{Moment, Timebox};

pub(crate) fn now() -> Moment {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Moment { wall: xyz_net::now(), steady: START.elapsed() }
}

/// Spans of real time. With no length, a span never runs out and is not waited for.
pub(crate) struct Stopwatch {
    length: Option<Duration>,
    deadline: Option<Instant>,
}

impl Stopwatch {
    pub(crate) fn new(length: Option<Duration>) -> Self {
        Self { length, deadline: None }
    }
}

impl Timebox for Stopwatch {
    fn begin(&mut self) {
        self.deadline = self.length.map(|length| Instant::now() + length);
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

//! Time on a computer whose clock may be set to anything.
//!
//! The wall clock picks the epoch, but it is never believed about how much time has passed. That
//! comes from the *proven* time, a lower bound on the real one: the earliest of all the aggregators'
//! clocks, since any of them could be the honest one, plus the time the agent has run since. What
//! must not expire early is dated by the other bound, the latest of all the clocks.

use std::time::Duration;

use rand::{Rng, RngExt};
use xyz_core::Timestamp;
use xyz_proto::Refusal;

/// How far the wall clock may be from an aggregator's.
pub(super) const TOLERANCE: Duration = Duration::from_secs(60);
/// A greater change between the two clocks means that one was set, or that the computer slept.
const JUMP: Duration = Duration::from_secs(5);
/// A computer that was off or asleep for longer is one that comes and goes with the ignition.
const BREAK: Duration = Duration::from_secs(120);
/// Keeps a fast oscillator from carrying the proven time past the real one.
const MIN_RATE: f64 = 0.999;

/// One reading of both clocks.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// The time of day, which anyone may have set.
    pub wall: Timestamp,
    /// Since some start. Nobody can set it.
    pub steady: Duration,
}

impl Moment {
    /// By whichever clock says more: the steady one stops while the computer sleeps.
    pub(super) fn since(self, earlier: Self) -> Duration {
        self.steady.saturating_sub(earlier.steady).max(self.wall.since(earlier.wall))
    }
}

/// The date of something that must not be taken for older than it is.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    /// By whichever clock is furthest ahead.
    pub(super) at: Timestamp,
    /// See [`Clock::ran`].
    pub(super) ran: u64,
}

/// When the computer last started or woke.
#[derive(Clone, Copy)]
pub(super) struct Waking {
    pub(super) at: Timestamp,
    /// Whether it had been off or asleep for more than a moment, or had never run.
    pub(super) is_after_break: bool,
}

pub(super) struct Clock {
    /// A proven time, and the steady clock then.
    proof: Option<(Timestamp, Duration)>,
    /// The latest of the aggregators' times, and the steady clock then.
    ceiling: Option<(Timestamp, Duration)>,
    asked: Duration,
    /// The running time before this start, and the steady clock then.
    started: (u64, Duration),
    seen: Moment,
    /// The steady clock at the last start or jump, and whether a break came before it.
    woke: (Duration, bool),
    /// Whether this is the agent's first run, and the computer has not slept since.
    is_new: bool,
    /// Whether the aggregators have agreed with the wall clock since then.
    is_confirmed: bool,
    /// An aggregator's time and ours, when ours agreed with none of theirs.
    dispute: Option<(Timestamp, Timestamp)>,
}

impl Clock {
    /// `last_wall` is the wall clock at the last save.
    pub(super) fn new(
        proven: Option<Timestamp>,
        ran: u64,
        last_wall: Option<Timestamp>,
        now: Moment,
    ) -> Self {
        Self {
            proof: proven.map(|time| (time, now.steady)),
            ceiling: None,
            asked: now.steady,
            started: (ran, now.steady),
            seen: now,
            woke: (
                now.steady,
                last_wall.or(proven).is_some_and(|last| now.wall.since(last) > BREAK),
            ),
            is_new: last_wall.or(proven).is_none(),
            is_confirmed: false,
            dispute: None,
        }
    }

    /// It goes back only if every aggregator disowns it. `None` until all have been reached once.
    pub(super) fn proven(&self, now: Moment) -> Option<Timestamp> {
        self.proof.map(|(time, at)| time + now.steady.saturating_sub(at).mul_f64(MIN_RATE))
    }

    /// How long the agent has run in all its starts, in milliseconds. No clock or reply has a say.
    pub(super) fn ran(&self, now: Moment) -> u64 {
        let (before, at) = self.started;
        before.saturating_add(now.steady.saturating_sub(at).as_millis() as u64)
    }

    pub(super) fn stamp(&self, now: Moment) -> Stamp {
        let at = self.ceiling(now).max(self.proven(now)).map_or(now.wall, |it| it.max(now.wall));
        Stamp { at, ran: self.ran(now) }
    }

    fn ceiling(&self, now: Moment) -> Option<Timestamp> {
        self.ceiling.map(|(time, at)| time + now.steady.saturating_sub(at))
    }

    /// The aggregators are being asked for their times.
    pub(super) fn ask(&mut self, now: Moment) {
        self.asked = now.steady;
    }

    /// Whether the wall clock was set since the last call.
    pub(super) fn has_jumped(&mut self, now: Moment) -> bool {
        let before = std::mem::replace(&mut self.seen, now);
        let expected = before.wall + now.steady.saturating_sub(before.steady);
        let jumped = apart(now.wall, expected) > JUMP;
        if jumped {
            (self.dispute, self.is_confirmed, self.is_new) = (None, false, false);
            self.woke = (now.steady, now.wall.since(expected) > BREAK);
        }
        jumped
    }

    pub(super) fn waking(&self, now: Moment) -> Waking {
        let (at, is_after_break) = (self.woke.0, self.woke.1 || self.is_new);
        Waking { at: now.wall - now.steady.saturating_sub(at), is_after_break }
    }

    /// The time by which driving is dated, unless none can be believed. It steers no contact.
    ///
    /// A computer with no clock of its own starts in 1970 or at the time of its shutdown, and so sees
    /// no break. Until the aggregators confirm such a clock, a receiver well ahead of it is believed.
    pub(super) fn driving_time(
        &self,
        receiver: Option<Timestamp>,
        now: Moment,
    ) -> Option<Timestamp> {
        let is_ahead = |&time: &Timestamp| {
            time > now.wall + TOLERANCE && Some(time + TOLERANCE) >= self.proven(now)
        };
        let receiver = receiver.filter(|_| !self.is_confirmed && !self.woke.1).filter(is_ahead);
        receiver.or_else(|| self.fault(now).is_none().then_some(now.wall))
    }

    /// Takes each aggregator's time. If all answered and the wall clock is right, it gives the latest
    /// that the real time can be.
    pub(super) fn compare(
        &mut self,
        replies: &[Result<Timestamp, Refusal>],
        now: Moment,
    ) -> Option<Timestamp> {
        let times = || replies.iter().flatten().copied();
        let nearest = times().min_by_key(|&time| apart(time, now.wall))?;
        self.dispute = (apart(nearest, now.wall) > TOLERANCE).then_some((nearest, now.wall));
        // Counted from the question, so that holding a reply up cannot make the time seem earlier.
        let latest = times().max()? + now.steady.saturating_sub(self.asked);
        // Times that the wall clock disputes prove nothing: it may be the one that is right.
        let all_replied = times().count() == replies.len() && self.dispute.is_none();
        let before = self.ceiling(now).filter(|_| !all_replied);
        self.ceiling = before.max(Some(latest)).map(|time| (time, now.steady));
        if !all_replied {
            return None;
        }
        let proven = self.proven(now).filter(|&proven| proven <= latest + JUMP);
        self.proof = times().min().max(proven).map(|time| (time, now.steady));
        self.is_confirmed = self.fault(now).is_none();
        self.is_confirmed.then_some(latest)
    }

    /// The wall clock at its latest reading.
    pub(super) fn wall(&self) -> Timestamp {
        self.seen.wall
    }

    pub(super) fn since_start(&self, now: Moment) -> Duration {
        now.steady.saturating_sub(self.started.1)
    }

    pub(super) fn has_gone_back(&self, now: Moment) -> bool {
        Some(now.wall + TOLERANCE) < self.proven(now)
    }

    /// What is wrong with the wall clock, if it is known to be wrong.
    pub(super) fn fault(&self, now: Moment) -> Option<String> {
        let evidence = match (self.dispute, self.proof) {
            (Some((server, wall)), _) => {
                format!(
                    "it says {wall}, and the server's time is {server}, unless every server is wrong"
                )
            }
            (None, Some((server, _))) if self.has_gone_back(now) => {
                format!("it has gone back, since the server's time was {server} at the last check")
            }
            _ => return None,
        };
        Some(format!(
            "this computer's clock is wrong: {evidence}; nothing is answered until they agree"
        ))
    }
}

pub(super) fn apart(a: Timestamp, b: Timestamp) -> Duration {
    a.since(b).max(b.since(a))
}

/// When to make a call next, by the steady clock. The default is at once.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Timer {
    due: Duration,
    failures: u32,
    under_way: bool,
}

impl Timer {
    pub(super) const FIRST_RETRY: Duration = Duration::from_millis(500);

    pub(super) fn at(due: Duration) -> Self {
        Self { due, ..Self::default() }
    }

    pub(super) fn is_under_way(self) -> bool {
        self.under_way
    }

    pub(super) fn is_due(self, now: Moment) -> bool {
        !self.under_way && self.due <= now.steady
    }

    pub(super) fn wait(self, now: Moment) -> Duration {
        self.due.saturating_sub(now.steady)
    }

    /// True if the call is to be made now.
    pub(super) fn start(&mut self, now: Moment) -> bool {
        let starts = self.is_due(now);
        self.under_way |= starts;
        starts
    }

    pub(super) fn make_due(&mut self) {
        self.due = Duration::ZERO;
    }

    pub(super) fn is_failing(self) -> bool {
        self.failures > 0
    }

    pub(super) fn bring_forward(&mut self, due: Duration) {
        self.due = self.due.min(due);
    }

    pub(super) fn succeed(&mut self, now: Moment, interval: Duration, rng: &mut impl Rng) {
        *self = Self::at(now.steady + scattered(interval, rng));
    }

    /// The wait doubles, up to `longest`.
    pub(super) fn fail(&mut self, now: Moment, longest: Duration, rng: &mut impl Rng) {
        self.fail_for((Self::FIRST_RETRY * (1 << self.failures.min(16))).min(longest), now, rng);
    }

    /// The same for a failure that cost data, as an envelope through a relay does. The waits grow faster.
    pub(super) fn fail_costly(&mut self, now: Moment, rng: &mut impl Rng) {
        let seconds = [2, 10, 60, 300][self.failures.min(3) as usize];
        self.fail_for(Duration::from_secs(seconds), now, rng);
    }

    /// The wait is given.
    pub(super) fn fail_for(&mut self, wait: Duration, now: Moment, rng: &mut impl Rng) {
        let failures = self.failures.saturating_add(1);
        *self = Self { due: now.steady + scattered(wait, rng), failures, under_way: false };
    }
}

/// Keeps a fleet from calling all at once.
fn scattered(wait: Duration, rng: &mut impl Rng) -> Duration {
    wait.mul_f64(rng.random_range(0.75..1.25))
}

#[cfg(test)]
mod tests;

//! When a snapshot is taken. Nothing here depends on a reading.
//!
//! Each epoch has one secret moment. A vehicle that answered late, when it next starts, would put
//! its answers where trips begin. So most readings are given at the moment or not at all.

use std::time::Duration;

use xyz_core::query::{DailySecret, Query, Question, snapshot_moment};
use xyz_core::{Epoch, Timestamp};

use crate::clock::Waking;
use crate::recipe::{AnswerSource, Recipe, Sensor};

/// How late an answer may be and still count as on time.
pub(super) const ON_TIME: Duration = Duration::from_secs(5);
/// A vehicle that runs for an hour a day would miss most moments of a longer epoch.
const LONG_EPOCH: Duration = Duration::from_secs(3600);
/// A vehicle that answers after a start does so within this time, and its receiver gets at least
/// half of it to find a fix.
const CATCH_UP: Duration = Duration::from_secs(120);
/// Of the time that is left in the epoch, the wait takes at most this share.
const CATCH_UP_SHARE: f64 = 0.8;

/// What a vehicle does that was off or asleep at the moment.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Timing {
    /// It makes no report.
    Punctual,
    /// It answers soon after it starts, if the epoch is still running.
    Late,
    /// The same, and after a break it does not wait for a moment that is yet to come, since it may
    /// be off again by then.
    AtStart,
}

impl Timing {
    pub(super) fn of(question: &Question, recipe: &Recipe) -> Self {
        let is_long = question.spec().epoch > LONG_EPOCH;
        let is_limited = question.daily_limit().is_some() && !recipe.readings.is_empty();
        match recipe.readings.iter().any(is_of_motion) {
            true if is_limited || !is_long => Self::Punctual,
            _ if recipe.needs_trips() => Self::AtStart,
            _ if is_limited => Self::Punctual,
            _ if is_long => Self::AtStart,
            _ => Self::Late,
        }
    }

    /// The epochs whose time to be answered has come, and is not over.
    pub(super) fn due(
        self,
        query: &Query,
        secret: &DailySecret,
        waking: Waking,
        now: Timestamp,
    ) -> impl Iterator<Item = Epoch> {
        let schedule = query.schedule();
        let current = schedule.epoch_at(now);
        // A moment may lie between the last turn of one epoch and the first of the next.
        let just_ended = schedule.epoch_at(now - ON_TIME.min(schedule.epoch_length()));
        let epochs = just_ended.filter(|&it| Some(it) != current).into_iter().chain(current);
        epochs.filter(move |&epoch| {
            let time = self.time(query, epoch, secret, waking);
            let may_be_late = self != Self::Punctual && Some(epoch) == current;
            time <= now && (may_be_late || now.since(time) <= ON_TIME)
        })
    }

    /// When an epoch is answered.
    pub(super) fn time(
        self,
        query: &Query,
        epoch: Epoch,
        secret: &DailySecret,
        waking: Waking,
    ) -> Timestamp {
        let (schedule, moment) = (query.schedule(), snapshot_moment(query, epoch, secret));
        let (start, left) = (schedule.start_of(epoch), schedule.end_of(epoch).since(waking.at));
        let chance = moment.since(start).div_duration_f64(schedule.epoch_length());
        let wait = left.mul_f64(CATCH_UP_SHARE).min(CATCH_UP).mul_f64(0.5 + chance / 2.0);
        let caught_up = waking.at + wait;
        match self {
            _ if left.is_zero() => moment,
            Self::Punctual => moment,
            Self::AtStart if waking.is_after_break && caught_up >= start => caught_up,
            Self::Late | Self::AtStart => moment.max(caught_up),
        }
    }
}

/// Whether a car that comes and goes with the ignition would give its position, speed or heading
/// for this question just after it starts, which biases the estimates.
pub fn is_read_at_starts(question: &Question) -> bool {
    // An owner's rule may give a speed to a domain that names no reading.
    let source = |need: &xyz_core::domain::Need| match &need.reading {
        Some(reading) => Some(AnswerSource::named(reading)),
        None => Some(AnswerSource::Sensor(Sensor::SpeedMps)).filter(|it| it.suits(need.reads)),
    };
    let readings = question.domain().needs().iter().filter_map(source).collect();
    let recipe = Recipe::new(readings, question.domain());
    question.journal().is_none()
        && recipe.readings.iter().any(is_of_motion)
        && Timing::of(question, &recipe) != Timing::Punctual
}

/// Whether a reading is of where or how the vehicle is driving now.
fn is_of_motion(reading: &AnswerSource) -> bool {
    matches!(reading, AnswerSource::Sensor(it) if !matches!(it, Sensor::TripStart | Sensor::TripEnd))
}

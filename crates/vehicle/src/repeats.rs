//! The cap on repeating one answer, which aggregators could trace by comparing piles.
//!
//! An earlier answer counts against a new one if it was given in the same place, or if neither of
//! the two queries can tell the two readings apart. So the count holds across queries, however they
//! cut the map, and a drive through the cells of a fine map does not use up the zone around them.
//!
//! Each axis of a cross counts as an answer of its own, since anyone can sum over the others.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::{QueryId, Timestamp, Value};

use super::clock::Stamp;
use super::instruments::{Datum, Subject};
use super::place::METRES_PER_DEGREE;
use super::policy::Consent;
use super::{OwnerPolicy, Timebox};

/// Positions this close are one place, or a parked vehicle's jitter would be a new answer each time
/// on a fine map or at a cell's edge.
const SAME_PLACE_METRES: f64 = 200.0;
/// A position is kept to one of these parts of a degree.
const PLACES_PER_DEGREE: f64 = 1000.0;
/// A time is kept to one of these parts of the window.
const TIMES_PER_WINDOW: u32 = 24;

/// The answers given within the window. They are sorted by content, so their order shows no route.
#[derive(Default, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct Repeats {
    told: Vec<GivenAnswer>,
    /// The active queries that have had an answer, the longest ago first.
    served: Vec<QueryId>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Stored {
    /// The first version, whose tellings are exact until [`Repeats::trim`].
    First(Vec<GivenAnswer>),
    Second {
        told: Vec<GivenAnswer>,
        served: Vec<QueryId>,
    },
}

impl From<Stored> for Repeats {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::First(told) => Self { told, served: Vec::new() },
            Stored::Second { told, served } => Self { told, served },
        }
    }
}

/// What one report told: an answer for each axis.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "StoredGivenAnswers")]
pub(super) struct GivenAnswers(Vec<GivenAnswer>);

#[derive(Deserialize)]
#[serde(untagged)]
enum StoredGivenAnswers {
    Several(Vec<GivenAnswer>),
    /// Up to the second version.
    One(GivenAnswer),
}

impl From<StoredGivenAnswers> for GivenAnswers {
    fn from(stored: StoredGivenAnswers) -> Self {
        match stored {
            StoredGivenAnswers::Several(tellings) => Self(tellings),
            StoredGivenAnswers::One(telling) => Self(vec![telling]),
        }
    }
}

/// One answer given.
#[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
struct GivenAnswer {
    subject: Subject,
    datum: Datum,
    /// The query and its value, which the first version did not keep.
    answer: Option<(QueryId, u32)>,
    #[serde(default, skip_serializing_if = "is_first")]
    axis: usize,
    /// How long the agent had run by then, in milliseconds.
    #[serde(default)]
    ran: u64,
    at: Timestamp,
}

/// An answer that one axis of a query would get.
pub(super) struct Candidate {
    pub(super) subject: Subject,
    pub(super) datum: Datum,
    pub(super) value: Value,
}

/// An axis of another query that reads the same subject under the cap.
struct CompetingAxis<'a> {
    consent: &'a Consent,
    axis: usize,
    /// Where it would put the reading.
    value: Option<Value>,
}

impl Repeats {
    /// Counts an answer, with a candidate for each axis, if the cap leaves room for them all. Without
    /// a cap nothing is kept. `active` are the queries being answered.
    pub(super) fn tell(
        &mut self,
        (consent, candidates): (&Consent, Vec<Candidate>),
        active: &[&Consent],
        Stamp { at, ran }: Stamp,
        policy: &OwnerPolicy,
        timebox: &impl Timebox,
    ) -> Option<GivenAnswers> {
        let mut tellings = GivenAnswers(Vec::new());
        if policy.greatest_repeats().get().is_none() {
            return Some(tellings);
        }
        let id = consent.query.id();
        for (axis, candidate) in candidates.into_iter().enumerate() {
            // The time is no secret of the vehicle's.
            if candidate.subject == Subject::Time {
                continue;
            }
            if !self.admits((consent, axis), &candidate, active, policy, timebox) {
                self.take_back(&tellings);
                return None;
            }
            let Candidate { subject, datum, value } = candidate;
            let mut telling =
                GivenAnswer { subject, datum, answer: Some((id, value.0)), axis, ran, at };
            telling.coarsen(policy);
            self.told.insert(self.told.partition_point(|told| *told < telling), telling.clone());
            tellings.0.push(telling);
        }
        self.served.retain(|&served| served != id);
        self.served.push(id);
        Some(tellings)
    }

    fn admits(
        &self,
        (consent, axis): (&Consent, usize),
        Candidate { subject, datum, value }: &Candidate,
        active: &[&Consent],
        policy: &OwnerPolicy,
        timebox: &impl Timebox,
    ) -> bool {
        let Some(cap) = policy.greatest_repeats().get() else { return true };
        let id = consent.query.id();
        let others = active.iter().filter(|other| other.query.id() != id && other.is_capped());
        let axes = others.flat_map(|&other| {
            let alike = other.subjects().enumerate().filter(|(_, it)| it == subject);
            alike.map(move |(axis, _)| (other, axis))
        });
        let rivals: Vec<_> = (axes.take_while(|_| !timebox.is_over()))
            .map(|(consent, axis)| CompetingAxis {
                consent,
                axis,
                value: consent.locate(axis, datum),
            })
            .collect();
        // What there is no time left to look up counts as a repeat.
        let is_same_here =
            |told: &Datum| timebox.is_over() || consent.locate(axis, told) == Some(*value);
        let is_repeat = |told: &&GivenAnswer| match told.answer {
            _ if told.subject != *subject => false,
            _ if is_near(&told.datum, datum) => true,
            Some((query, given)) if (query, told.axis) == (id, axis) => given == value.0,
            Some((query, given)) => {
                let rival =
                    rivals.iter().find(|it| (it.consent.query.id(), it.axis) == (query, told.axis));
                rival.is_none_or(|it| it.value == Some(Value(given))) && is_same_here(&told.datum)
            }
            None => is_same_here(&told.datum),
        };
        let repeats: Vec<_> = self.told.iter().filter(is_repeat).collect();
        let reserved = self.reserved(id, &rivals, &repeats, cap as usize, policy.repeat_window());
        repeats.len().saturating_add(reserved) < cap as usize
    }

    /// The room kept for other queries that want this reading too, or else the one with the shortest
    /// epochs would take each repeat as it expired. Each has an equal share. Where the shares do not
    /// all fit, whichever was served longest ago goes first.
    fn reserved(
        &self,
        id: QueryId,
        rivals: &[CompetingAxis<'_>],
        repeats: &[&GivenAnswer],
        cap: usize,
        window: Duration,
    ) -> usize {
        let wanting = rivals.iter().filter(|it| it.value.is_some());
        let mut rivals: Vec<_> = wanting.map(|it| &it.consent.query).collect();
        rivals.dedup_by_key(|query| query.id());
        let share = (cap / (rivals.len() + 1)).max(1);
        let had = |id| repeats.iter().filter(|it| it.answer.is_some_and(|it| it.0 == id)).count();
        let turn = |id| self.served.iter().position(|&served| served == id);
        let ahead = rivals.iter().filter(|rival| had(id) >= share || turn(rival.id()) < turn(id));
        let owed = ahead.map(|rival| {
            let epochs = window.as_secs().div_ceil(rival.schedule().epoch_length().as_secs());
            share.min(epochs.try_into().unwrap_or(usize::MAX)).saturating_sub(had(rival.id()))
        });
        owed.sum()
    }

    /// Takes back an answer whose report never left. Its date may have been corrected since.
    pub(super) fn take_back(&mut self, tellings: &GivenAnswers) {
        for telling in &tellings.0 {
            let is_it = |told: &GivenAnswer| {
                told.at <= telling.at && *telling == GivenAnswer { at: telling.at, ..told.clone() }
            };
            if let Some(at) = self.told.iter().rposition(is_it) {
                self.told.remove(at);
            }
        }
    }

    /// Keeps no more than this policy needs.
    pub(super) fn trim(&mut self, policy: &OwnerPolicy) {
        if policy.greatest_repeats().get().is_none() {
            *self = Self::default();
        }
        self.told
            .iter_mut()
            .filter(|told| told.answer.is_none())
            .for_each(|told| told.coarsen(policy));
        self.told.sort_by(|one, other| one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal));
    }

    pub(super) fn keep_queries(&mut self, is_active: impl FnMut(&QueryId) -> bool) {
        self.served.retain(is_active);
    }

    /// True if anything was forgotten. Running through a window ends it, whatever date an aggregator
    /// gave its answers.
    pub(super) fn forget(&mut self, proven: Timestamp, ran: u64, policy: &OwnerPolicy) -> bool {
        let is_over = |told: &mut GivenAnswer| {
            told.at + policy.repeat_window() <= proven
                || Duration::from_millis(ran.saturating_sub(told.ran)) >= policy.repeat_window()
        };
        self.told.extract_if(.., is_over).count() > 0
    }

    /// Brings back whatever a clock that ran ahead dated after the latest that the time can be.
    pub(super) fn correct(&mut self, latest: Timestamp, policy: &OwnerPolicy) {
        let latest = Timestamp::from_millis(round_up(latest.millis(), policy));
        self.told.iter_mut().for_each(|told| told.at = told.at.min(latest));
    }
}

impl GivenAnswer {
    fn coarsen(&mut self, policy: &OwnerPolicy) {
        if let Datum::Position { latitude, longitude } = &mut self.datum {
            for degrees in [latitude, longitude] {
                *degrees = (*degrees * PLACES_PER_DEGREE).round() / PLACES_PER_DEGREE;
            }
        }
        self.at = Timestamp::from_millis(round_up(self.at.millis(), policy));
        self.ran = round_up(self.ran, policy);
    }
}

fn is_first(axis: &usize) -> bool {
    *axis == 0
}

/// Upwards, so that no answer is forgotten early.
fn round_up(millis: u64, policy: &OwnerPolicy) -> u64 {
    let step = u64::try_from((policy.repeat_window() / TIMES_PER_WINDOW).as_millis());
    millis.checked_next_multiple_of(step.unwrap_or(u64::MAX)).unwrap_or(millis)
}

/// Measured to the nearest position that could have been rounded to the one kept.
fn is_near(kept: &Datum, now: &Datum) -> bool {
    let (
        Datum::Position { latitude, longitude },
        Datum::Position { latitude: other_latitude, longitude: other_longitude },
    ) = (kept, now)
    else {
        return false;
    };
    let least = |degrees: f64| (degrees.abs() - 0.5 / PLACES_PER_DEGREE).max(0.0);
    let east = least((longitude - other_longitude + 540.0) % 360.0 - 180.0);
    (east * latitude.to_radians().cos()).hypot(least(latitude - other_latitude)) * METRES_PER_DEGREE
        <= SAME_PLACE_METRES
}

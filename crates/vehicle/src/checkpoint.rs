//! What driving has changed since the last commit: trips and marks.
//!
//! It is stored on a steady beat, parked or not, so that neither the timing of the writes nor the
//! stored times show anything of the driving. It is small, and far cheaper to store than the state.
//!
//! A checkpoint counts only with the commit that it names. Whatever takes a trip or a mark for a
//! report is a commit, so no checkpoint can bring one back to be sent twice.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xyz_core::{QueryId, Timestamp};

use crate::journal::Marks;
use crate::state::State;
use crate::trips::Trips;

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    commit: u64,
    pub(super) ran: u64,
    proven: Option<Timestamp>,
    wall: Option<Timestamp>,
    trips: Trips,
    marks: BTreeMap<QueryId, Marks>,
}

impl Checkpoint {
    pub(super) fn of(state: &State) -> Self {
        let marks = state.journals.iter().map(|(&id, it)| (id, it.marks.clone())).collect();
        let State { commits: commit, ran, proven, wall, .. } = *state;
        Self { commit, ran, proven, wall, trips: state.trips.clone(), marks }
    }

    pub(super) fn follows(&self, state: &State) -> bool {
        self.commit == state.commits
    }

    pub(super) fn apply(self, state: &mut State) {
        (state.ran, state.proven, state.wall) = (self.ran, self.proven, self.wall);
        state.trips = self.trips;
        for (id, marks) in self.marks {
            state.journals.entry(id).and_modify(|journal| journal.marks = marks);
        }
    }
}

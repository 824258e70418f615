//! What the status says of the last call and the next ones. No decision depends on it.

use std::time::Duration;

use super::Engine;
use crate::{Moment, Reply};

/// For so long a new agent that knows no query stores every poll, since someone is likely watching it.
const SETTING_UP: Duration = Duration::from_secs(900);

impl Engine {
    pub(super) fn note_contact(&mut self, reply: &Reply, now: Moment) {
        let has_answered = match reply {
            Reply::Time(times) => times.iter().any(Result::is_ok),
            Reply::Renewal(renewals) => renewals.iter().any(|it| it.time.is_ok()),
            Reply::List(listed) => listed.is_ok(),
            Reply::Fetch(_, document) => document.is_ok(),
            Reply::Upload(progress) => progress.refusal.is_none(),
        };
        if has_answered {
            self.state.outlook.last_contact = Some(now.wall);
            self.has_changed |= self.state.queries.is_empty()
                && Duration::from_millis(self.clock.ran(now)) < SETTING_UP;
        }
    }

    pub(super) fn note_outlook(&mut self, now: Moment) {
        let next_poll = match self.has_rare_polls() {
            true => self.state.contacts.polls.end().unwrap_or(now.wall),
            false => now.wall + self.poll.wait(now),
        };
        let journals = self.state.journals.values().filter_map(|it| Some(it.next?.1)).min();
        let next_report = self.next_moment(now).into_iter().chain(journals).min();
        let outlook = &mut self.state.outlook;
        (outlook.next_poll, outlook.next_report) = (Some(next_poll), next_report);
        outlook.poll_seconds = Some(self.settings.poll.as_secs());
    }
}

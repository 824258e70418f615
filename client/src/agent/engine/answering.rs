//! Rolling the dice. The answer decides what is inside a report, and never whether or when it is sent.

use std::time::{Duration, Instant};

use xyz_core::{Epoch, QueryId, Timestamp, Value};

use super::Agent;
use crate::Error;
use crate::agent::clock::Timer;
use crate::agent::instruments::Datum;
use crate::agent::policy::Consent;
use crate::agent::rule::Reading;
use crate::agent::state::{Roll, Topic};
use crate::agent::{Instruments, Moment};

impl Agent {
    /// Answers the queries whose moment has come. The report, its charge, its roll and its repeat
    /// are committed together, before any errand can carry it.
    ///
    /// With a `timebox`, choosing each answer takes that much real time, whatever the answer.
    pub(in crate::agent) fn answer(
        &mut self,
        instruments: &Instruments,
        now: Moment,
        timebox: Option<Duration>,
    ) -> Result<(), Error> {
        if let Some(proven) = self.clock.proven(now)
            && self.clock.fault(now).is_none()
        {
            for (id, epoch) in self.due(now.wall) {
                if self.can_afford(id) {
                    let deadline = timebox.map(|timebox| Instant::now() + timebox);
                    let answer = self.choose(id, instruments, now, proven, deadline);
                    if let Some(deadline) = deadline {
                        std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
                    }
                    self.roll(id, epoch, answer, now)?;
                }
            }
        }
        self.save_changes(now)
    }

    fn due(&mut self, now: Timestamp) -> Vec<(QueryId, Epoch)> {
        let rolls = &self.state.rolls;
        let due = self.subscriptions.iter_mut().filter_map(|(&id, subscription)| {
            let epoch = subscription.schedule().epoch_at(now)?;
            let is_rolled = rolls.iter().any(|roll| (roll.query, roll.epoch) == (id, epoch));
            (!is_rolled && subscription.is_due(epoch, now)).then_some((id, epoch))
        });
        due.collect()
    }

    fn can_afford(&mut self, id: QueryId) -> bool {
        let (cost, queued) = (self.subscriptions[&id].consent.cost, self.state.outbox.owed());
        let Some(key) = self.state.ledger.obstacle(cost, queued, &self.settings.policy) else {
            return true;
        };
        let problem = format!("{key} is used up: epochs go unanswered until midnight, UTC");
        self.set_problem(Topic::Budget, Some(problem));
        false
    }

    fn choose(
        &mut self,
        id: QueryId,
        instruments: &Instruments,
        now: Moment,
        proven: Timestamp,
        deadline: Option<Instant>,
    ) -> Option<Value> {
        let Consent { query, reading, .. } = &self.subscriptions[&id].consent;
        let subject = reading.subject(query.query());
        let datum = match reading {
            Reading::Constant(text) => Some(Datum::Text(text.clone())),
            _ => instruments.read(&subject, now),
        };
        self.state.ledger.counts.without_reading += u64::from(datum.is_none());
        let locate = |datum: &Datum| reading.locate(datum, query.query().question().domain());
        let (value, datum) = datum.and_then(|datum| Some((locate(&datum)?, datum)))?;

        // What there is no time left to look up counts as a repeat.
        let is_same_value = |told: &Datum| {
            deadline.is_some_and(|deadline| Instant::now() >= deadline)
                || locate(told) == Some(value)
        };
        let admitted = self.state.repeats.admit(
            subject,
            datum,
            is_same_value,
            now.wall.max(proven),
            &self.settings.policy,
        );
        self.state.ledger.counts.held_back += u64::from(!admitted);
        admitted.then_some(value)
    }

    fn roll(
        &mut self,
        id: QueryId,
        epoch: Epoch,
        answer: Option<Value>,
        now: Moment,
    ) -> Result<(), Error> {
        let subscription = &self.subscriptions[&id];
        let report = subscription.consent.query.seal(epoch, answer);
        let end = subscription.schedule().end_of(epoch);
        self.state.outbox.put(
            &self.store,
            &report,
            end,
            Timer::at(now.steady + subscription.pause()),
        )?;
        self.state.ledger.charge(subscription.consent.cost);
        self.state.rolls.push(Roll { query: id, epoch, end });
        self.save(now)
    }
}

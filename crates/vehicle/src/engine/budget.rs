//! Sharing the day's ε and data among the queries. Nothing here depends on a reading.

use xyz_core::{QueryId, Timestamp};

use super::Engine;
use crate::days::DAY;
use crate::ledger::Amount;
use crate::policy::Consent;
use crate::state::Topic;

impl Engine {
    pub(super) fn can_afford(&mut self, id: QueryId, now: Timestamp) -> bool {
        let mut kept = self.kept_from(Some(id), now);
        kept.bytes += self.state.outbox.owed();
        let cost = self.subscriptions[&id].consent.cost;
        let Some(key) = self.state.ledger.limit_in_the_way(id, cost, kept, &self.settings.policy)
        else {
            return true;
        };
        let problem = format!("{key} is used up: epochs go unanswered until midnight, UTC");
        self.set_problem(Topic::Budget, Some(problem));
        false
    }

    /// What the rest of the day will take for the queries that ask less than `spender`, as far as
    /// they fit the limits together. So a greedy query falls silent first, and alone. Downloads,
    /// which are `None`, come after them all.
    pub(super) fn kept_from(&self, spender: Option<QueryId>, now: Timestamp) -> Amount {
        let (policy, ledger) = (&self.settings.policy, &self.state.ledger);
        let (day_start, day_end) = utc_day(now);
        let daily_demand = |consent: &Consent| {
            let amount = needed(consent, day_start, day_end);
            (amount.share_of(policy), amount)
        };
        let own =
            spender.map_or(f64::INFINITY, |id| daily_demand(&self.subscriptions[&id].consent).0);
        let consents = self.answered().map(|(_, it)| (daily_demand(&it.consent), &it.consent));
        let mut cheaper: Vec<_> = consents.filter(|((share, _), _)| *share < own).collect();
        cheaper.sort_by(|((one, _), _), ((other, _), _)| one.total_cmp(other));

        let (mut all_day, mut kept) = (Amount::default(), Amount::default());
        for ((_, amount), consent) in cheaper {
            all_day = all_day + amount;
            if all_day.share_of(policy) > 1.0 {
                break;
            }
            kept = kept + ledger.unpaid(consent.query.id(), needed(consent, now, day_end));
        }
        kept
    }

    /// Says so as soon as the queries ask more of a day than the owner allows.
    pub(super) fn forecast(&mut self, now: Timestamp) {
        let policy = &self.settings.policy;
        let day = |consent: &Consent| {
            let start = now.max(consent.query.schedule().start());
            needed(consent, start, start + DAY)
        };
        let all = self.answered().map(|(_, it)| day(&it.consent));
        let key = all.fold(Amount::default(), |sum, it| sum + it).limit_passed(policy);
        let problem = key.map(|key| {
            format!(
                "{key} will run out before the day does, if the vehicle runs all day: raise it, or \
                 decline a query"
            )
        });
        self.set_problem(Topic::Forecast, problem);
    }
}

fn utc_day(now: Timestamp) -> (Timestamp, Timestamp) {
    let day_start = Timestamp::from_millis(now.millis() - now.millis() % DAY.as_millis() as u64);
    (day_start, day_start + DAY)
}

/// What a query takes between two times at most a day apart.
fn needed(consent: &Consent, from: Timestamp, to: Timestamp) -> Amount {
    let schedule = consent.query.schedule();
    let span = to.min(schedule.end()).since(from.max(schedule.start()));
    consent.cost.of(span.as_millis().div_ceil(schedule.epoch_length().as_millis()) as u64)
}

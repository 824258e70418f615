//! Following the coordinator's list. While it cannot be reached, the last list stands.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::Rng;
use xyz_core::query::{Query, contained};
use xyz_core::{ParameterError, QueryId, Timestamp, printable};
use xyz_proto::{Reason, Refusal};

use super::{Engine, parse};
use crate::catalogue::{Absence, Listing, Subscription, Verdict};
use crate::contacts::MAX_PAUSE;
use crate::ledger::Promise;
use crate::state::Topic;
use crate::store::Attachment;
use crate::{ActiveQuery, Errand, Moment};

// The coordinator chooses how many queries there are, so these bound the memory and disk they take.
const MAX_LISTED: usize = 256;
const MAX_APPROVED: usize = 16;

impl Engine {
    /// One call at a time, within the bytes that waiting reports leave over.
    pub(super) fn ask_coordinator(&mut self, now: Moment) -> Option<Errand> {
        let bytes_left = self.state.ledger.bytes_left(&self.settings.policy);
        let max_bytes = bytes_left.saturating_sub(self.state.outbox.owed());
        if max_bytes == 0 || self.is_fetching {
            return None;
        }
        if self.subscriptions.len() >= MAX_APPROVED {
            self.unread.clear();
        }
        match self.unread.pop() {
            Some(id) => {
                self.is_fetching = true;
                let kept = self.kept_from(None, now.wall).bytes;
                Some(Errand::Fetch { id, max_bytes: max_bytes.saturating_sub(kept) })
            }
            None => self.start_poll(now).then_some(Errand::List { max_bytes }),
        }
    }

    fn start_poll(&mut self, now: Moment) -> bool {
        if !self.has_rare_polls() {
            return self.poll.start(now);
        }
        self.poll.make_due();
        let starts = self.may_poll(now) && self.poll.start(now);
        if starts {
            self.state.contacts.polls.begin_try(now.wall, self.settings.poll.min(MAX_PAUSE));
            self.has_changed = true;
        }
        starts
    }

    /// A poll is over once its documents have come too.
    fn finish_poll(&mut self, now: Moment) {
        if self.has_rare_polls() && self.unread.is_empty() && !self.has_missed_one {
            self.state.contacts.polls.rest(now.wall, self.settings.poll);
            self.has_changed = true;
        }
    }

    /// Whether the list or a document is being fetched, or is about to be.
    pub(crate) fn is_polling(&self) -> bool {
        self.poll.is_under_way() || self.is_fetching || !self.unread.is_empty()
    }

    pub(crate) fn make_poll_due(&mut self) {
        self.poll.make_due();
    }

    pub(super) fn take_list(
        &mut self,
        listed: Result<Vec<ActiveQuery>, Refusal>,
        now: Moment,
        rng: &mut impl Rng,
    ) {
        let listed = match listed {
            Ok(listed) => listed,
            Err(cause) => {
                self.poll.fail(now, self.settings.poll, rng);
                return self.coordinator_failed("the list of queries", &cause);
            }
        };
        self.poll.succeed(now, self.settings.poll, rng);
        self.has_missed_one = false;
        let listing = |active: ActiveQuery| {
            let unread = Listing { name: active.name, verdict: Verdict::Unread };
            (active.id, self.state.queries.get(&active.id).cloned().unwrap_or(unread))
        };
        let mut queries: BTreeMap<_, _> =
            listed.into_iter().take(MAX_LISTED).map(listing).collect();
        self.keep_absent(&mut queries, now);
        self.subscriptions.retain(|id, _| queries.contains_key(id));
        self.state.repeats.keep_queries(|id| queries.contains_key(id));
        self.state.erase_journals(self.clock.stamp(now).at, |id| !queries.contains_key(id));
        for (&id, listing) in &mut queries {
            if let Verdict::Crowded { promise, .. } = listing.verdict
                && promise.is_none_or(|it| self.check_room(id, it, self.clock.proven(now)).is_ok())
            {
                listing.verdict = Verdict::Unread;
            }
        }
        let unread = queries.iter().filter(|(_, listing)| listing.verdict == Verdict::Unread);
        self.unread = unread.map(|(&id, _)| id).collect();
        self.has_changed |= self.state.queries != queries;
        self.state.queries = queries;
        if self.unread.is_empty() {
            self.set_problem(Topic::Coordinator, None);
        }
        self.finish_poll(now);
    }

    /// Adds to the listed queries those that are missing but may yet come back.
    /// One that is over needs no second look.
    fn keep_absent(&mut self, queries: &mut BTreeMap<QueryId, Listing>, now: Moment) {
        let mut absent = BTreeMap::new();
        for (&id, listing) in &self.state.queries {
            let is_kept = match self.subscriptions.get(&id) {
                Some(it) => now.wall < it.schedule().closes(),
                None => matches!(listing.verdict, Verdict::Declined { .. }),
            };
            if is_kept
                && !queries.contains_key(&id)
                && queries.len() < MAX_LISTED
                && let Some(absence) = Absence::after(self.state.absent.get(&id).copied(), now.wall)
            {
                absent.insert(id, absence);
                queries.insert(id, listing.clone());
            }
        }
        self.has_changed |= self.state.absent != absent;
        self.state.absent = absent;
    }

    /// The approved queries that can get a report. A journal is paid for, and goes on until it is
    /// taken to be withdrawn, since its one chance to be sent may come before the next poll.
    pub(super) fn answered(&self) -> impl Iterator<Item = (&QueryId, &Subscription)> {
        let subscriptions = self.subscriptions.iter();
        subscriptions.filter(|(id, it)| {
            it.consent.journal().is_some() || !self.state.absent.contains_key(id)
        })
    }

    pub(super) fn take_document(
        &mut self,
        id: QueryId,
        document: Result<Vec<u8>, Refusal>,
        now: Moment,
    ) {
        self.is_fetching = false;
        let what = format!("query {id:.12}");
        let another = || Refusal::new(Reason::Violation, "the coordinator sent another document");
        match document.and_then(|it| parse(self.simulation.as_ref(), id, it).ok_or_else(another)) {
            Ok(Ok(query)) => {
                self.judge(query, now);
                self.keep_document(id);
            }
            Ok(Err(reason)) => {
                let name = self.state.queries.get(&id).map(|listing| listing.name.clone());
                self.decline(id, name.unwrap_or_default(), &reason);
            }
            // Each new problem is saved, so hundreds that fail would wear the flash.
            Err(_) if self.has_missed_one => {}
            Err(cause) => {
                self.has_missed_one = true;
                self.coordinator_failed(&what, &cause);
            }
        }
        self.finish_poll(now);
    }

    /// A document too large for the disk costs only its own query.
    fn keep_document(&mut self, id: QueryId) {
        let Some(query) = self.subscriptions.get(&id).map(|it| &it.consent.query) else { return };
        if let Err(cause) = self.store.write(Attachment::Query(id), query.document()) {
            self.subscriptions.remove(&id);
            self.state.queries.entry(id).and_modify(|listing| listing.verdict = Verdict::Unread);
            self.set_problem(
                Topic::Coordinator,
                Some(format!("cannot keep query {id:.12}: {cause}")),
            );
        }
    }

    /// The name that counts is the document's, which the ID covers, and not the list's.
    pub(super) fn judge(&mut self, query: Arc<Query>, now: Moment) {
        let (id, name) = (query.id(), query.question().spec().name.clone());
        let epoch_seconds = query.schedule().epoch_length().as_secs();
        let consent = match contained(|| self.settings.policy.judge(query, &self.settings.pinned)) {
            Ok(consent) => consent,
            Err(reason) => {
                self.state.erase_journals(self.clock.stamp(now).at, |it| *it == id);
                return self.decline(id, name, &reason);
            }
        };
        // It would hold no marks, and taking part in it would count toward no day's limit.
        if consent.journal().is_some()
            && self.clock.proven(now) >= Some(consent.query.schedule().end())
            && !self.state.journals.contains_key(&id)
        {
            let reason = ParameterError::new("journal", "had ended before the vehicle heard of it");
            return self.decline(id, name, &reason);
        }
        if let Some(promise) = consent.cost.promise
            && let Err(reason) = self.check_room(id, promise, self.clock.proven(now))
        {
            self.decline(id, name.clone(), &reason);
            let verdict = Verdict::Crowded { reason: reason.to_string(), promise: Some(promise) };
            self.state.queries.insert(id, Listing { name, verdict });
            return;
        }
        let reading = consent.recipe.to_string();
        tracing::info!(query = %format_args!("{id:.12}"), ?name, "answering with {reading}, every {epoch_seconds} s");
        let verdict = Verdict::Approved { reading, cost: consent.cost, epoch_seconds };
        self.state.queries.insert(id, Listing { name, verdict });
        self.subscriptions.insert(id, Subscription::new(consent));
        self.has_changed = true;
    }

    /// A promise must fit throughout each of its days that is not over by `time`. So a successor
    /// fits, and a query that is back-dated into its predecessor's last day does not.
    ///
    /// Withdrawn queries count too, or the coordinator could replace each once it had its answers.
    pub(super) fn check_room(
        &self,
        id: QueryId,
        promise: Promise,
        time: Option<Timestamp>,
    ) -> Result<(), ParameterError> {
        let approved =
            self.subscriptions.iter().filter_map(|(&id, it)| Some((id, it.consent.cost.promise?)));
        let mut others: BTreeMap<_, _> = self.state.days.recent(time).chain(approved).collect();
        others.remove(&id);
        let Some(start) = promise.first_day(time) else { return Ok(()) };
        let later = others.values().filter_map(|other| other.span).map(|[start, _]| start);
        let later = later.filter(|&it| it > start && promise.is_in_force(it));
        std::iter::once(start).chain(later).try_for_each(|time| {
            let beside = others.values().copied().filter(|other| other.is_in_force(time));
            self.settings.policy.check_promises(promise, &Vec::from_iter(beside))
        })
    }

    fn decline(&mut self, id: QueryId, name: String, reason: &ParameterError) {
        // A reason can quote the document.
        let reason = printable(&reason.to_string(), 1000, "");
        tracing::info!(query = %format_args!("{id:.12}"), ?name, "declined: {reason}");
        self.state.queries.insert(id, Listing { name, verdict: Verdict::Declined { reason } });
        self.has_changed = true;
    }

    fn coordinator_failed(&mut self, what: &str, cause: &Refusal) {
        let problem = match cause.reason() {
            Reason::TooLarge => {
                format!("cannot fetch {what}: it is too large, or daily_megabytes is used up")
            }
            _ => format!("cannot fetch {what}: {cause}"),
        };
        self.set_problem(Topic::Coordinator, Some(problem));
    }
}

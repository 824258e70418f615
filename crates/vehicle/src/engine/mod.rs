//! The engine's life: opening, handing out errands, and taking their replies.

mod answering;
mod budget;
mod discretion;
mod driving;
mod journals;
mod outlook;
mod polling;
mod renewal;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use xyz_core::query::{Query, parse_with_id};
use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Response, Timestamp};
use xyz_proto::Refusal;

pub use self::answering::{TIMEBOX, Timebox};
use self::driving::Following;
use self::journals::Recording;
use super::OwnerPolicy;
use super::catalogue::Subscription;
use super::clock::{self, Clock, Moment, Timer};
use super::contacts::Contacts;
use super::outbox::{MAX_RETRY, UploadOutcome};
use super::state::{State, Topic};
use super::store::{self, Attachment, Store};
use super::tokens::TokenSet;
use crate::{Errand, Reply, Storage, StorageError, Tokens, UploadProgress};

const RELEASE: &str = env!("CARGO_PKG_VERSION");
const TIME_CHECK: Duration = Duration::from_secs(3600);
const MAX_TIME_RETRY: Duration = Duration::from_secs(60);
/// Polls alone do not wear the flash: their bytes are saved once they add up to this.
const UNSAVED_BYTES: u64 = 64 << 10;

/// What an engine is told at its start.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The owner's limits and rules.
    pub policy: OwnerPolicy,
    /// The aggregators of the deployment file.
    pub pinned: Vec<PartyName>,
    /// The tokens of the credentials. Those renewed from them are in the storage.
    pub tokens: Tokens,
    /// Whether to renew them.
    pub renews: bool,
    /// How often the coordinator is asked for queries.
    pub poll: Duration,
    /// How long after its epoch stops taking uploads a report is still offered.
    pub retry_for: Duration,
}

impl Settings {
    /// The default of `retry_for`.
    pub const DEFAULT_RETRY_FOR: Duration = Duration::from_secs(600);
}

/// One vehicle's decisions. After an error it must be dropped: its memory may be ahead of its storage.
pub struct Engine {
    settings: Settings,
    store: Store,
    state: State,
    clock: Clock,
    subscriptions: BTreeMap<QueryId, Subscription>,
    token_set: TokenSet,
    following: Following,
    recording: Recording,
    time_check: Timer,
    /// Whether the last check of the clock cost a whole call to a relay.
    is_time_check_costly: bool,
    poll: Timer,
    /// The documents to fetch before the next poll.
    unread: Vec<QueryId>,
    is_fetching: bool,
    /// Whether a document has failed to come since the last poll.
    has_missed_one: bool,
    has_changed: bool,
    unsaved_bytes: u64,
    pub(crate) simulation: Option<Simulation>,
}

/// What only the engine of a simulated vehicle has.
pub(crate) struct Simulation {
    /// Read once for the whole fleet, and not at every start of every vehicle.
    pub(crate) query: Arc<Query>,
    /// What its reports hold.
    pub(crate) responses: Vec<(Epoch, Response)>,
}

impl Engine {
    /// Takes up where the storage left off. It changes nothing until all of it has been checked.
    pub fn open(
        storage: Box<dyn Storage>,
        settings: Settings,
        now: Moment,
    ) -> Result<Self, StorageError> {
        Self::open_for(None, storage, settings, now)
    }

    pub(crate) fn open_for(
        simulation: Option<Simulation>,
        storage: Box<dyn Storage>,
        settings: Settings,
        now: Moment,
    ) -> Result<Self, StorageError> {
        let mut state = store::read_state(&*storage)?.unwrap_or_default();
        let store = Store(storage);
        store.read_checkpoint(&mut state)?;
        state.outbox.verify(&store)?;
        let token_set = TokenSet::open(&store, settings.tokens.clone())?;
        let mut remembered = Vec::new();
        for (&id, listing) in state.queries.iter_mut().filter(|(_, it)| it.is_approved()) {
            match store.read(Attachment::Query(id), |it| parse(simulation.as_ref(), id, it))? {
                Ok(query) => remembered.push(query),
                // Another release took it. It is fetched again, and then declined with the reason.
                Err(_) => listing.verdict = crate::catalogue::Verdict::Unread,
            }
        }

        let terms = serde_json::to_vec(&(&settings.policy, &settings.pinned))
            .map_err(|error| store.unwritable(error))?;
        let terms = blake3::hash(&terms).to_string();
        for refund in state.outbox.wake(&token_set.origins(), &token_set.last_known_origins()) {
            tracing::warn!(
                "dropped a report that may have been accepted under the old credentials"
            );
            state.count_dropped(refund);
        }
        if state.terms != terms {
            // The owner may have just taken back what these reports say.
            state.drop_reports_ended_by(Timestamp::MAX);
            state.trips.clear();
            state.erase_journals(now.wall.max(state.proven.unwrap_or(now.wall)), |_| true);
        }
        if state.terms != terms || state.release != RELEASE {
            state.queries.clear();
            state.contacts.polls = Default::default();
        }
        if state.contacts.origins != token_set.origins() {
            let polls = std::mem::take(&mut state.contacts.polls);
            state.contacts =
                Contacts { polls, origins: token_set.origins(), ..Contacts::default() };
        }
        (state.terms, state.release) = (terms, RELEASE.to_owned());
        state.daily_epsilon = settings.policy.daily_epsilon.get();
        state.daily_megabytes = settings.policy.daily_megabytes.get();
        state.problems.clear();
        state.repeats.trim(&settings.policy);

        let mut engine = Self {
            settings,
            store,
            clock: Clock::new(state.proven, state.ran, state.wall, now),
            state,
            subscriptions: BTreeMap::new(),
            token_set,
            following: Following::default(),
            recording: Recording::default(),
            time_check: Timer::default(),
            is_time_check_costly: false,
            poll: Timer::default(),
            unread: Vec::new(),
            is_fetching: false,
            has_missed_one: false,
            has_changed: false,
            unsaved_bytes: 0,
            simulation,
        };
        remembered.into_iter().for_each(|query| engine.judge(query, now));
        engine.save(now)?;
        engine.store.erase_checkpoints()?;
        Ok(engine)
    }

    /// The calls to start now.
    pub fn errands(&mut self, now: Moment) -> Result<Vec<Errand>, StorageError> {
        self.keep_time(now);
        let (is_discreet, may_call) = (self.is_discreet(), self.may_call_aggregators(now));
        let mut errands = Vec::new();
        if is_discreet {
            // Asking first would be one more contact. The stored pause bounds its tries.
            self.state.outbox.release();
        }
        if is_discreet && !self.time_check.is_failing() {
            // The stored pause decides in the place of the hourly check.
            self.time_check.make_due();
        }
        if may_call && (!is_discreet || self.needs_time(now)) && self.time_check.start(now) {
            self.clock.ask(now);
            errands.push(self.time_errand(now));
        }
        let poll = self.ask_coordinator(now);
        let bytes_left =
            if may_call { self.state.ledger.bytes_left(&self.settings.policy) } else { 0 };
        let (uploads, took_refund) = self.state.outbox.start(&self.store, bytes_left, now)?;
        self.has_changed |= took_refund;
        if is_discreet && errands.len() + uploads.len() > 0 {
            let pause = self.pause();
            self.state.contacts.aggregators.begin_try(now.wall, pause);
            self.has_changed = true;
        }
        errands.extend(poll.into_iter().chain(uploads.into_iter().map(Errand::Upload)));
        if took_refund || is_discreet && !errands.is_empty() {
            self.save_changes(now)?;
        }
        Ok(errands)
    }

    /// Takes the result of an errand.
    pub fn take_reply(
        &mut self,
        reply: Reply,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Result<(), StorageError> {
        self.keep_time(now);
        self.note_contact(&reply, now);
        match reply {
            Reply::Time(times) => {
                self.take_times(&times, now, rng);
                self.plan_renewal(now);
            }
            Reply::Renewal(renewals) => self.take_renewals(renewals, now, rng)?,
            Reply::List(listed) => self.take_list(listed, now, rng),
            Reply::Fetch(id, document) => self.take_document(id, document, now),
            Reply::Upload(progress) => self.take_receipt(progress, now, rng),
        }
        self.forecast(now.wall);
        self.save_changes(now)
    }

    /// Charges bytes that were sent or received to the day's data.
    pub fn count_bytes(&mut self, bytes: u64) {
        self.state.ledger.bytes = self.state.ledger.bytes.saturating_add(bytes);
        self.unsaved_bytes += bytes;
        self.has_changed |= self.unsaved_bytes >= UNSAVED_BYTES;
    }

    /// Shows in the status why changed settings cannot be taken up, or that they can again.
    pub fn set_settings_problem(&mut self, problem: Option<String>) {
        self.set_problem(Topic::Files, problem);
    }

    /// Commits the state, and gives the storage back, as for [opening](Self::open) it with other
    /// settings. Errands that are still out get no reply. Every change that matters for privacy is
    /// committed without this call.
    pub fn close(mut self, now: Moment) -> Result<Box<dyn Storage>, StorageError> {
        self.state.outbox.rest();
        self.save(now)?;
        self.store.erase_checkpoints()?;
        Ok(self.store.0)
    }

    pub(crate) fn pinned(&self) -> &[PartyName] {
        &self.settings.pinned
    }

    pub(crate) fn set_time_check_costly(&mut self, is_costly: bool) {
        self.is_time_check_costly = is_costly;
    }

    fn note_times(&mut self, now: Moment) {
        (self.state.proven, self.state.ran) = (self.clock.proven(now), self.clock.ran(now));
        self.state.wall = Some(now.wall);
    }

    fn save(&mut self, now: Moment) -> Result<(), StorageError> {
        self.note_times(now);
        self.note_outlook(now);
        self.store.commit(&mut self.state)?;
        (self.has_changed, self.unsaved_bytes) = (false, 0);
        Ok(())
    }

    fn save_changes(&mut self, now: Moment) -> Result<(), StorageError> {
        if self.has_changed { self.save(now) } else { Ok(()) }
    }

    /// Lets go of whatever time has made needless.
    fn keep_time(&mut self, now: Moment) {
        if self.clock.has_jumped(now) {
            self.time_check.make_due();
        }
        self.set_problem(Topic::Clock, self.clock.fault(now));
        if self.is_discreet() {
            self.state.ledger.renew_data(now.wall);
        }
        let Some(proven) = self.clock.proven(now) else { return };
        if self.state.ledger.renew(now.wall, proven, &self.settings.policy) {
            self.has_changed = true;
            self.set_problem(Topic::Budget, None);
        }
        let ran = self.clock.ran(now);
        self.has_changed |= self.state.repeats.forget(proven, ran, &self.settings.policy);
        self.state.days.forget(proven);
        // A wall clock that falls in a forgotten epoch is a fault, so none can be rolled again.
        self.state
            .rolls
            .retain(|roll| roll.end + clock::TOLERANCE > proven || roll.until_ran > ran);
        let late = self.state.drop_reports_ended_by(now.wall.max(proven) - self.settings.retry_for);
        if late > 0 {
            tracing::warn!(reports = late, "dropped reports whose epochs have closed");
            self.has_changed = true;
        }
    }

    fn take_times(
        &mut self,
        times: &[Result<Timestamp, Refusal>],
        now: Moment,
        rng: &mut impl Rng,
    ) {
        let silent = times.iter().find_map(|time| time.as_ref().err());
        if silent.is_none() {
            self.state.outbox.release();
        }
        if let Some(latest) = self.clock.compare(times, now) {
            self.time_check.succeed(now, TIME_CHECK, rng);
            let latest = latest + clock::TOLERANCE;
            self.state.repeats.correct(latest, &self.settings.policy);
            self.state.ledger.correct(latest);
            for since in self.state.journals.values_mut().flat_map(|it| &mut it.paid_since) {
                *since = latest.min(*since);
            }
            self.state.days.correct(latest, self.settings.policy.answers_count_for());
            self.has_changed = true;
        } else {
            // Whoever keeps the check from succeeding must not run up the owner's bill.
            let timer = &mut self.time_check;
            match self.state.ledger.bytes_left(&self.settings.policy) {
                0 => timer.fail(now, TIME_CHECK, rng),
                _ if silent.is_some() && self.is_time_check_costly => timer.fail_costly(now, rng),
                _ if self.state.outbox.is_held() => timer.fail(now, MAX_RETRY, rng),
                _ => timer.fail(now, MAX_TIME_RETRY, rng),
            }
        }
        let problem = silent.map(|cause| format!("cannot check the clock: {cause}"));
        self.set_problem(Topic::TimeCheck, self.state.contacts.renewal_problem.clone().or(problem));
        self.keep_time(now);
        // A reply that leaves the reason for asking in place is as bad as none.
        if !self.needs_time(now) {
            self.state.contacts.aggregators.rest(now.wall, Duration::ZERO);
        }
    }

    fn take_receipt(&mut self, progress: UploadProgress, now: Moment, rng: &mut impl Rng) {
        let UploadProgress { report, acknowledged, .. } = progress;
        let server_time = progress.refusal.as_ref().and_then(Refusal::server_time);
        if server_time.is_some_and(|time| clock::apart(time, now.wall) > clock::TOLERANCE) {
            self.time_check.make_due();
        }
        let was_held = self.state.outbox.is_held();
        let Some(outcome) = self.state.outbox.finish(progress, now, rng) else {
            return;
        };
        if self.state.outbox.is_held() {
            self.has_changed = true;
            if !was_held && !self.is_discreet() {
                self.time_check.bring_forward(now.steady + Timer::FIRST_RETRY);
            }
        }
        self.has_changed |= acknowledged > 0
            || matches!(outcome, UploadOutcome::Delivered | UploadOutcome::Refused(..));
        let (query, epoch) = (format!("{:.12}", report.0), report.1);
        let problem = match outcome {
            UploadOutcome::Delivered => {
                tracing::info!(%query, %epoch, "delivered");
                self.state.ledger.counts.delivered += 1;
                self.state.contacts.aggregators.rest(now.wall, Duration::ZERO);
                None
            }
            UploadOutcome::Waiting(cause) => Some(format!("reports are waiting: {cause}")),
            UploadOutcome::LacksToken(cause) => Some(format!(
                "reports are waiting for new credentials, and no more are made: {cause}"
            )),
            UploadOutcome::Refused(cause, refund) => {
                self.state.count_dropped(refund);
                Some(format!("the report for epoch {epoch} of {query} was dropped: {cause}"))
            }
        };
        self.set_problem(Topic::Upload, problem);
    }

    /// Logs a problem when it is new, and keeps it for the status until it is over.
    fn set_problem(&mut self, topic: Topic, problem: Option<String>) {
        if self.state.problems.get(&topic) == problem.as_ref() {
            return;
        }
        self.has_changed = true;
        let Some(problem) = problem else {
            self.state.problems.remove(&topic);
            return;
        };
        match topic {
            Topic::Clock => tracing::error!("{problem}"),
            _ => tracing::warn!("{problem}"),
        }
        self.state.problems.insert(topic, problem);
    }
}

/// `None` if the document is not the one with this ID.
fn parse(
    simulation: Option<&Simulation>,
    id: QueryId,
    document: Vec<u8>,
) -> Option<Result<Arc<Query>, ParameterError>> {
    match simulation {
        Some(simulation) => Some(Ok(simulation.query.clone())),
        None => parse_with_id(id, document).map(|parsed| parsed.map(Arc::new)),
    }
}

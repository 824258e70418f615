//! One vehicle: which queries it takes, and its one report an epoch.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use xyz_config::credentials::daily_secret;
use xyz_core::domain::Observation;
use xyz_core::query::{DailySecret, Policy, Query, contained};
use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Timestamp, Value};
use xyz_net::deployment::pinned;
use xyz_net::{Registry, RelayClient, lock};
use xyz_proto::MAX_KEPT_QUERIES;
use xyz_vehicle::{ActiveQuery, Readings, ReportShares, SharedReadings, TIMEBOX};

use crate::catalogue::{Catalogue, check_room};
use crate::rolls::Rolls;
use crate::{
    Credentials, Deployment, Error, Journal, Reason, Refusal, Relay, Renewal, SealedReport, Uplink,
};

/// A vehicle that keeps its state in memory. `xyz vehicle` adds a budget, a cap on repeats and an
/// outbox on disk.
///
/// Under `daily_answers` a secret picks the epochs that get the true answer. By default it is derived
/// from all the vehicle's tokens together, so a restart changes nothing and no aggregator can work it
/// out. Renewed credentials keep it, in their file too. Tokens from anywhere else pick anew, and can give
/// a day's answers again: a program that has storage should use [`Vehicle::with_daily_secret`].
pub struct Vehicle {
    catalogue: Catalogue,
    uplink: Uplink,
    credentials: Mutex<Credentials>,
    secret: DailySecret,
    policy: Policy,
    shared: SharedReadings,
    pinned: Vec<PartyName>,
    judged: Mutex<HashMap<QueryId, Judgement>>,
    rolls: Mutex<Rolls>,
}

type Judgement = Result<Approved, ParameterError>;

/// The active queries, sorted by the owner's policy.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Offers {
    /// Those it allows, of the queries that take a snapshot in each epoch.
    pub approved: Vec<Approved>,
    /// Those it allows, of the queries that need a [`Journal`]. The program must share `position`.
    pub journals: Vec<Approved>,
    /// The others.
    pub declined: Vec<Declined>,
}

/// A query that the vehicle will not answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declined {
    /// Its ID.
    pub id: QueryId,
    /// Its name, as the coordinator gave it.
    pub name: String,
    /// The parameter at fault.
    pub reason: ParameterError,
}

/// A query that passed a policy. Only such a query can be answered.
#[derive(Clone, Debug)]
pub struct Approved {
    query: Arc<Query>,
    secret: DailySecret,
    /// Whether the secret is a [`Vehicle`]'s, and so outlives this value.
    is_lasting: bool,
}

impl Approved {
    /// Checks a query against a policy and the pinned aggregators. One with a `daily_limit` never
    /// passes: its promise needs a count that outlives a restart, which the agent and the C library keep.
    pub fn new(
        query: Query,
        policy: &Policy,
        pinned: &[PartyName],
    ) -> Result<Self, ParameterError> {
        policy.check(&query, pinned)?;
        if query.question().daily_limit().is_some() {
            let problem = "needs a stored count of answers, which this library does not keep: use \
                           `xyz vehicle` or the C library";
            return Err(ParameterError::new("daily_limit", problem));
        }
        let secret = DailySecret::from_bytes(rand::random());
        Ok(Self { query: Arc::new(query), secret, is_lasting: false })
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The answer that readings give, for [`Approved::seal_with`]. It is "none" if the query does not
    /// say which it wants. How long this takes depends on the answer.
    pub fn locate(&self, readings: &Readings) -> Option<Value> {
        self.locate_at(readings, xyz_net::now())
    }

    fn locate_at(&self, readings: &Readings, now: Timestamp) -> Option<Value> {
        let domain = self.query.question().domain();
        SharedReadings::named_by(domain).locate(domain, readings, now).ok()?
    }

    pub(crate) fn shared_query(&self) -> Arc<Query> {
        self.query.clone()
    }

    /// Rolls the dice for an answer, where `None` is "none of these". Call it once an epoch and keep
    /// the report for retries.
    ///
    /// Under `daily_answers` it uses the secret of the [`Vehicle`] that approved the query. After
    /// [`Approved::new`] it uses one that only this value and its clones have, and logs a warning:
    /// the promise then holds only while they live. A program that restarts, or that answers for
    /// several vehicles, needs [`Approved::seal_with`].
    pub fn seal(&self, epoch: Epoch, answer: Option<Value>) -> SealedReport {
        static WARNING: Once = Once::new();
        if !self.is_lasting && self.query.question().daily().is_some() {
            WARNING.call_once(|| {
                tracing::warn!(
                    "daily_answers is not kept across restarts: use Approved::seal_with"
                );
            });
        }
        self.seal_with(epoch, answer, &self.secret)
    }

    /// As [`Approved::seal`], for a caller that stores a secret for each vehicle.
    pub fn seal_with(
        &self,
        epoch: Epoch,
        answer: Option<Value>,
        secret: &DailySecret,
    ) -> SealedReport {
        ReportShares::roll(self.query(), epoch, answer, secret, &mut rand::rng()).seal()
    }
}

impl Vehicle {
    /// Connects on first use.
    pub fn new(deployment: &Deployment, credentials: Credentials, policy: Policy) -> Self {
        let catalogue = Catalogue::Coordinator(Registry::new(deployment, Duration::from_secs(10)));
        Self::with(catalogue, Uplink::new(deployment), deployment, credentials, policy)
    }

    /// A vehicle that calls the relay alone, and holds no connection between calls. Every aggregator
    /// needs a token, and an envelope key in the deployment file.
    pub fn through(
        relay: &Relay,
        deployment: &Deployment,
        credentials: Credentials,
        policy: Policy,
    ) -> Result<Self, Error> {
        pinned(deployment).sender(&credentials)?;
        let relay = RelayClient::new(&relay.0);
        let uplink = Uplink::relayed(relay.clone(), deployment);
        Ok(Self::with(Catalogue::Relay(relay), uplink, deployment, credentials, policy))
    }

    fn with(
        catalogue: Catalogue,
        uplink: Uplink,
        deployment: &Deployment,
        credentials: Credentials,
        policy: Policy,
    ) -> Self {
        Self {
            catalogue,
            uplink,
            secret: daily_secret(&credentials, deployment.aggregator_names()),
            credentials: Mutex::new(credentials),
            policy,
            shared: SharedReadings::default(),
            pinned: deployment.aggregator_names(),
            judged: Mutex::default(),
            rolls: Mutex::default(),
        }
    }

    /// Picks the epochs of `daily_answers` with this secret, which must be the same at every start.
    pub fn with_daily_secret(self, secret: DailySecret) -> Self {
        Self { secret, judged: Mutex::default(), ..self }
    }

    /// Also approves the queries that name their readings, if all of those are among these:
    /// `position`, `trip_start`, `trip_end`, a speed in any unit, or a field's name. Answer them
    /// with [`Vehicle::answer_with`].
    pub fn with_readings(
        self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, ParameterError> {
        Ok(Self { shared: SharedReadings::new(names)?, judged: Mutex::default(), ..self })
    }

    /// Asks each aggregator once for a new token, and uses those that come from now on. Call it once
    /// a third of a token's life is over, and [save](Credentials::save) the credentials. Each call
    /// shows the aggregators that the vehicle is running.
    pub async fn renew_tokens(&self) -> Result<Renewal, Error> {
        let renewal = self.uplink.renew_tokens(&self.credentials()).await?;
        *lock(&self.credentials) = renewal.credentials.clone();
        Ok(renewal)
    }

    /// Asks the coordinator or the relay for the active queries. Each document is fetched once.
    ///
    /// It keeps no more queries than aggregators run, and declines the rest until there is room.
    pub async fn queries(&self) -> Result<Offers, Error> {
        let mut active = self.catalogue.active().await?;
        let mut listed = HashSet::new();
        active.retain(|query| listed.len() < MAX_KEPT_QUERIES && listed.insert(query.id));
        lock(&self.judged).retain(|id, _| listed.contains(id));

        let mut offers = Offers::default();
        for ActiveQuery { id, name } in active {
            match self.judge(id).await? {
                Ok(it) if it.query().question().journal().is_some() => offers.journals.push(it),
                Ok(query) => offers.approved.push(query),
                Err(reason) => offers.declined.push(Declined { id, name, reason }),
            }
        }
        Ok(offers)
    }

    /// Answers the current epoch. With no observation, or one outside the domain, it answers "none"
    /// and its traffic looks the same. Finding the answer is padded to 50 ms.
    ///
    /// A second call in the same epoch sends the first call's report again.
    pub async fn answer(
        &self,
        query: &Approved,
        observation: Option<&Observation>,
    ) -> Result<Epoch, Error> {
        self.answer_at(query, observation, xyz_net::now()).await
    }

    /// As [`Vehicle::answer`], by another clock, such as the GPS receiver's.
    pub async fn answer_at(
        &self,
        approved: &Approved,
        observation: Option<&Observation>,
        now: Timestamp,
    ) -> Result<Epoch, Error> {
        let domain = approved.query().question().domain();
        if domain.reads() == xyz_core::domain::Reads::Time {
            return self.answer_with_at(approved, &Readings::new(), now).await;
        }
        check_one_observation(approved.query())?;
        self.report(approved, || observation.and_then(|it| domain.locate(it)), now).await
    }

    /// As [`Vehicle::answer`], with the readings that the query asks for. A map gets the position,
    /// and roads the heading too. Any other query that names no reading gets "none".
    pub async fn answer_with(&self, query: &Approved, readings: &Readings) -> Result<Epoch, Error> {
        self.answer_with_at(query, readings, xyz_net::now()).await
    }

    /// As [`Vehicle::answer_with`], by another clock.
    pub async fn answer_with_at(
        &self,
        approved: &Approved,
        readings: &Readings,
        now: Timestamp,
    ) -> Result<Epoch, Error> {
        self.check_shared(approved.query())?;
        self.report(approved, || approved.locate_at(readings, now), now).await
    }

    /// Sends a journal's report, if one is due, and gives its epoch. An empty journal is sent too.
    ///
    /// A report is due from a secret moment soon after its epoch ends. Until then this contacts
    /// nobody, so call it as often as you like. Every attempt shows the aggregators that the
    /// vehicle is running, so after three that fail it makes none for up to six hours.
    pub async fn deliver(&self, journal: &mut Journal) -> Result<Option<Epoch>, Error> {
        let Some(epoch) = journal.begin_try(&self.secret, xyz_net::now()) else { return Ok(None) };
        let (approved, credentials) = (journal.approved().clone(), self.credentials());
        let query = approved.query();
        self.check_shared(query)?;
        // A clock that is ahead would seal the epoch before its driving is done.
        for aggregator in query.aggregators() {
            let server = self.uplink.time(aggregator, &credentials).await?;
            if server < query.schedule().end_of(epoch) {
                let problem = format!("epoch {epoch} is not over by the clock of {aggregator}");
                return Err(Refusal::new(Reason::EpochNotStarted, problem).at(server).into());
            }
        }
        let report = lock(&self.rolls).report(query.id(), epoch, || journal.seal(epoch));
        let replaced =
            || Refusal::new(Reason::AlreadyReported, format!("epoch {epoch} was sent before"));
        let uploaded = match report {
            Some(report) => self.uplink.upload(&report, &credentials).await,
            None => Err(replaced().into()),
        };
        let is_final = |it: &Refusal| {
            matches!(
                it.reason(),
                Reason::AlreadyReported | Reason::EpochClosed | Reason::QueryEnded
            )
        };
        if uploaded.as_ref().err().is_none_or(|it| matches!(it, Error::Refused(it) if is_final(it)))
        {
            journal.finish(epoch);
        }
        uploaded.map(|()| Some(epoch))
    }

    async fn judge(&self, id: QueryId) -> Result<Judgement, Error> {
        if let Some(known) = lock(&self.judged).get(&id) {
            return Ok(known.clone());
        }
        let kept = |approved: &Approved| approved.query().document().len();
        if let Err(crowded) = check_room(lock(&self.judged).values().flatten().map(kept)) {
            return Ok(Err(crowded));
        }
        let judgement = match self.catalogue.get(id).await {
            Ok(query) => contained(|| self.approve(query)),
            Err(Error::Query(reason)) => Err(reason),
            Err(error) => return Err(error),
        };
        lock(&self.judged).insert(id, judgement.clone());
        Ok(judgement)
    }

    async fn report(
        &self,
        approved: &Approved,
        locate: impl FnOnce() -> Option<Value>,
        now: Timestamp,
    ) -> Result<Epoch, Error> {
        let query = approved.query();
        if query.question().journal().is_some() {
            return Err(
                ParameterError::new("[journal]", "needs a Journal, and Vehicle::deliver").into()
            );
        }
        let Some(epoch) = query.schedule().epoch_at(now) else {
            return Err(Error::NotRunning {
                local: now,
                server: self.uplink.time(query.leader(), &self.credentials()).await?,
            });
        };
        let answer = padded(locate).await;
        let seal = || approved.seal_with(epoch, answer, &self.secret);
        let report = lock(&self.rolls).report(query.id(), epoch, seal);
        let Some(report) = report else {
            let problem = format!("epoch {epoch} was answered before the clock was set to {now}");
            let server = self.uplink.time(query.leader(), &self.credentials()).await?;
            return Err(Refusal::new(Reason::AlreadyReported, problem).at(server).into());
        };
        self.uplink.upload(&report, &self.credentials()).await?;
        Ok(epoch)
    }

    fn check_shared(&self, query: &Query) -> Result<(), ParameterError> {
        let domain = query.question().domain();
        let is_journal = query.question().journal().is_some();
        if is_journal && !self.shared.has_position() {
            let problem =
                "does not list \"position\", and a journal depends on where the vehicle drives";
            return Err(ParameterError::new("readings", problem));
        }
        if domain.names_readings() || is_journal { self.shared.check(domain) } else { Ok(()) }
    }

    fn credentials(&self) -> Credentials {
        lock(&self.credentials).clone()
    }

    fn approve(&self, query: Query) -> Judgement {
        self.check_shared(&query)?;
        let approved = Approved::new(query, &self.policy, &self.pinned)?;
        Ok(Approved { secret: self.secret.clone(), is_lasting: true, ..approved })
    }
}

/// One bare observation could be taken for another reading, such as the position for a trip's start.
fn check_one_observation(query: &Query) -> Result<(), ParameterError> {
    if query.question().domain().names_readings() {
        return Err(ParameterError::new("domain", "names readings: use Vehicle::answer_with"));
    }
    Ok(())
}

/// Ends on a whole number of timeboxes. The coordinator picks the domain, and could make one part of
/// it slow to search.
async fn padded<T>(work: impl FnOnce() -> T) -> T {
    let mut deadline = Instant::now() + TIMEBOX;
    let result = work();
    while deadline < Instant::now() {
        deadline += TIMEBOX;
    }
    sleep_until(deadline).await;
    result
}

#[cfg(test)]
mod tests;

//! One vehicle: which queries it takes, and its one report an epoch.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use xyz_core::domain::Observation;
use xyz_core::query::{Policy, Query};
use xyz_core::report::Report;
use xyz_core::{Epoch, ParameterError, PartyName, QueryId, Timestamp, Value};

use crate::registry::Registry;
use crate::{Credentials, Deployment, Error, QueryState, SealedReport, Uplink};

/// A vehicle that keeps its state in memory. `xyz vehicle` adds a budget and an outbox on disk.
pub struct Vehicle {
    registry: Registry,
    uplink: Uplink,
    credentials: Credentials,
    policy: Policy,
    pinned: Vec<PartyName>,
    judged: Mutex<HashMap<QueryId, Result<Approved, ParameterError>>>,
    reports: Mutex<HashMap<QueryId, SealedReport>>,
}

/// The active queries, sorted by the owner's policy.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Offers {
    /// Those it allows.
    pub approved: Vec<Approved>,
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
pub struct Approved(Arc<Query>);

impl Approved {
    /// Checks a query against a policy and the pinned aggregators.
    pub fn new(
        query: Query,
        policy: &Policy,
        pinned: &[PartyName],
    ) -> Result<Self, ParameterError> {
        policy.check(&query, pinned)?;
        Ok(Self(Arc::new(query)))
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.0
    }

    /// Rolls the dice for an answer, where `None` is "none of these". Call it once an epoch and keep
    /// the report for retries.
    pub fn seal(&self, epoch: Epoch, answer: Option<Value>) -> SealedReport {
        let (query, rng) = (self.query(), &mut rand::rng());
        let response = query.question().mechanism().respond(answer, rng);
        SealedReport::new(
            query,
            epoch,
            Report::build(query.layout(), query.id(), epoch, &response, rng),
        )
    }
}

impl Vehicle {
    /// Connects on first use.
    pub fn new(deployment: &Deployment, credentials: Credentials, policy: Policy) -> Self {
        Self {
            registry: Registry::new(deployment, Duration::from_secs(10)),
            uplink: Uplink::new(deployment),
            credentials,
            policy,
            pinned: deployment.aggregator_names(),
            judged: Mutex::default(),
            reports: Mutex::default(),
        }
    }

    /// Asks the coordinator for the active queries. Each document is fetched once.
    pub async fn queries(&self) -> Result<Offers, Error> {
        let mut active = self.registry.list().await?;
        let mut listed = std::collections::HashSet::new();
        active.retain(|summary| summary.state == QueryState::Active && listed.insert(summary.id));
        lock(&self.judged).retain(|id, _| listed.contains(id));

        let mut offers = Offers::default();
        for summary in active {
            let known = lock(&self.judged).get(&summary.id).cloned();
            let judgement = match known {
                Some(judgement) => judgement,
                None => match self.registry.get(summary.id).await {
                    Ok(query) => Approved::new(query, &self.policy, &self.pinned),
                    Err(Error::Query(reason)) => Err(reason),
                    Err(error) => return Err(error),
                },
            };
            lock(&self.judged).insert(summary.id, judgement.clone());
            match judgement {
                Ok(query) => offers.approved.push(query),
                Err(reason) => {
                    offers.declined.push(Declined { id: summary.id, name: summary.name, reason })
                }
            }
        }
        Ok(offers)
    }

    /// Answers the current epoch. With no observation, or one outside the domain, it answers "none"
    /// and its traffic looks the same.
    ///
    /// A second call in the same epoch sends the first call's report again.
    pub async fn answer(
        &self,
        query: &Approved,
        observation: Option<&Observation>,
    ) -> Result<Epoch, Error> {
        self.answer_at(query, observation, crate::now()).await
    }

    /// As [`Vehicle::answer`], by another clock, such as the GPS receiver's.
    pub async fn answer_at(
        &self,
        approved: &Approved,
        observation: Option<&Observation>,
        now: Timestamp,
    ) -> Result<Epoch, Error> {
        let query = approved.query();
        let Some(epoch) = query.schedule().epoch_at(now) else {
            return Err(Error::NotRunning {
                local: now,
                server: self.uplink.time(query.leader()).await?,
            });
        };
        let report = {
            let mut reports = lock(&self.reports);
            reports.get(&query.id()).filter(|report| report.epoch == epoch).cloned().unwrap_or_else(
                || {
                    let answer = observation
                        .and_then(|observation| query.question().domain().locate(observation));
                    let report = approved.seal(epoch, answer);
                    reports.insert(query.id(), report.clone());
                    report
                },
            )
        };
        self.uplink.upload(&report, &self.credentials).await?;
        Ok(epoch)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

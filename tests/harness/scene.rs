//! A published query with vehicles that the test drives one by one.
//!
//! Vehicle n writes value n and nothing else, so a report that is lost shows as a 0, and one that
//! counts twice as a 2.

use std::ops::Range;
use std::time::Duration;

use serde_json::Value as Json;
use tokio::task::JoinSet;
use xyz_client::{
    Analyst, Credentials, Epoch, Error, Query, Reason, Refusal, Scheme, SealedReport, Token,
    Uplink, Value,
};
use xyz_core::{Response, ValueSet};
use xyz_vehicle::ReportShares;

use super::{Cluster, GIVE_UP, block_on, eventually, exact_query, runtime};

pub(crate) struct Scene {
    pub(crate) cluster: Cluster,
    pub(crate) id: String,
    pub(crate) query: Query,
    pub(crate) credentials: Vec<Credentials>,
    pub(crate) uplink: Uplink,
}

/// Uploads under way, each retried until it is acknowledged.
pub(crate) struct Uploads(JoinSet<Result<(), Error>>);

impl Scene {
    /// Epochs 0 to 2 take uploads at once. `keys` are more top-level lines of the query.
    pub(crate) fn new(cluster: Cluster, vehicles: usize, k: usize, keys: &str) -> Self {
        let keys = format!("epoch = \"1m\"\nmin_participants = {k}\n{keys}");
        Self::with_query(cluster, vehicles, &exact_query(vehicles, &keys))
    }

    /// As [`Scene::new`] with k = 20, under a scheme. `cohort_size` serves one that has cohorts.
    pub(crate) fn under(
        scheme: Scheme,
        cluster: Cluster,
        vehicles: usize,
        cohort_size: u32,
    ) -> Self {
        let keys = match scheme.adds_shares() {
            true => format!("scheme = \"{scheme}\""),
            false => format!("cohort_size = {cohort_size}"),
        };
        Self::new(cluster, vehicles, 20, &keys)
    }

    pub(crate) fn with_query(cluster: Cluster, vehicles: usize, query: &str) -> Self {
        cluster.enroll(vehicles);
        let id = cluster.publish(query);
        Self::published(cluster, id)
    }

    /// For a cluster that has its vehicles and its query.
    pub(crate) fn published(cluster: Cluster, id: String) -> Self {
        let (credentials, deployment) = (cluster.credentials(), cluster.deployment());
        block_on(async {
            let query = Analyst::new(&deployment).query(id.parse().unwrap()).await.unwrap();
            Self { cluster, id, query, credentials, uplink: Uplink::new(&deployment) }
        })
    }

    /// The set of one value, or of none.
    pub(crate) fn set(&self, value: Option<usize>) -> ValueSet {
        let mut set = ValueSet::empty(self.query.question().domain().size());
        assert!(value.is_none_or(|value| set.insert(Value(value as u32))));
        set
    }

    pub(crate) fn report(&self, epoch: u32, value: usize) -> SealedReport {
        self.answer(epoch, Some(value))
    }

    /// A report that is sure to count for a value, or for none.
    pub(crate) fn answer(&self, epoch: u32, value: Option<usize>) -> SealedReport {
        let response = Response { rounds: [self.set(value), self.set(None)] };
        let (query, epoch) = (&self.query, Epoch(epoch));
        let report = query.protocol().build(epoch, &response, &mut rand::rng());
        ReportShares::new(query, epoch, report).seal()
    }

    /// A vehicle's token from the leader.
    pub(crate) fn token(&self, vehicle: usize) -> &Token {
        self.credentials[vehicle].token(self.query.leader()).unwrap()
    }

    /// One attempt, on new connections.
    pub(crate) fn attempt(&self, vehicle: usize, report: &SealedReport) -> Result<(), Refusal> {
        let deployment = self.cluster.deployment();
        let upload = async {
            let uplink = Uplink::new(&deployment).with_patience(Duration::ZERO);
            uplink.upload(report, &self.credentials[vehicle]).await
        };
        block_on(upload).map_err(refusal)
    }

    #[track_caller]
    pub(crate) fn refused(&self, vehicle: usize, report: &SealedReport) -> Reason {
        self.attempt(vehicle, report).unwrap_err().reason()
    }

    /// Starts uploads over the shared connections, or over each vehicle's own.
    pub(crate) fn begin(
        &self,
        reports: impl IntoIterator<Item = (usize, SealedReport)>,
        own_connections: bool,
    ) -> Uploads {
        let (_entered, deployment) = (runtime().enter(), self.cluster.deployment());
        let upload = |(vehicle, report): (usize, SealedReport)| {
            let uplink =
                if own_connections { Uplink::new(&deployment) } else { self.uplink.clone() };
            let credentials = self.credentials[vehicle].clone();
            async move { uplink.with_patience(GIVE_UP).upload(&report, &credentials).await }
        };
        Uploads(reports.into_iter().map(upload).collect())
    }

    pub(crate) fn reports(&self, epoch: u32, vehicles: Range<usize>) -> Vec<(usize, SealedReport)> {
        vehicles.map(|vehicle| (vehicle, self.report(epoch, vehicle))).collect()
    }

    #[track_caller]
    pub(crate) fn upload(&self, epoch: u32, vehicles: Range<usize>) {
        self.begin(self.reports(epoch, vehicles), false).finish();
    }

    /// Asserts that every aggregator releases a 1 for these values and a 0 for the others.
    #[track_caller]
    pub(crate) fn assert_counted(&self, epoch: u32, counted: Range<usize>) {
        let release = self.cluster.release(&self.id, epoch).expect("the epoch was withheld");
        let wrong = |(value, count): &(usize, i64)| *count != i64::from(counted.contains(value));
        let wrong: Vec<_> = release.counts.into_iter().enumerate().filter(wrong).collect();
        assert_eq!(wrong, [], "values with wrong counts");
    }

    #[track_caller]
    pub(crate) fn close_and_assert_counted(&self, epoch: u32, counted: Range<usize>) {
        self.cluster.close(&self.id, epoch);
        self.assert_counted(epoch, counted);
    }

    /// An epoch as an aggregator's operator sees it.
    #[track_caller]
    pub(crate) fn detail(&self, aggregator: &str, epoch: u32) -> Json {
        eventually("the operator sees the epoch", || {
            let status = self.cluster.status(aggregator);
            let query =
                status["queries"].as_array()?.iter().find(|query| query["id"] == self.id)?;
            query["epochs"].as_array()?.iter().find(|detail| detail["epoch"] == epoch).cloned()
        })
    }
}

impl Uploads {
    /// Waits for one acknowledgement, and tells whether there was one to wait for.
    #[track_caller]
    pub(crate) fn next(&mut self) -> bool {
        let Some(outcome) = block_on(self.0.join_next()) else { return false };
        outcome.unwrap().unwrap();
        true
    }

    #[track_caller]
    pub(crate) fn finish(mut self) {
        while self.next() {}
    }
}

/// A report cut down to the shares of some aggregators, by their positions.
pub(crate) fn only_to(report: SealedReport, parties: Range<usize>) -> SealedReport {
    let mut report = ReportShares::of(&report).clone();
    report.shares = report.shares[parties].to_vec();
    report.seal()
}

pub(crate) fn refusal(error: Error) -> Refusal {
    match error {
        Error::Refused(refusal) => refusal,
        other => panic!("no server refused: {other}"),
    }
}

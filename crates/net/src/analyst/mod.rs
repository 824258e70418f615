//! Publishing queries, and reading results from every aggregator.

mod panel;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use xyz_core::estimate::{Estimate, Release};
use xyz_core::privacy::Statement;
use xyz_core::query::Query;
use xyz_core::{Epoch, PartyName, QueryId};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};

use self::panel::{Answer, Panel};
use crate::connection::Channel;
use crate::registry::Registry;
use crate::retry::retry;
use crate::{Deployment, Error, Party, QuerySummary, Token, connection};

/// An analyst's client. Every result is asked of all the pinned aggregators that its query names,
/// and returned only if they agree.
#[derive(Clone)]
pub struct Analyst {
    registry: Registry,
    aggregators: Vec<(PartyName, ResultsClient<Channel>)>,
}

/// Where an epoch stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EpochResult<T> {
    /// It is open, or some aggregator is still closing it.
    Pending,
    /// Fewer than `min_participants` reports were accepted, so nothing was opened. Or the epoch
    /// could never close, which [`Analyst::abandoned`] tells.
    Withheld,
    /// Its result.
    Released(T),
}

/// One epoch's estimates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// Every value of the domain, in order, by label.
    pub values: Vec<(String, Estimate)>,
    /// The noisy count of participants.
    pub population: i64,
    /// Part of a table could not be decoded, and the intervals are wider for it.
    pub degraded: bool,
    /// What a journal's estimates are in: `km`, `hours` or `trips`. Otherwise they count vehicles.
    pub unit: Option<&'static str>,
    /// The driving that did not fit the vehicles' journals. It is in no other estimate.
    pub left_out: Option<Estimate>,
    /// Who learns what, in plain words.
    pub privacy_statement: Vec<String>,
}

impl Analyst {
    /// Connects on first use.
    pub fn new(deployment: &Deployment) -> Self {
        let client = |party: &Party| {
            let client = ResultsClient::new(connection::public(party));
            (party.name().clone(), client.max_decoding_message_size(MAX_MESSAGE_BYTES))
        };
        let aggregators = deployment.aggregators().iter().map(client).collect();
        Self { registry: Registry::new(deployment, Duration::from_secs(10)), aggregators }
    }

    /// How long to keep retrying a server that is down or busy. The default is ten seconds.
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.registry.patience = patience;
        self
    }

    /// Publishes a query. If an aggregator is down it stays pending, and the coordinator keeps offering it.
    pub async fn publish(&self, query: &Query, token: &Token) -> Result<QuerySummary, Error> {
        self.registry.publish(query, token).await
    }

    /// Ends a query early.
    pub async fn retire(&self, id: QueryId, token: &Token) -> Result<QuerySummary, Error> {
        self.registry.retire(id, token).await
    }

    /// Every query, oldest first.
    pub async fn queries(&self) -> Result<Vec<QuerySummary>, Error> {
        self.registry.list().await
    }

    /// One query, checked against its ID.
    pub async fn query(&self, id: QueryId) -> Result<Query, Error> {
        self.registry.get(id).await
    }

    /// The latest epoch that every aggregator has released or withheld.
    pub async fn latest_epoch(&self, query: &Query) -> Result<Option<Epoch>, Error> {
        let request = &v1::GetResultRequest { query_id: query.id().0.into(), epoch: None };
        let panel = self.panel(query)?;
        let answers = panel.ask(|mut client| async move {
            let release = client.get_release(request.clone()).await?.into_inner();
            Ok(Answer { summary: release.epoch.unwrap_or_default(), value: () })
        });
        panel.latest(answers.await)
    }

    /// The epochs in a range that take no more reports, oldest first, as the leader lists them.
    /// If that has lost the query or left the deployment, the next aggregator does.
    pub async fn epochs(
        &self,
        query: &Query,
        range: RangeInclusive<Epoch>,
    ) -> Result<Vec<(Epoch, EpochResult<()>)>, Error> {
        let mut listed = Ok(Vec::new());
        for aggregator in self.panel(query)?.members {
            listed = self.epochs_at(aggregator, query, &range).await;
            if !listed.as_ref().is_err_and(|refusal| refusal.reason() == Reason::UnknownQuery) {
                break;
            }
        }
        Ok(listed?)
    }

    async fn epochs_at(
        &self,
        (name, client): &(PartyName, ResultsClient<Channel>),
        query: &Query,
        range: &RangeInclusive<Epoch>,
    ) -> Result<Vec<(Epoch, EpochResult<()>)>, Refusal> {
        let mut epochs = BTreeMap::new();
        let mut next = Some(*range.start());
        while let Some(first) =
            next.filter(|first| range.contains(first) && query.schedule().contains(*first))
        {
            let request = v1::ListEpochsRequest { query_id: query.id().0.into(), first: first.0 };
            let call = || async { client.clone().list_epochs(request.clone()).await };
            let page = retry(name, self.registry.patience, call).await?.into_inner();
            let listed = page
                .epochs
                .iter()
                .map(|summary| (Epoch(summary.epoch), EpochResult::of(summary.status(), ())));
            epochs.extend(
                listed.filter(|(epoch, _)| {
                    range.contains(epoch) && query.schedule().contains(*epoch)
                }),
            );
            next = page.next.map(Epoch).filter(|next| *next > first);
        }
        Ok(epochs.into_iter().collect())
    }

    /// One epoch's estimates.
    pub async fn estimates(
        &self,
        query: &Query,
        epoch: Epoch,
    ) -> Result<EpochResult<Estimates>, Error> {
        let request = &v1::GetResultRequest { query_id: query.id().0.into(), epoch: Some(epoch.0) };
        let domain = query.question().domain();
        // Worked out here, since an aggregator could send any words.
        let statement = &Statement::new(query.question(), query.parties()).paragraphs();
        let panel = self.panel(query)?;
        let answers = panel.ask(|mut client| async move {
            let mut pages = client.get_estimates(request.clone()).await?.into_inner();
            let (mut header, mut values) = (None, Vec::new());
            while let Some(page) = pages.message().await? {
                header = header.or(page.header);
                let estimates = page.estimates.into_iter();
                values.extend(estimates.map(|v1::Estimate { value, estimate, low, high }| {
                    (value, Estimate { estimate, low, high })
                }));
                if values.len() > domain.size().get() {
                    break;
                }
            }
            let v1::EstimatesHeader { epoch, population, degraded, left_out, .. } =
                header.unwrap_or_default();
            let summary = epoch.unwrap_or_default();
            check_length(summary.status(), values.len(), domain.size().get())?;
            let unit = query.question().journal().map(|journal| journal.unit());
            let left_out = left_out.map(|v1::Estimate { estimate, low, high, .. }| Estimate {
                estimate,
                low,
                high,
            });
            let privacy_statement = statement.clone();
            Ok(Answer {
                summary,
                value: Estimates {
                    values,
                    population,
                    degraded,
                    unit,
                    left_out,
                    privacy_statement,
                },
            })
        });
        Ok(panel.agreed(epoch, answers.await, Estimates::agrees_with)?.0)
    }

    /// The noisy counts behind one epoch's estimates: far smaller, and what roll-ups are made from.
    pub async fn release(
        &self,
        query: &Query,
        epoch: Epoch,
    ) -> Result<EpochResult<Release>, Error> {
        Ok(self.outcome(query, epoch).await?.0)
    }

    /// Why a withheld epoch could never close, in words, if that is why it has no result.
    pub async fn abandoned(&self, query: &Query, epoch: Epoch) -> Result<Option<String>, Error> {
        Ok(self.outcome(query, epoch).await?.1.map(|why| why.in_words(query.aggregators())))
    }

    async fn outcome(
        &self,
        query: &Query,
        epoch: Epoch,
    ) -> Result<(EpochResult<Release>, Option<v1::Abandonment>), Error> {
        let request = &v1::GetResultRequest { query_id: query.id().0.into(), epoch: Some(epoch.0) };
        let panel = self.panel(query)?;
        let answers = panel.ask(|mut client| async move {
            let v1::Release { epoch, counts, population, widening } =
                client.get_release(request.clone()).await?.into_inner();
            let summary = epoch.unwrap_or_default();
            check_length(summary.status(), counts.len(), query.question().counts().get())?;
            Ok(Answer { summary, value: Release { counts, population, widening } })
        });
        panel.agreed(epoch, answers.await, Release::eq)
    }

    fn panel<'a>(&'a self, query: &'a Query) -> Result<Panel<'a>, Error> {
        let pinned = |name| self.aggregators.iter().find(|(pinned, _)| pinned == name);
        let members: Vec<_> = query.aggregators().iter().filter_map(pinned).collect();
        if members.is_empty() {
            let message = format!("no aggregator of query {:.12} is pinned", query.id());
            return Err(Refusal::new(Reason::UnknownQuery, message).into());
        }
        Ok(Panel { members, query, patience: self.registry.patience })
    }
}

fn check_length(status: v1::EpochStatus, values: usize, expected: usize) -> Result<(), Refusal> {
    if status == v1::EpochStatus::Released && values != expected {
        return Err(Refusal::new(
            Reason::Violation,
            format!("sent {values} values for a domain of {expected}"),
        ));
    }
    Ok(())
}

impl<T> EpochResult<T> {
    fn of(status: v1::EpochStatus, released: T) -> Self {
        match status {
            v1::EpochStatus::Unspecified | v1::EpochStatus::Pending => Self::Pending,
            v1::EpochStatus::Withheld => Self::Withheld,
            v1::EpochStatus::Released => Self::Released(released),
        }
    }
}

impl Estimates {
    /// Intervals involve logarithms, whose last bits differ between machines.
    fn agrees_with(&self, other: &Self) -> bool {
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * a.abs().min(b.abs()).max(1.0);
        let same = |a: &Estimate, b: &Estimate| {
            close(a.estimate, b.estimate) && close(a.low, b.low) && close(a.high, b.high)
        };
        (self.population, self.degraded) == (other.population, other.degraded)
            && self.left_out.is_some() == other.left_out.is_some()
            && self.left_out.iter().zip(&other.left_out).all(|(a, b)| same(a, b))
            && self.values.iter().zip(&other.values).all(|(a, b)| a.0 == b.0 && same(&a.1, &b.1))
    }
}

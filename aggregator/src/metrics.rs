//! What the aggregator counts, for Prometheus and for `xyz status`.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use xyz_proto::{Reason, Refusal, v1};

use crate::lock;

type Labelled<M> = Family<[(&'static str, &'static str); 1], M>;
type ByPeer<M> = Family<[(&'static str, String); 1], M>;

const ACKNOWLEDGED: &str = "acknowledged";

#[derive(Default)]
pub(crate) struct Metrics {
    uploads: Labelled<Counter>,
    /// The same again, since a family cannot be listed.
    upload_counts: Mutex<BTreeMap<&'static str, u64>>,
    parcels: Family<[(&'static str, String); 2], Counter>,
    renewals: Labelled<Counter>,
    reports: Labelled<Counter>,
    epochs: Labelled<Counter>,
    pub(crate) leftover_cells: Counter,
    pub(crate) violations: Counter,
    pub(crate) backlog_bytes: Gauge,
    pub(crate) max_backlog_bytes: Gauge,
    pub(crate) disk_free_bytes: Gauge,
    pub(crate) disk_reserve_bytes: Gauge,
    pub(crate) close_delay: Gauge,
    pub(crate) halted_queries: Gauge,
    pub(crate) erasure_pending: Gauge,
    pub(crate) store_up: Gauge,
    pub(crate) peer_up: ByPeer<Gauge>,
    pub(crate) peer_clock_offset: ByPeer<Gauge<f64, AtomicU64>>,
}

impl Metrics {
    pub(crate) fn registry(&self) -> Registry {
        // Series that exist from the start let `increase` see their first event.
        ["accepted", "rejected"].into_iter().for_each(|verdict| self.reports(verdict, 0));
        for status in ["released", "degraded", "withheld", "abandoned"] {
            self.epochs.get_or_create(&[("status", status)]).inc_by(0);
        }
        let refusals = [Reason::WrongToken, Reason::TokenExpired, Reason::Busy, Reason::Storage];
        for outcome in refusals.map(Reason::name).into_iter().chain([ACKNOWLEDGED]) {
            self.uploads.get_or_create(&[("outcome", outcome)]).inc_by(0);
        }
        self.renewals.get_or_create(&[("outcome", "renewed")]).inc_by(0);
        let mut registry = xyz_server::metrics::registry();
        registry.register(
            "uploads",
            "Uploads, by outcome: acknowledged, or the reason for refusal",
            self.uploads.clone(),
        );
        registry.register("parcels", "Parcels, by relay and outcome", self.parcels.clone());
        registry.register(
            "token_renewals",
            "Vehicles' requests for a new token, by outcome: renewed, or the reason for refusal",
            self.renewals.clone(),
        );
        registry.register(
            "reports",
            "Reports, by verdict: accepted or rejected",
            self.reports.clone(),
        );
        registry.register(
            "epochs",
            "Closed epochs, by status: released, degraded, withheld or abandoned",
            self.epochs.clone(),
        );
        registry.register(
            "leftover_cells",
            "Table cells that could not be decoded",
            self.leftover_cells.clone(),
        );
        registry.register(
            "peer_violations",
            "Peer requests refused for breaking the protocol",
            self.violations.clone(),
        );
        let gauges = [
            (&self.backlog_bytes, "backlog_bytes", "Shares on disk that wait for the audit"),
            (
                &self.max_backlog_bytes,
                "max_backlog_bytes",
                "The backlog at which uploads are told to back off",
            ),
            (&self.disk_free_bytes, "disk_free_bytes", "What an SQLite store's disk has free"),
            (&self.disk_reserve_bytes, "disk_reserve_bytes", "The part that uploads may not take"),
            (&self.close_delay, "close_delay_seconds", "How long the oldest result is overdue"),
            (&self.halted_queries, "halted_queries", "Running queries that take no uploads"),
            (
                &self.erasure_pending,
                "erasure_pending",
                "Whether erased shares are still in the store's files",
            ),
            (&self.store_up, "store_up", "Whether the store answers"),
        ];
        for (gauge, name, help) in gauges {
            registry.register(name, help, gauge.clone());
        }
        registry.register("peer_up", "Whether a peer answers", self.peer_up.clone());
        registry.register(
            "peer_clock_offset_seconds",
            "A peer's clock minus ours",
            self.peer_clock_offset.clone(),
        );
        registry
    }

    pub(crate) fn upload(&self, outcome: Result<(), &Refusal>) {
        let outcome = outcome.map_or_else(|refusal| refusal.reason().name(), |()| ACKNOWLEDGED);
        self.uploads.get_or_create(&[("outcome", outcome)]).inc();
        *lock(&self.upload_counts).entry(outcome).or_default() += 1;
    }

    pub(crate) fn upload_counts(&self) -> v1::UploadCounts {
        let mut counts = lock(&self.upload_counts).clone();
        let acknowledged = counts.remove(ACKNOWLEDGED).unwrap_or(0);
        v1::UploadCounts {
            acknowledged,
            refused: counts.into_iter().map(|(reason, count)| (reason.into(), count)).collect(),
        }
    }

    pub(crate) fn parcels(&self, relay: &str, outcome: &str, count: usize) {
        let labels = [("relay", relay.into()), ("outcome", outcome.into())];
        self.parcels.get_or_create(&labels).inc_by(count as u64);
    }

    pub(crate) fn renewal<T>(&self, outcome: &Result<T, Refusal>) {
        let outcome =
            outcome.as_ref().map_or_else(|refusal| refusal.reason().name(), |_| "renewed");
        self.renewals.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(crate) fn reports(&self, verdict: &'static str, count: u64) {
        self.reports.get_or_create(&[("verdict", verdict)]).inc_by(count);
    }

    pub(crate) fn epoch(&self, status: &'static str) {
        self.epochs.get_or_create(&[("status", status)]).inc();
    }
}

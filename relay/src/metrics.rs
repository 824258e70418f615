//! What the relay counts. None of it names a caller.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

#[derive(Default)]
pub(crate) struct Metrics {
    pub(crate) envelopes: Family<[(&'static str, &'static str); 1], Counter>,
    pub(crate) parcels: Family<[(&'static str, String); 2], Counter>,
    pub(crate) upstream_up: Family<[(&'static str, String); 1], Gauge>,
    pub(crate) memory_bytes: Gauge,
}

impl Metrics {
    pub(crate) fn registry(&self, max_memory_bytes: usize) -> Registry {
        // Series that exist from the start let `increase` see their first event.
        for outcome in ["answered", "busy"] {
            self.envelopes.get_or_create(&[("outcome", outcome)]).inc_by(0);
        }
        let mut registry = xyz_server::metrics::registry();
        let help = "Envelopes, by outcome: answered, or the reason for refusal";
        registry.register("relay_envelopes", help, self.envelopes.clone());
        let help = "Parcels, by aggregator and outcome: accepted, refused, unopened or failed";
        registry.register("relay_parcels", help, self.parcels.clone());
        let help = "Whether the coordinator or an aggregator took the last call";
        registry.register("relay_upstream_up", help, self.upstream_up.clone());
        registry.register("relay_memory_bytes", "Envelopes under way", self.memory_bytes.clone());
        let (help, most) = ("The most that they may take", max_memory_bytes as i64);
        registry.register("relay_max_memory_bytes", help, ConstGauge::new(most));
        registry
    }

    pub(crate) fn upstream(&self, party: &xyz_core::PartyName) -> Upstream {
        let up = self.upstream_up.get_or_create(&[("party", party.to_string())]).clone();
        up.set(1);
        Upstream { party: party.to_string(), up }
    }
}

/// Whether one party answers, for the metrics and the log.
pub(crate) struct Upstream {
    party: String,
    up: Gauge,
}

impl Upstream {
    pub(crate) fn note<T>(&self, outcome: &Result<T, impl std::fmt::Display>) {
        match (self.up.set(outcome.is_ok().into()), outcome) {
            (1, Err(error)) => tracing::warn!(party = self.party, %error, "calls are failing"),
            (0, Ok(_)) => tracing::info!(party = self.party, "calls succeed again"),
            _ => {}
        }
    }
}

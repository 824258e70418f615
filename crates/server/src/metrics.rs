//! The Prometheus endpoint.

use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use http::header::CONTENT_TYPE;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use crate::tls::Identity;

/// A registry for names that begin `xyz_`.
pub fn registry() -> Registry {
    let mut registry = Registry::with_prefix("xyz");
    let version = Info::new([("version", env!("CARGO_PKG_VERSION"))]);
    registry.register("build", "The release that is running", version);
    registry
}

/// Serves `/metrics`, adding the certificate's dates.
pub fn router(mut registry: Registry, identity: Arc<Identity>) -> Router {
    let [expiry, overdue] = [(); 2].map(|()| Gauge::<i64>::default());
    registry.register(
        "certificate_expiry_timestamp_seconds",
        "When the TLS certificate expires",
        expiry.clone(),
    );
    registry.register(
        "certificate_overdue_timestamp_seconds",
        "When it becomes overdue for renewal",
        overdue.clone(),
    );
    let registry = Arc::new(registry);
    let scrape = move || async move {
        expiry.set((identity.expires().millis() / 1000) as i64);
        overdue.set((identity.overdue().millis() / 1000) as i64);
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
    };
    Router::new().route("/metrics", get(scrape))
}

//! Vehicles that reach the deployment only through a relay, each with its own envelopes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use xyz_net::deployment::pinned;
use xyz_net::relay::Outgoing;
use xyz_net::{Deployment, Error, Party, RelayClient};

use crate::gateway::Entry;

/// A connection takes 1,024 calls at once.
const CONNECTIONS: usize = 4;

/// A few connections to one relay, as from a carrier that passes its vehicles' bytes on.
#[derive(Clone)]
pub(crate) struct Carrier(Arc<Shared>);

struct Shared {
    deployment: Deployment,
    clients: [RelayClient; CONNECTIONS],
    sent: AtomicUsize,
    longest: AtomicUsize,
    patience: Duration,
}

impl Carrier {
    pub(crate) fn new(deployment: &Deployment, relay: &Party, patience: Duration) -> Self {
        Self(Arc::new(Shared {
            deployment: deployment.clone(),
            clients: std::array::from_fn(|_| RelayClient::for_many(relay)),
            sent: AtomicUsize::new(0),
            longest: AtomicUsize::new(0),
            patience,
        }))
    }

    /// The size of a whole report's envelope, once one has been sent.
    pub(crate) fn envelope_bytes(&self) -> usize {
        self.0.longest.load(Ordering::Relaxed)
    }

    /// A vehicle's own work on its envelope, which is too much for an async thread.
    pub(crate) fn seal(&self, (report, credentials): Entry) -> Result<Outgoing, Error> {
        let report =
            Outgoing::seal(pinned(&self.0.deployment).sender(&credentials)?, report.shares)?;
        self.0.longest.fetch_max(report.bytes(), Ordering::Relaxed);
        Ok(report)
    }

    /// As [`xyz_client::Uplink::upload`], with a request for each report. It ends at the first that
    /// is refused for good, or of which no share has got in for its patience.
    pub(crate) async fn upload(&self, reports: Vec<Outgoing>) -> Result<(), Error> {
        let Shared { clients, sent, patience, .. } = &*self.0;
        let client = &clients[sent.fetch_add(1, Ordering::Relaxed) % CONNECTIONS];
        let uploads = reports.into_iter().map(|report| client.upload(report, *patience));
        uploads.collect::<FuturesUnordered<_>>().try_collect().await
    }
}

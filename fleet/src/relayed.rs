//! Vehicles that reach the deployment only through a relay, each with its own envelopes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use xyz_link::credentials::sender;
use xyz_link::{Credentials, Deployment, Error, Party, RelayClient};
use xyz_vehicle::ReportShares;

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

    /// As [`xyz_client::Uplink::upload`]. It gives up when no share has got in for its patience.
    pub(crate) async fn upload(
        &self,
        report: ReportShares,
        credentials: &Credentials,
    ) -> Result<(), Error> {
        let Shared { deployment, clients, sent, longest, patience } = &*self.0;
        let client = &clients[sent.fetch_add(1, Ordering::Relaxed) % CONNECTIONS];
        let sender = sender(credentials, deployment)?;
        let bytes = client.upload(&sender, &report.shares, *patience).await?;
        longest.fetch_max(bytes, Ordering::Relaxed);
        Ok(())
    }
}

//! Relays for a test cluster, and vehicles that reach it only through them.

use std::ops::Range;
use std::time::Duration;

use xyz_client::SealedReport;
use xyz_envelope::{Sealed, Sender};
use xyz_net::RelayClient;
use xyz_net::deployment::pinned;
use xyz_vehicle::ReportShares;

use super::{Cluster, Scene, block_on, runtime};

impl Cluster {
    /// Sets up a relay, whose name begins with `relay`, and has every aggregator enrol it.
    pub(crate) fn init_relay(&mut self, name: &str, rate: u32) {
        let [port, metrics] = [(); 2].map(|()| self.free_port());
        self.run(&format!("init relay --name {name} --dir {name} --host 127.0.0.1 --port {port} --metrics-port {metrics}")).ok();
        std::fs::copy(self.path("deployment.toml"), self.path(name).join("deployment.toml"))
            .unwrap();
        self.create_stores();
        for aggregator in &self.aggregators {
            self.run(&format!("enroll relay issue --config {aggregator}/aggregator.toml --name {name} --rate {rate} --output {name}/{aggregator}.token")).ok();
        }
        self.env.insert("XYZ_RELAY_POLL".into(), "100ms".into());
    }

    /// A running cluster with one relay, `relay`.
    pub(crate) fn with_relay(aggregators: usize, rate: u32) -> Self {
        let mut cluster = Self::init(aggregators);
        cluster.init_relay("relay", rate);
        cluster.start_all();
        cluster.start_daemon("relay");
        cluster
    }

    /// A client whose calls share one connection.
    pub(crate) fn carrier(&self, relay: &str) -> RelayClient {
        let _entered = runtime().enter();
        RelayClient::for_many(&self.party(relay))
    }
}

impl Scene {
    pub(crate) fn sender(&self, vehicle: usize) -> Sender {
        pinned(&self.cluster.deployment()).sender(&self.credentials[vehicle]).unwrap()
    }

    /// One attempt's envelope.
    pub(crate) fn seal(&self, vehicle: usize, report: &SealedReport) -> Sealed {
        self.sender(vehicle).report(&ReportShares::of(report).shares, &mut rand::rng()).unwrap()
    }

    /// Sends reports as vehicles do, each trying the relays in turn until all its shares are in.
    pub(crate) fn begin_relayed(
        &self,
        relays: &[RelayClient],
        epoch: u32,
        vehicles: Range<usize>,
    ) -> tokio::task::JoinSet<()> {
        let (_entered, deployment) = (runtime().enter(), self.cluster.deployment());
        let send = |(vehicle, report): (usize, SealedReport)| {
            let sender = pinned(&deployment).sender(&self.credentials[vehicle]).unwrap();
            let (relays, mut shares) = (relays.to_vec(), ReportShares::of(&report).shares.clone());
            async move {
                for relay in relays.iter().cycle().skip(vehicle) {
                    let sealed = sender.report(&shares, &mut rand::rng()).unwrap();
                    let (acknowledged, refusal) = match relay.send(sealed).await {
                        Ok(receipts) => receipts.delivery(),
                        Err(refusal) => (0, Some(refusal)),
                    };
                    let Some(refusal) = refusal else { return };
                    assert!(refusal.is_retryable(), "{refusal}");
                    shares.drain(..acknowledged);
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        };
        self.reports(epoch, vehicles).into_iter().map(send).collect()
    }

    #[track_caller]
    pub(crate) fn upload_relayed(&self, relay: &RelayClient, epoch: u32, vehicles: Range<usize>) {
        block_on(self.begin_relayed(std::slice::from_ref(relay), epoch, vehicles).join_all());
    }
}

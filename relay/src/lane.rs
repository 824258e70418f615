//! The way to one aggregator. Parcels that arrive while calls are under way form the next batch.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use bytes::Bytes;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::{Notify, oneshot};
use tokio_util::sync::CancellationToken;
use xyz_core::PartyName;
use xyz_envelope::{RECEIPT_BYTES, UNOPENED};
use xyz_net::connection::{self, Channel, authorised};
use xyz_net::retry::{DEADLINE, backoff, once};
use xyz_net::{Party, Token, lock};
use xyz_proto::v1::parcels_client::ParcelsClient;
use xyz_proto::{MAX_DELIVERY_BYTES, MAX_DELIVERY_PARCELS, Reason, Refusal, v1};
use xyz_server::rotation::Rotating;

use crate::fair_queue::FairQueue;
use crate::metrics::{Metrics, Upstream};
use crate::source::Source;

/// So that an aggregator can open one batch while it writes another.
const MAX_CONCURRENT_CALLS: usize = 4;
/// Leaves room in a call for one more parcel of the largest size.
const BATCH_BYTES: usize = MAX_DELIVERY_BYTES / 2;
/// After an aggregator has said that the rate is used up.
const PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Lane {
    pub(crate) aggregator: PartyName,
    client: ParcelsClient<Channel>,
    token: Arc<Rotating<Token>>,
    is_locked_out: AtomicBool,
    waiting: Mutex<FairQueue<Waiting>>,
    arrived: Notify,
    upstream: Upstream,
    /// Accepted, refused, unopened and failed.
    counts: [Counter; 4],
}

struct Waiting {
    source: Source,
    /// Its request owns the bytes, so one that is evicted or hangs up frees them at once.
    parcel: Weak<Bytes>,
    outcome: oneshot::Sender<Outcome>,
}

/// The default is that of a parcel that never arrived.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) accepted: bool,
    pub(crate) receipt: Option<[u8; RECEIPT_BYTES]>,
}

impl Lane {
    pub(crate) fn new(party: &Party, token: Arc<Rotating<Token>>, metrics: &Metrics) -> Arc<Self> {
        let count = |outcome: &str| {
            let labels = [("aggregator", party.name().to_string()), ("outcome", outcome.into())];
            metrics.parcels.get_or_create(&labels).clone()
        };
        Arc::new(Self {
            aggregator: party.name().clone(),
            client: ParcelsClient::new(connection::public(party)),
            token,
            is_locked_out: AtomicBool::new(false),
            waiting: Mutex::new(FairQueue::new()),
            arrived: Notify::new(),
            upstream: metrics.upstream(party.name()),
            counts: ["accepted", "refused", "unopened", "failed"].map(count),
        })
    }

    pub(crate) fn start(self: &Arc<Self>, stop: &CancellationToken) {
        for _ in 0..MAX_CONCURRENT_CALLS {
            tokio::spawn(stop.clone().run_until_cancelled_owned(self.clone().carry()));
        }
    }

    pub(crate) async fn pass_on(&self, source: Source, parcel: Bytes) -> Outcome {
        let (parcel, (outcome, answer)) = (Arc::new(parcel), oneshot::channel());
        let waiting = Waiting { source, parcel: Arc::downgrade(&parcel), outcome };
        lock(&self.waiting).push(source, waiting);
        self.arrived.notify_one();
        answer.await.unwrap_or_default()
    }

    pub(crate) async fn deliver(
        &self,
        parcels: Vec<Bytes>,
    ) -> Result<Vec<v1::ParcelOutcome>, Refusal> {
        let request = authorised(v1::DeliverRequest { parcels }, &self.token.current());
        let reply = once(DEADLINE, self.client.clone().deliver(request)).await;
        let is_locked_out = reply.as_ref().is_err_and(|it| it.reason() == Reason::WrongToken);
        self.is_locked_out.store(is_locked_out, Ordering::Relaxed);
        Ok(reply?.into_inner().outcomes)
    }

    /// Whether the aggregator refused the token in the last call.
    pub(crate) fn is_locked_out(&self) -> bool {
        self.is_locked_out.load(Ordering::Relaxed)
    }

    async fn carry(self: Arc<Self>) {
        let (mut max_parcels, mut failures) = (MAX_DELIVERY_PARCELS, 0);
        loop {
            let (batch, parcels) = self.take(max_parcels);
            // A relay that is unhealthy may get no parcels, so it tries its token with none.
            if batch.is_empty() && !self.is_locked_out() {
                self.arrived.notified().await;
                continue;
            }
            // There may be more than one batch's worth.
            if !batch.is_empty() {
                self.arrived.notify_one();
            }
            let delivered = self.deliver(parcels).await.or_else(|refusal| match refusal.reason() {
                Reason::Busy => Ok(Vec::new()),
                _ => Err(refusal),
            });
            self.upstream.note(&delivered);
            let Ok(outcomes) = delivered else {
                // Their vehicles get no receipt, and send them again.
                self.counts[3].inc_by(batch.len() as u64);
                drop(batch);
                failures += 1;
                tokio::time::sleep(backoff(failures.min(3))).await;
                continue;
            };
            failures = 0;
            let opened = outcomes.len();
            if self.settle(batch, outcomes) {
                max_parcels = (2 * max_parcels).min(MAX_DELIVERY_PARCELS);
            } else {
                // Sending more than the rate allows would only waste the line.
                max_parcels = opened.max(max_parcels / 2).max(1);
                tokio::time::sleep(PAUSE).await;
            }
        }
    }

    fn take(&self, max_parcels: usize) -> (Vec<Waiting>, Vec<Bytes>) {
        let (mut waiting, mut bytes) = (lock(&self.waiting), 0);
        let next = std::iter::from_fn(|| {
            // A copy, since a small parcel would keep its whole envelope past its request's end.
            let wanted = |it: Waiting| {
                it.parcel.upgrade().map(|parcel| (it, Bytes::copy_from_slice(&parcel)))
            };
            let next = (bytes < BATCH_BYTES).then(|| waiting.pop(wanted))??;
            bytes += next.1.len();
            Some(next)
        });
        next.take(max_parcels).unzip()
    }

    /// Hands out the outcomes, and queues again the parcels that have none. True if all had one.
    fn settle(&self, mut batch: Vec<Waiting>, outcomes: Vec<v1::ParcelOutcome>) -> bool {
        let rest = batch.split_off(outcomes.len().min(batch.len()));
        for (waiting, v1::ParcelOutcome { accepted, receipt }) in batch.into_iter().zip(outcomes) {
            let receipt = receipt.try_into().ok();
            let [taken, refused, unopened, _] = &self.counts;
            match (accepted, receipt) {
                (_, None) => unopened.inc(),
                (true, _) => taken.inc(),
                (false, _) => refused.inc(),
            };
            // A vehicle that has hung up will send the same share again.
            let _ = waiting.outcome.send(Outcome { accepted, receipt: receipt.or(Some(UNOPENED)) });
        }
        let (mut waiting, settled) = (lock(&self.waiting), rest.is_empty());
        rest.into_iter().rev().for_each(|it| waiting.put_back(it.source, it));
        settled
    }
}

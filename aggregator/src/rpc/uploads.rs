//! Group commit: uploads that arrive while one batch is being written form the next.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::oneshot;
use tonic::{Request, Response, Status};
use xyz_net::Token;
use xyz_proto::v1::uploads_server::Uploads;
use xyz_proto::{MAX_BATCH_UPLOADS, Reason, Refusal, v1};
use xyz_server::server::blocking;
use zeroize::Zeroizing;

use super::results::for_the_public;
use super::traffic::{Traffic, Turn};
use crate::lock;
use crate::node::{Node, Upload};
use crate::token::Bearer;

const QUEUE: usize = 4096;
const BATCH_BYTES: usize = 8 << 20;
/// The least time from one commit to the next. Each rewrites some index pages whatever its size.
const COMMIT_EVERY: Duration = Duration::from_millis(50);
/// PostgreSQL takes several transactions at once; SQLite takes one.
const SHARED_STORE_WRITERS: usize = 3;

type Queued = (Upload, oneshot::Sender<Result<(), Refusal>>);

pub(super) struct UploadsService {
    pub(super) node: Arc<Node>,
    /// Of the vehicles that call directly or through a gateway.
    pub(super) traffic: Traffic,
    queue: SyncSender<Queued>,
    token_renewal: bool,
}

impl UploadsService {
    /// Starts the writers, which end when the service is dropped.
    pub(super) fn start(node: &Arc<Node>, token_renewal: bool) -> std::io::Result<Self> {
        let (queue, queued) = sync_channel(QUEUE);
        let queued = Arc::new(Mutex::new(queued));
        for _ in 0..if node.has_replicas() { SHARED_STORE_WRITERS } else { 1 } {
            let (node, queued) = (node.clone(), queued.clone());
            std::thread::Builder::new()
                .name("inbox".into())
                .spawn(move || write(&node, &queued))?;
        }
        Ok(Self { node: node.clone(), traffic: Traffic::new(), queue, token_renewal })
    }

    /// Queues an upload at once. The future gives its outcome, and holds its turn until then.
    pub(super) fn store(
        &self,
        admitted: Result<(Bearer, Option<Turn>), Refusal>,
        share: Bytes,
    ) -> impl Future<Output = Result<(), Refusal>> + use<> {
        let ((reply, outcome), node) = (oneshot::channel(), self.node.clone());
        let busy = |_| Refusal::new(Reason::Busy, "the inbox is busy: back off");
        let queued = admitted.and_then(|(bearer, turn)| {
            self.queue.try_send((Upload { bearer, share }, reply)).map(|()| turn).map_err(busy)
        });
        async move {
            let interrupted = |_| Err(Refusal::new(Reason::Storage, "the inbox was interrupted"));
            let outcome = async {
                let _turn = queued?;
                outcome.await.unwrap_or_else(interrupted)
            }
            .await;
            node.metrics.upload(outcome.as_ref().copied());
            outcome.map_err(for_the_public)
        }
    }

    /// A new token or a refusal for each bearer, with one commit.
    pub(super) async fn renew(&self, bearers: Vec<Bearer>) -> Vec<Result<Token, Refusal>> {
        let (count, node) = (bearers.len(), self.node.clone());
        let renewed = if self.token_renewal && count > 0 {
            blocking(move || node.renew_tokens(&bearers)).await.map_err(for_the_public)
        } else {
            let remedy = "this aggregator does not renew tokens: ask its operator for a new one";
            Err(Refusal::new(Reason::Forbidden, remedy))
        };
        let renewed = renewed.unwrap_or_else(|refusal| vec![Err(refusal); count]);
        renewed.iter().for_each(|outcome| self.node.metrics.renewal(outcome));
        renewed
    }
}

/// The vehicle whose token the gate checked, and charged a turn.
fn caller<T>(request: &Request<T>) -> Result<Bearer, Refusal> {
    let bearer = request.extensions().get::<Bearer>().copied();
    bearer.ok_or_else(|| Refusal::new(Reason::WrongToken, "the call has no token"))
}

fn write(node: &Node, queued: &Mutex<Receiver<Queued>>) {
    let mut last_began = Instant::now();
    let mut last_failure = None;
    loop {
        let (uploads, replies): (Vec<_>, Vec<_>) = {
            let queued = lock(queued);
            let Ok(first) = queued.recv() else { return };
            std::thread::sleep(COMMIT_EVERY.saturating_sub(last_began.elapsed()));
            let mut bytes = 0;
            let more = std::iter::from_fn(|| {
                let next = (bytes < BATCH_BYTES).then(|| queued.try_recv().ok())??;
                bytes += next.0.share.len();
                Some(next)
            });
            std::iter::once(first).chain(more).unzip()
        };
        last_began = Instant::now();
        let outcomes = crate::surviving(|| node.take_uploads(&uploads))
            .unwrap_or_else(|refusal| vec![Err(refusal); uploads.len()]);
        let failure = outcomes
            .iter()
            .filter_map(|outcome| outcome.as_ref().err())
            .find(|refusal| refusal.reason() == Reason::Storage)
            .cloned();
        if let Some(refusal) = failure.as_ref().filter(|_| failure != last_failure) {
            tracing::error!(%refusal, "uploads cannot be stored");
        }
        last_failure = failure;
        for (reply, outcome) in replies.into_iter().zip(outcomes) {
            // A vehicle that has hung up will send the same share again.
            let _ = reply.send(outcome);
        }
    }
}

#[tonic::async_trait]
impl Uploads for UploadsService {
    async fn upload(
        &self,
        request: Request<v1::UploadRequest>,
    ) -> Result<Response<v1::UploadResponse>, Status> {
        self.store(caller(&request).map(|bearer| (bearer, None)), request.into_inner().share)
            .await?;
        Ok(Response::new(v1::UploadResponse {}))
    }

    async fn upload_batch(
        &self,
        request: Request<v1::UploadBatchRequest>,
    ) -> Result<Response<v1::UploadBatchResponse>, Status> {
        let mut paid = Some(caller(&request)?.vehicle());
        let uploads = request.into_inner().uploads;
        if uploads.len() > MAX_BATCH_UPLOADS {
            return Err(Refusal::new(
                Reason::TooLarge,
                format!("a batch holds at most {MAX_BATCH_UPLOADS} uploads"),
            )
            .into());
        }
        let queue = |v1::VehicleUpload { token, share }| {
            let admitted =
                self.node.authenticate(Some(&Zeroizing::new(token))).and_then(|bearer| {
                    // Each upload takes a turn of its own vehicle's. The call's turn stands for one.
                    let turn = match paid.take_if(|paid| *paid == bearer.vehicle()) {
                        Some(_) => None,
                        None => Some(self.traffic.begin(bearer.vehicle(), Instant::now())?),
                    };
                    Ok((bearer, turn))
                });
            self.store(admitted, share)
        };
        let queued: Vec<_> = uploads.into_iter().map(queue).collect();
        let mut outcomes = Vec::with_capacity(queued.len());
        for outcome in queued {
            outcomes.push(outcome.await.into());
        }
        Ok(Response::new(v1::UploadBatchResponse { outcomes }))
    }

    async fn renew_token(
        &self,
        request: Request<v1::RenewTokenRequest>,
    ) -> Result<Response<v1::RenewTokenResponse>, Status> {
        let token = self.renew(vec![caller(&request)?]).await.remove(0)?;
        Ok(Response::new(v1::RenewTokenResponse { token: token.expose().into() }))
    }
}

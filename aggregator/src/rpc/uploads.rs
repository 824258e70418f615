//! Group commit: uploads that arrive while one batch is being written form the next.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tonic::{Request, Response, Status};
use xyz_proto::v1::uploads_server::Uploads;
use xyz_proto::{Reason, Refusal, v1};

use crate::lock;
use crate::node::{Node, Upload};
use crate::token::Bearer;

const QUEUE: usize = 4096;
const BATCH_BYTES: usize = 8 << 20;
/// The least time from one commit to the next. Each rewrites some index pages whatever its size.
const COMMIT_EVERY: Duration = Duration::from_millis(20);
/// PostgreSQL takes several transactions at once; SQLite takes one.
const SHARED_STORE_WRITERS: usize = 3;

type Queued = (Upload, oneshot::Sender<Result<(), Refusal>>);

pub(super) struct UploadsService {
    node: Arc<Node>,
    queue: SyncSender<Queued>,
}

impl UploadsService {
    /// Starts the writers, which end when the service is dropped.
    pub(super) fn start(node: &Arc<Node>) -> std::io::Result<Self> {
        let (queue, queued) = sync_channel(QUEUE);
        let queued = Arc::new(Mutex::new(queued));
        for _ in 0..if node.has_replicas() { SHARED_STORE_WRITERS } else { 1 } {
            let (node, queued) = (node.clone(), queued.clone());
            std::thread::Builder::new()
                .name("inbox".into())
                .spawn(move || write(&node, &queued))?;
        }
        Ok(Self { node: node.clone(), queue })
    }

    async fn store(&self, request: Request<v1::UploadRequest>) -> Result<(), Refusal> {
        let bearer = request.extensions().get::<Bearer>().copied();
        let bearer =
            bearer.ok_or_else(|| Refusal::new(Reason::WrongToken, "the upload has no token"))?;
        let (reply, outcome) = oneshot::channel();
        let upload = Upload { bearer, share: request.into_inner().share };
        self.queue
            .try_send((upload, reply))
            .map_err(|_| Refusal::new(Reason::Busy, "the inbox is busy: back off"))?;
        outcome
            .await
            .unwrap_or_else(|_| Err(Refusal::new(Reason::Storage, "the inbox was interrupted")))
    }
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
        let outcomes = node.take_uploads(&uploads);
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
        let outcome = self.store(request).await;
        self.node.metrics.upload(outcome.as_ref().copied());
        Ok(Response::new(
            outcome.map(|()| v1::UploadResponse {}).map_err(super::results::for_the_public)?,
        ))
    }
}

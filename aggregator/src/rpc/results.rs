//! Results, for anyone.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::BoxStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::timeout;
use tonic::{Request, Response, Status};
use xyz_core::Epoch;
use xyz_proto::v1::results_server::Results;
use xyz_proto::{Reason, Refusal, v1};
use xyz_server::server::{blocking, until_end_mark};

use crate::node::{Node, Published};

/// Readers are anonymous, so few are served at once, and uploads keep their share of the machine.
const READERS: usize = 8;
const PERMIT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a stream of estimates keeps its turn. It then goes on as one of the slow readers.
const MAX_PERMIT_TIME: Duration = Duration::from_secs(60);
const SLOW_READERS: usize = 16;
/// Time for the largest page to pass at 64 kbit/s.
const PAGE_DEADLINE: Duration = Duration::from_secs(60);
/// With the longest labels, a page stays under the 4 MiB that gRPC clients accept by default.
const VALUES_PER_PAGE: u32 = 2048;

pub(super) struct ResultsService {
    node: Arc<Node>,
    readers: Arc<Semaphore>,
    slow_readers: Arc<Semaphore>,
}

impl ResultsService {
    pub(super) fn new(node: Arc<Node>) -> Self {
        let [readers, slow_readers] = [READERS, SLOW_READERS].map(Semaphore::new).map(Arc::new);
        Self { node, readers, slow_readers }
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Node) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<(T, OwnedSemaphorePermit), Refusal> {
        let turn = timeout(PERMIT_TIMEOUT, self.readers.clone().acquire_owned())
            .await
            .ok()
            .and_then(Result::ok);
        let turn =
            turn.ok_or_else(|| Refusal::new(Reason::Busy, "too many readers at once: back off"))?;
        let node = self.node.clone();
        blocking(move || Ok((read(&node)?, turn))).await.map_err(for_the_public)
    }

    async fn published(
        &self,
        request: v1::GetResultRequest,
    ) -> Result<(Published, OwnedSemaphorePermit), Refusal> {
        let id = xyz_proto::query_id(&request.query_id)?;
        self.read(move |node| node.published(id, request.epoch.map(Epoch))).await
    }
}

/// What went wrong in the store is for the operator's log.
pub(super) fn for_the_public(refusal: Refusal) -> Refusal {
    match refusal.reason() {
        Reason::Storage => {
            Refusal::new(Reason::Storage, "the aggregator's store failed: try again later")
        }
        _ => refusal,
    }
}

#[tonic::async_trait]
impl Results for ResultsService {
    type GetEstimatesStream = BoxStream<'static, Result<v1::EstimatesPage, Status>>;

    async fn list_epochs(
        &self,
        request: Request<v1::ListEpochsRequest>,
    ) -> Result<Response<v1::ListEpochsResponse>, Status> {
        let (id, first) =
            (xyz_proto::query_id(&request.get_ref().query_id)?, Epoch(request.get_ref().first));
        Ok(Response::new(self.read(move |node| node.list_epochs(id, first)).await?.0))
    }

    async fn get_estimates(
        &self,
        request: Request<v1::GetResultRequest>,
    ) -> Result<Response<Self::GetEstimatesStream>, Status> {
        let (published, turn) = self.published(request.into_inner()).await?;
        let published = Arc::new(published);
        let (sender, pages) = mpsc::channel(1);
        let send_pages = async move {
            for first in (0..published.values().max(1)).step_by(VALUES_PER_PAGE as usize) {
                let published = published.clone();
                let page = blocking(move || {
                    let header = (first == 0).then(|| published.header());
                    Ok(v1::EstimatesPage {
                        header,
                        estimates: published.estimates(first..first + VALUES_PER_PAGE),
                    })
                });
                timeout(PAGE_DEADLINE, sender.send(Some(page.await.ok()?))).await.ok()?.ok()?;
            }
            Some(sender)
        };
        let slow_readers = self.slow_readers.clone();
        tokio::spawn(async move {
            let mut send_pages = std::pin::pin!(send_pages);
            let in_turn = timeout(MAX_PERMIT_TIME, &mut send_pages).await;
            drop(turn);
            let sender = match in_turn {
                Ok(sender) => sender?,
                Err(_) => {
                    let _place = slow_readers.try_acquire().ok()?;
                    send_pages.await?
                }
            };
            sender.send(None).await.ok()
        });
        let too_slow = || Refusal::new(Reason::Busy, "the estimates were read too slowly").into();
        Ok(Response::new(Box::pin(until_end_mark(pages, too_slow))))
    }

    async fn get_release(
        &self,
        request: Request<v1::GetResultRequest>,
    ) -> Result<Response<v1::Release>, Status> {
        Ok(Response::new(self.published(request.into_inner()).await?.0.into_release()))
    }

    async fn get_time(
        &self,
        _: Request<v1::GetTimeRequest>,
    ) -> Result<Response<v1::GetTimeResponse>, Status> {
        Ok(Response::new(v1::GetTimeResponse { time_ms: self.node.now().millis() }))
    }
}

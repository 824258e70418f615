//! A bound on the replies that wait for their readers. Anyone can ask for a large document or
//! result a thousand times on one connection, and then read none of them.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::middleware::map_response;
use axum::response::Response;
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Frame;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use xyz_proto::{Reason, Refusal};

const MEMORY_BYTES: usize = 128 << 20;
/// A reply this small always goes out, so readers cannot crowd out acknowledgements.
const FREE_BYTES: usize = 4096;

/// Bytes that count against the bound until the connection has written them.
struct Unsent {
    bytes: Bytes,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Past the bound, a gRPC reply ends early with "busy".
pub(crate) fn bounded(router: Router) -> Router {
    let memory = Arc::new(Semaphore::new(MEMORY_BYTES));
    router.layer(map_response(move |response: Response| {
        let memory = memory.clone();
        let metered = |body: Body| Body::new(body.map_frame(move |frame| charge(&memory, frame)));
        std::future::ready(response.map(metered))
    }))
}

fn charge(memory: &Arc<Semaphore>, frame: Frame<Bytes>) -> Frame<Bytes> {
    let length = frame.data_ref().map_or(0, Bytes::len);
    if length <= FREE_BYTES {
        return frame;
    }
    match memory.clone().try_acquire_many_owned(length.try_into().unwrap_or(u32::MAX)) {
        Ok(_memory) => frame.map_data(|bytes| Bytes::from_owner(Unsent { bytes, _memory })),
        Err(_) => {
            let busy = Refusal::new(Reason::Busy, "too many replies are unread: back off");
            Frame::trailers(Status::from(busy).into_http::<()>().into_parts().0.headers)
        }
    }
}

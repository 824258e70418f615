//! gRPC calls that no client library would make.

use std::convert::Infallible;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;
use xyz_client::{Refusal, Token};
use xyz_net::connection::Channel;

pub(crate) const UPLOAD: &str = "/xyz.v1.Uploads/Upload";

/// States a message's length, and never sends the message. It gives the server's refusal, and so
/// ends only if the server does not wait for the rest.
pub(crate) fn stalled_call(
    channel: &Channel,
    path: &str,
    token: Option<&Token>,
    length: u32,
) -> impl Future<Output = Refusal> + use<> {
    let prefix = Bytes::from([&[0][..], &length.to_be_bytes()].concat());
    let frames = stream::iter([Ok::<_, Infallible>(Frame::data(prefix))]).chain(stream::pending());
    let mut request = http::Request::post(path).header("content-type", "application/grpc");
    if let Some(token) = token {
        request = request.header("authorization", format!("Bearer {}", token.expose()));
    }
    let call = channel.clone().oneshot(request.body(Body::new(StreamBody::new(frames))).unwrap());
    async move {
        let (head, mut body) = call.await.unwrap().into_parts();
        if let Some(status) = Status::from_header_map(&head.headers) {
            return status.into();
        }
        let last = http_body_util::BodyExt::frame(&mut body).await.unwrap().unwrap();
        Status::from_header_map(last.trailers_ref().unwrap()).unwrap().into()
    }
}

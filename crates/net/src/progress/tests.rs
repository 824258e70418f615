use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, Full, StreamBody};

use super::*;

const TIMEOUT: Duration = Duration::from_millis(400);

/// Whether a body of so many pieces arrives, with a pause before each.
async fn arrives(pieces: usize, bytes: usize, pause: Duration) -> bool {
    let frames = stream::iter(0..pieces).then(move |_| async move {
        tokio::time::sleep(pause).await;
        Ok::<_, tonic::Status>(Frame::data(Bytes::from(vec![0; bytes])))
    });
    let progress = Progress::start();
    let body = progress.incoming(StreamBody::new(frames));
    progress.within(TIMEOUT, body.collect()).await.is_some()
}

#[tokio::test]
async fn a_transfer_is_cut_only_when_it_stops_or_crawls() {
    let (moving, crawling, stopped) = tokio::join!(
        arrives(12, 1000, TIMEOUT / 4),
        arrives(usize::MAX, 1, TIMEOUT / 4),
        arrives(1, 1000, Duration::from_secs(3600)),
    );
    assert_eq!((moving, crawling, stopped), (true, false, false));
}

#[tokio::test]
async fn what_was_sent_gets_time_to_leave_the_buffers_until_an_answer_comes() {
    let progress = Progress::start();
    let body = Body::new(Full::new(Bytes::from(vec![0; 800_000])));
    assert_eq!(progress.outgoing(body).collect().await.unwrap().to_bytes().len(), 800_000);
    let allowed = || progress.deadline(TIMEOUT) - lock(&progress.0).moved;
    assert_eq!(allowed(), TIMEOUT + Duration::from_secs(100));
    drop(progress.incoming(Body::empty()));
    assert_eq!(allowed(), TIMEOUT);
}

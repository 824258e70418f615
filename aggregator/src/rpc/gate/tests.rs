use std::convert::Infallible;

use xyz_core::Parties;
use xyz_core::audit::Check;
use xyz_core::report::Layout;

use super::*;

async fn read_frames(frames: &[&[u8]], memory: usize) -> Result<Bytes, Reason> {
    let frames: Vec<_> = frames
        .iter()
        .map(|frame| Ok::<_, Infallible>(http_body::Frame::data(Bytes::copy_from_slice(frame))))
        .collect();
    let body = Body::new(http_body_util::StreamBody::new(futures_util::stream::iter(frames)));
    read(body, &Memory::new(memory))
        .await
        .map(|(message, _)| message)
        .map_err(|refusal| refusal.reason())
}

#[tokio::test]
async fn a_body_is_judged_by_its_stated_length_before_it_is_read() {
    let message = [0, 0, 0, 0, 3, 7, 8, 9];
    assert_eq!(
        read_frames(&[&message[..2], &message[2..6], &message[6..]], MEMORY_BYTES).await,
        Ok(Bytes::from(message.to_vec()))
    );
    assert_eq!(read_frames(&[&message[..7]], MEMORY_BYTES).await, Err(Reason::Malformed));
    assert_eq!(read_frames(&[&message, &[1]], MEMORY_BYTES).await, Err(Reason::Malformed));
    assert_eq!(read_frames(&[&[0; 6]], MEMORY_BYTES).await, Err(Reason::Malformed));
    assert_eq!(read_frames(&[&[0, 0, 0x10, 0, 1]], MEMORY_BYTES).await, Err(Reason::TooLarge));
    assert_eq!(read_frames(&[&message[..5]], OVERHEAD_BYTES + 2).await, Err(Reason::Busy));
}

#[test]
fn the_largest_share_is_within_the_limit() {
    let largest = Layout::new(131_072 + 65_536, Parties::new(8).unwrap(), Check::Product);
    assert!(largest.share_bytes() + 16 < MAX_UPLOAD_BYTES);
    let usual = Layout::new(4096 + 100, Parties::new(5).unwrap(), Check::Product);
    assert!(usual.share_bytes() + 16 < TYPICAL_UPLOAD_BYTES);
}

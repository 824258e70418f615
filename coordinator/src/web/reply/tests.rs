use http_body_util::BodyExt;

use super::*;

#[tokio::test]
async fn a_reply_that_fails_half_way_is_an_error_to_its_reader() {
    let reply = Permits::new(1).take().await.unwrap().stream("text/csv", |out| {
        out.write_all(&[b'x'; 3 * CHUNK_BYTES])?;
        Err(io::Error::other("stopped"))
    });
    assert!(reply.into_body().collect().await.is_err());
}

#[tokio::test]
async fn an_endless_reply_keeps_its_turn_until_its_reader_leaves() {
    let turns = Permits::new(1);
    let endless = |out: &mut BufWriter<Chunks>| io::copy(&mut io::repeat(0), out).map(drop);
    let mut body = turns.take().await.unwrap().stream("text/csv", endless).into_body();
    body.frame().await.unwrap().unwrap();
    assert_eq!(turns.0.available_permits(), 0);
    drop(body);
    assert!(turns.take().await.is_ok());
}

use super::*;

#[tokio::test]
async fn the_idle_make_way_first_then_the_stalled_and_never_a_reply_on_its_way() {
    let connections = Connections::new("test", NonZeroU32::MAX, &Gauges::default());
    let permit = || connections.admit([127, 0, 0, 1].into());
    let (stalled, replied, idle) = (permit().await, permit().await, permit().await);
    let _call = stalled.activity.call(http::Version::HTTP_2);
    let reply = replied.activity.call(http::Version::HTTP_2).until_sent(vec![0; 1 << 20].into());
    http_body_util::BodyExt::collect(reply).await.unwrap();
    let shed_after = |seconds| {
        connections.shed_quietest(Instant::now() + Duration::from_secs(seconds));
        [&idle, &stalled, &replied].map(|permit| permit.activity.shed.is_cancelled())
    };
    assert_eq!(shed_after(60), [true, false, false]);
    assert_eq!(shed_after(5), [true, false, false]);
    assert_eq!(shed_after(60), [true, true, false]);
    assert_eq!(shed_after(60), [true, true, false]);
}

#[tokio::test(start_paused = true)]
async fn only_a_connection_between_two_requests_of_http_1_is_kept_for_long() {
    use http::Version;

    let connections = Connections::new("test", NonZeroU32::MAX, &Gauges::default());
    let cases = [
        (None, false, 60),
        (Some(Version::HTTP_2), false, 60),
        (Some(Version::HTTP_11), true, 60),
        (Some(Version::HTTP_11), false, 620),
    ];
    for (version, is_stalled, seconds) in cases {
        let (permit, began) = (connections.admit([127, 0, 0, 1].into()).await, Instant::now());
        let _call = version.map(|it| permit.activity.call(it)).filter(|_| is_stalled);
        permit.activity.idle_for(Duration::from_secs(60), Duration::from_secs(620)).await;
        assert_eq!(began.elapsed().as_secs(), seconds);
    }
}

use super::*;

#[tokio::test]
async fn the_idle_make_way_first_then_the_stalled_and_never_a_reply_on_its_way() {
    let connections = Connections::new("test", NonZeroU32::MAX, &Gauges::default());
    let permit = || connections.admit([127, 0, 0, 1].into());
    let (stalled, replied, idle) = (permit().await, permit().await, permit().await);
    let _call = stalled.activity.call();
    let reply = replied.activity.call().until_sent(vec![0; 1 << 20].into());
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

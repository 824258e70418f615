use super::*;

#[tokio::test]
async fn a_share_has_either_left_before_its_gate_closes_or_never_leaves() {
    let share = || Body::new(http_body_util::Full::new(Bytes::from("share")));
    let (open, closed) = (Gate::default(), Gate::default());
    let late = closed.guard(share());
    assert!(!closed.close());
    assert_eq!(late.collect().await.unwrap().to_bytes(), "");
    assert_eq!(open.guard(share()).collect().await.unwrap().to_bytes(), "share");
    assert!(open.close());
}

use super::*;

#[test]
fn a_refusal_survives_the_wire() {
    let refusal = Refusal::new(Reason::EpochClosed, "epoch 3 is closed")
        .at(Timestamp::from_millis(86_400_000));
    assert_eq!(
        refusal.to_string(),
        "epoch 3 is closed (the server's time is 1970-01-02T00:00:00Z)"
    );
    assert_eq!(Refusal::from(Status::from(refusal.clone())), refusal);
}

#[test]
fn another_partys_message_cannot_drive_a_terminal() {
    assert_eq!(Refusal::from(Status::unavailable("a\u{1b}[2Jb")).to_string(), "a [2Jb");
}

#[test]
fn a_release_that_lacks_the_reason_too_new_takes_it_for_malformed() {
    let mut status = Status::from(Refusal::new(Reason::TooNew, "too new"));
    status.metadata_mut().insert(REASON_KEY, "unknown_here".parse().unwrap());
    assert_eq!(Refusal::from(status).reason(), Reason::Malformed);
}

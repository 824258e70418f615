use super::*;

#[test]
fn eight_of_the_largest_documents_leave_no_room() {
    let fits = |kept| check_room(std::iter::repeat_n(Query::MAX_BYTES, kept)).is_ok();
    assert_eq!([7, 8].map(fits), [true, false]);
}

#[test]
fn a_relays_junk_is_retried_and_only_the_real_document_can_be_declined() {
    let id = xyz_core::query::id_of(b"{}");
    assert!(checked(id, b"junk".into()).unwrap_err().is_retryable());
    assert!(matches!(checked(id, b"{}".into()), Err(Error::Query(_))));
}

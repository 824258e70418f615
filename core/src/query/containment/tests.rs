use super::*;

#[test]
fn a_panic_while_a_document_is_read_is_a_reason_to_decline_it() {
    let outcome = contained::<()>(|| std::panic::resume_unwind(Box::new(())));
    assert!(outcome.unwrap_err().to_string().contains("cannot be read"));
}

#[test]
fn a_reason_quotes_only_the_start_of_a_long_document() {
    let long = "x\n".repeat(1 << 20);
    let reason = contained::<()>(|| Err(ParameterError::new(&long, &long))).unwrap_err();
    assert_eq!(reason.to_string(), format!("{0} {0}", "x".repeat(MAX_CHARS / 2)));
}

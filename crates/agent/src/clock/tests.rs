use super::*;

#[test]
fn a_span_is_waited_out_and_is_then_over() {
    let (length, started) = (Duration::from_millis(100), Instant::now());
    let mut stopwatch = Stopwatch::new(length);
    stopwatch.begin();
    stopwatch.wait_out();
    assert!(started.elapsed() >= length && stopwatch.is_over());
}

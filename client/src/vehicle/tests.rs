use super::*;

#[tokio::test]
async fn a_search_that_outruns_its_timebox_takes_a_whole_second_one() {
    let started = Instant::now();
    padded(|| std::thread::sleep(TIMEBOX + Duration::from_millis(1))).await;
    assert!(started.elapsed() >= 2 * TIMEBOX);
}

use super::*;

#[test]
fn a_relay_gets_its_rate_and_saves_up_a_second_at_most() {
    let start = Instant::now();
    let mut allowance = Allowance { spent: 0.0, at: start };
    let asked = [(0, 30), (0, 500), (0, 1), (250, 500), (60_000, 500)];
    let taken = asked
        .map(|(millis, wanted)| allowance.take(wanted, 100, start + Duration::from_millis(millis)));
    assert_eq!(taken, [30, 70, 0, 25, 100]);
}

use super::*;

#[test]
fn the_tail_of_several_draws_is_never_too_low_and_at_most_half_too_high() {
    const EDGE: usize = 400;
    for ratio in [0.1_f64, 0.37, 0.8] {
        let one = |step: usize| ratio.powi(step as i32) * (1.0 - ratio) / (1.0 + ratio);
        let one: Vec<_> = (0..=2 * EDGE).map(one).collect();
        let mut sum: Vec<_> = (0..=2 * EDGE).map(|at| one[at.abs_diff(EDGE)]).collect();
        for draws in 2..=8 {
            let at =
                |to: usize| sum.iter().zip(0..).map(|(p, from)| p * one[to.abs_diff(from)]).sum();
            sum = (0..=2 * EDGE).map(at).collect();
            let model = EmptyCount { draws: draws.into(), ratio };
            for count in 1..EDGE {
                let exact: f64 = sum[EDGE + count..].iter().sum();
                let found = model.reaches(count as f64) / exact;
                let matters = (1e-9..FALSE_SHARE).contains(&exact);
                assert!(
                    !matters || (1.0..1.5).contains(&found),
                    "{ratio} {draws} {count}: {found}"
                );
            }
        }
    }
}

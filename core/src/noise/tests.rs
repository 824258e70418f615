use super::*;
use crate::mechanism::tests::assert_fits;

#[test]
fn samples_fit_the_discrete_laplace_distribution() {
    const DRAWS: f64 = 300_000.0;
    for rate in [0.02, 0.1, 1.0, 1.5725, 5.0] {
        let noise = Laplace { decay: (rate * Laplace::UNIT as f64) as u64 };
        // The two outer cells take the tails.
        let edge = (7.0 / rate) as i64;
        let mut seen = vec![0.0; 2 * edge as usize + 1];
        let mut stream = NoiseSeed([3; 32]).for_counts();
        for _ in 0..DRAWS as usize {
            seen[(noise.sample(&mut stream).clamp(-edge, edge) + edge) as usize] += 1.0;
        }
        let ratio = f64::exp(-rate);
        let due = (-edge..=edge).map(|x| {
            let this_or_beyond = DRAWS * ratio.powi(x.abs() as i32) / (1.0 + ratio);
            this_or_beyond * if x.abs() == edge { 1.0 } else { 1.0 - ratio }
        });
        assert_fits(seen.into_iter().zip(due), &format!("ε₀ = {rate}"));
    }
}

#[test]
fn counts_and_population_get_unrelated_noise() {
    let seed = NoiseSeed([3; 32]);
    assert_ne!(seed.for_counts().word(), seed.for_population().word());
}

#[test]
fn debug_hides_the_seed() {
    assert_eq!(format!("{:?}", NoiseSeed([77; 32])), "NoiseSeed(..)");
}

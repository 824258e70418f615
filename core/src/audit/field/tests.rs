use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

#[test]
fn identity_and_inverse_belong_to_polyvals_multiplication() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..20 {
        let x = Element(rng.random());
        assert!(x * Element::ONE == x);
        assert!(x * Element(1) != x);
        assert!(x * x.inverse() == Element::ONE);
    }
}

#[test]
fn a_point_evaluates_the_polynomial_by_horners_rule() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let x = Element(rng.random());
    let mut points = vec![Point::portable(x), Point::new(x)];
    #[cfg(target_arch = "x86_64")]
    points.extend(
        clmul::Clmul::detect().map(|it| Point(Prepared::Clmul(it.powers(&x.to_cell()).narrow()))),
    );
    for len in 0..70 {
        let cells: Vec<Cell> = (0..len).map(|_| rng.random()).collect();
        let expected = cells.iter().fold(Element::ZERO, |s, c| (s + Element::from_cell(c)) * x);
        assert!(points.iter().all(|point| point.evaluate(&cells) == expected));
    }
}

//! exp and ln from the four operations that IEEE 754 rounds alike everywhere.
//!
//! Those of the standard library may differ in the last bit between systems, which would be enough
//! for two aggregators to choose different noise.

/// eˣ for 0 ≤ x ≤ 256, to a relative error below 10⁻¹³.
pub(crate) fn exp(x: f64) -> f64 {
    let (mut sum, mut term, mut index) = (0.0, 1.0, 0.0);
    while sum + term > sum {
        sum += term;
        index += 1.0;
        term *= x / index;
    }
    sum
}

/// ln x for finite x > 0.
pub(crate) fn ln(mut x: f64) -> f64 {
    if x < 1.0 {
        return -ln(1.0 / x);
    }
    let mut halvings = 0.0;
    while x >= 2.0 && x.is_finite() {
        x /= 2.0;
        halvings += 1.0;
    }
    // ln x = 2·(y + y³/3 + y⁵/5 + …), and y < 1/3.
    let y = (x - 1.0) / (x + 1.0);
    let series = (0..20).rev().fold(0.0, |sum, term| sum * y * y + 1.0 / f64::from(2 * term + 1));
    halvings * std::f64::consts::LN_2 + 2.0 * y * series
}

#[cfg(test)]
mod tests;

use super::*;

#[test]
fn the_series_agree_with_the_standard_library() {
    for x in [0.0, 1e-9, 0.0001, 0.1, 1.0, 1.5725, 20.0, 100.0, 256.0] {
        assert!((exp(x) / x.exp() - 1.0).abs() < 1e-13, "exp {x}");
        assert!((ln(x.exp()) - x).abs() < 1e-13, "ln of exp {x}");
        assert!((ln((-x).exp()) + x).abs() < 1e-13, "ln of exp -{x}");
    }
}

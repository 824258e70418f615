use super::*;

#[test]
fn an_axis_covers_negative_figures_in_round_steps() {
    let axis = Axis::covering("", [-130.0, 940.0]);
    let labels: Vec<_> = axis.ticks.iter().map(|(_, label)| label.as_str()).collect();
    assert_eq!(labels, ["-200", "0", "200", "400", "600", "800", "1000"]);
}

#[test]
fn text_cannot_become_markup() {
    assert!(Figure::new("<script>&", &[]).into_svg().contains(">&lt;script>&amp;</text>"));
}

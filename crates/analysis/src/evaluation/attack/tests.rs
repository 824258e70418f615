use xyz_core::query::Question;

use super::*;

const BARE: View = View { strangers: 0.0, sampling: 1.0, daily: None, epsilon: None };

#[track_caller]
fn assert_success(view: View, epochs: &[u32], due: &[f64]) {
    let found = view.success(&[0.5, 0.5], epochs, 1000, 1);
    assert!(found.iter().zip(due).all(|(a, b)| (a - b).abs() < 0.03), "{found:?}, not {due:?}");
}

#[test]
fn a_vehicle_with_no_cover_is_found_once_it_answers_and_guessed_until_then() {
    assert_success(View { sampling: 0.45, ..BARE }, &[0, 1, 3], &[0.5, 0.725, 0.917]);
    let terms =
        "name = 'Q'\nscheme = 'tree'\nepoch = '6h'\ndaily_answers = 1\ndomain.kind = 'binary'";
    let daily = Question::from_terms(toml::from_str(terms).unwrap()).unwrap().daily();
    assert_success(View { sampling: 0.25, daily, ..BARE }, &[1, 2, 4], &[0.625, 0.75, 1.0]);
}

#[test]
fn noise_or_strangers_leave_the_chance_that_theory_gives() {
    // Only whether each count is above 0 tells anything, so this is e / (1 + e).
    assert_success(View { epsilon: Some(1.0), ..BARE }, &[1], &[0.731]);
    // The greater count wins. Two Poisson(1) counts differ by 0 or by 1 with these chances.
    assert_success(View { strangers: 2.0, ..BARE }, &[1], &[0.5 + (0.3085 + 0.2153) / 2.0]);
}

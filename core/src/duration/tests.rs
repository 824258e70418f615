use super::*;

#[test]
fn a_sum_past_the_greatest_duration_is_an_error() {
    let greatest = "18446744073709551615s 999999999ns";
    assert_eq!(parse(greatest), Ok(Duration::MAX));
    for text in [
        &format!("{greatest} 1ns"),
        &format!("{greatest}1.5ns"),
        "18446744073709551615s 1000ms",
        "18446744073709551615.5s 0.5s",
    ] {
        assert_eq!(parse(text), Err(DurationError::NumberOverflow), "{text}");
    }
}

#[test]
#[expect(clippy::disallowed_methods)]
fn every_other_text_means_what_it_does_to_humantime() {
    let pieces = ["", "0", "15", ".", " ", "\u{a0}", "s", "m", "µs", "é", "-"];
    for number in 0..pieces.len().pow(5) {
        let piece = |place| pieces[number / pieces.len().pow(place) % pieces.len()];
        let text: String = (0..5).map(piece).collect();
        assert_eq!(parse(&text).ok(), humantime::parse_duration(&text).ok(), "{text:?}");
    }
}

use super::*;

#[test]
fn cuts_by_characters_and_replaces_every_control() {
    assert_eq!(printable("é\u{1b}[2J\u{9b}\nend", 7, "?"), "é?[2J??");
    assert_eq!(printable("a\r\nb", usize::MAX, ""), "ab");
}

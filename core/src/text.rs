//! Text from another party or from a file, which may be long or hold terminal escapes.

/// The first `most_chars` characters, with `stand_in` in place of each control character.
pub fn printable(text: &str, most_chars: usize, stand_in: &str) -> String {
    text.chars().take(most_chars).collect::<String>().replace(char::is_control, stand_in)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cuts_by_characters_and_replaces_every_control() {
        assert_eq!(printable("é\u{1b}[2J\u{9b}\nend", 7, "?"), "é?[2J??");
        assert_eq!(printable("a\r\nb", usize::MAX, ""), "ab");
    }
}

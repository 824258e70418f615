//! Text from another party or from a file, which may be long or hold terminal escapes.

/// The first `most_chars` characters, with `stand_in` in place of each control character.
pub fn printable(text: &str, most_chars: usize, stand_in: &str) -> String {
    text.chars().take(most_chars).collect::<String>().replace(char::is_control, stand_in)
}

#[cfg(test)]
mod tests;

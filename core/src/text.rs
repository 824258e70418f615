//! Text from another party or from a file, which may be long or hold terminal escapes.

/// The first `max_chars` characters, with `stand_in` in place of each control character.
pub fn printable(text: &str, max_chars: usize, stand_in: &str) -> String {
    text.chars().take(max_chars).collect::<String>().replace(char::is_control, stand_in)
}

#[cfg(test)]
mod tests;

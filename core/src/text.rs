//! What is safe to print: no secret, and nothing long or with terminal escapes from another party.

/// The first `max_chars` characters, with `stand_in` in place of each control character.
pub fn printable(text: &str, max_chars: usize, stand_in: &str) -> String {
    text.chars().take(max_chars).collect::<String>().replace(char::is_control, stand_in)
}

/// Gives a secret type a `Debug` that shows only a name, as in `Token(..)`.
#[macro_export]
macro_rules! hidden_debug {
    ($type:ty, $name:expr) => {
        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(concat!($name, "(..)"))
            }
        }
    };
}

#[cfg(test)]
mod tests;

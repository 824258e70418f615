//! Where a visitor's browser gets the base map.

use serde::{Deserialize, Serialize};

/// A template such as `https://tiles.example/{z}/{x}/{y}.png`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct TileUrl(String);

impl TileUrl {
    pub(super) fn template(&self) -> &str {
        &self.0
    }

    /// The scheme, host and port, with nothing that could add to a content security policy.
    pub(super) fn origin(&self) -> &str {
        let path = self.0.match_indices('/').nth(2);
        path.map_or("", |(at, _)| &self.0[..at])
    }
}

impl TryFrom<String> for TileUrl {
    type Error = &'static str;

    fn try_from(template: String) -> Result<Self, Self::Error> {
        const FORM: &str = "web_tiles must be a URL with a plain host name and {z}, {x} and {y}, \
                            such as https://tiles.example/{z}/{x}/{y}.png";
        let (scheme, rest) = template.split_once("://").ok_or(FORM)?;
        let (host, path) = rest.split_once('/').ok_or(FORM)?;
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-:".contains(&byte);
        let is_usable = matches!(scheme, "http" | "https")
            && !host.is_empty()
            && host.bytes().all(is_plain)
            && ["{z}", "{x}", "{y}"].iter().all(|part| path.contains(part));
        is_usable.then_some(Self(template)).ok_or(FORM)
    }
}

#[cfg(test)]
mod tests;

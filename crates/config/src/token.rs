//! Bearer tokens.

use std::path::Path;

use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::{Error, file};

/// A bearer token. It is wiped when dropped, hidden from `Debug`, and compared in constant time.
#[derive(Clone, Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(try_from = "String")]
pub struct Token(String);

impl Token {
    /// Reads a file that holds one token.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::try_from(file::read_text(path)?.trim().to_owned())
            .map_err(|problem| file::error(path, problem))
    }

    /// The secret text.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Token {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let token = Self(text);
        let is_token = xyz_envelope::is_well_formed_token(&token.0);
        is_token.then_some(token).ok_or("a token is 16 to 256 ASCII characters with no spaces")
    }
}

xyz_core::hidden_debug!(Token, "Token");

/// A fresh token with 256 random bits.
pub fn generate(prefix: &str) -> Token {
    Token(format!("{prefix}_{}", hex::encode(Zeroizing::new(rand::random::<[u8; 32]>()))))
}

/// Whether a caller presented this token.
pub fn matches(token: &Token, presented: &str) -> bool {
    // `Hash` compares in constant time, and hashing first hides the length.
    blake3::hash(token.0.as_bytes()) == blake3::hash(presented.as_bytes())
}

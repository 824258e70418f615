//! The file in which a vehicle keeps a token from each aggregator.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xyz_core::query::DailySecret;
use xyz_core::{PartyName, Timestamp};
use xyz_envelope::{MIN_TOKEN_BYTES, is_renewal_of, token_expiry};
use zeroize::Zeroizing;

use crate::{Error, Token, file};

const CREDENTIALS_VERSION: u32 = 1;

/// A vehicle's tokens, by the aggregator that issued them.
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    vehicle: Option<String>,
    /// What the tokens gave before they were first renewed.
    daily_secret: Option<DailySecret>,
    tokens: BTreeMap<PartyName, Token>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CredentialsFile {
    version: u32,
    /// The first release refuses a file that has either of these.
    vehicle: Option<String>,
    daily_secret: Option<Token>,
    tokens: BTreeMap<PartyName, Token>,
}

impl Credentials {
    /// Reads a credentials file, as `xyz enroll gather` writes it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        parse(&file::read_text(path)?).map_err(|problem| file::error(path, problem))
    }

    /// Writes a credentials file with mode 0600.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        file::write_private(path, to_text(self).as_bytes())
    }

    /// The vehicle's name, if the file gives it. No server is ever told it.
    pub fn vehicle(&self) -> Option<&str> {
        self.vehicle.as_deref()
    }

    /// When the first of its tokens expires, of those that say so.
    pub fn expiry(&self) -> Option<Timestamp> {
        self.tokens.values().filter_map(|token| token_expiry(token.expose())).min()
    }

    /// The token for one aggregator.
    pub fn token(&self, aggregator: &PartyName) -> Result<&Token, Error> {
        self.tokens.get(aggregator).ok_or_else(|| Error::MissingToken(aggregator.clone()))
    }
}

impl FromIterator<(PartyName, Token)> for Credentials {
    fn from_iter<I: IntoIterator<Item = (PartyName, Token)>>(tokens: I) -> Self {
        Self { vehicle: None, daily_secret: None, tokens: tokens.into_iter().collect() }
    }
}

/// Reads the content of a credentials file.
pub fn parse(text: &str) -> Result<Credentials, String> {
    let file: CredentialsFile =
        file::parse_versioned(text, CREDENTIALS_VERSION).map_err(without_tokens)?;
    let secret = |text: Token| {
        let mut bytes = Zeroizing::new([0; 32]);
        hex::decode_to_slice(text.expose(), &mut *bytes)
            .map(|()| DailySecret::from_bytes(*bytes))
            .map_err(|_| "daily_secret must be 64 hexadecimal digits")
    };
    let daily_secret = file.daily_secret.map(secret).transpose()?;
    Ok(Credentials { vehicle: file.vehicle, daily_secret, tokens: file.tokens })
}

/// Reads only the tokens of a credentials file, and passes over any other key, as the C library does.
pub fn parse_tokens(text: &str) -> Result<Credentials, String> {
    #[derive(Deserialize)]
    struct File {
        tokens: BTreeMap<PartyName, Token>,
    }
    let file: File = file::parse_versioned(text, CREDENTIALS_VERSION).map_err(without_tokens)?;
    Ok(file.tokens.into_iter().collect())
}

/// The parser quotes a value that is in the wrong place, so each word as long as a token is left out.
fn without_tokens(problem: String) -> String {
    let words =
        problem.split(' ').map(|word| if word.len() < MIN_TOKEN_BYTES { word } else { "…" });
    words.collect::<Vec<_>>().join(" ")
}

/// The content of a credentials file.
pub fn to_text(credentials: &Credentials) -> Zeroizing<String> {
    let Credentials { vehicle, daily_secret, tokens } = credentials.clone();
    let daily_secret = daily_secret.and_then(|it| hex::encode(it.to_bytes()).try_into().ok());
    let file = CredentialsFile { version: CREDENTIALS_VERSION, vehicle, daily_secret, tokens };
    toml::to_string(&file).expect("TOML can hold any text").into()
}

/// The same tokens under a vehicle's name.
pub fn named(credentials: Credentials, vehicle: String) -> Credentials {
    Credentials { vehicle: Some(vehicle), ..credentials }
}

/// With each new token that outlasts the old one in its place, and the same [`daily_secret`].
pub fn renewed(
    credentials: &Credentials,
    aggregators: &[PartyName],
    tokens: impl IntoIterator<Item = (PartyName, Token)>,
) -> Credentials {
    let mut renewed = credentials.clone();
    for (aggregator, token) in tokens {
        let held = renewed.tokens.get_mut(&aggregator);
        if let Some(held) = held.filter(|held| is_renewal_of(held.expose(), token.expose())) {
            *held = token;
            renewed.daily_secret = Some(daily_secret(credentials, aggregators.to_vec()));
        }
    }
    renewed
}

/// The secret of a vehicle that stores no other. The derivation is a format: changed in mid-day, it
/// would choose anew. Nothing is uploaded while a token is missing.
pub fn daily_secret(credentials: &Credentials, mut aggregators: Vec<PartyName>) -> DailySecret {
    if let Some(secret) = &credentials.daily_secret {
        return secret.clone();
    }
    aggregators.sort();
    let mut hasher = blake3::Hasher::new_derive_key("xyz v1 daily secret from tokens");
    for token in aggregators.iter().flat_map(|name| credentials.token(name)) {
        hasher.update(token.expose().as_bytes()).update(b"\n");
    }
    DailySecret::from_bytes(hasher.finalize().into())
}

#[cfg(test)]
mod tests;

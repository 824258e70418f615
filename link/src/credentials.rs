//! The file in which a vehicle keeps a token from each aggregator.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xyz_core::PartyName;
use zeroize::Zeroizing;

use crate::{Error, Token, file};

const CREDENTIALS_VERSION: u32 = 1;

/// A vehicle's tokens, by the aggregator that issued them.
#[derive(Clone, Debug, Default)]
pub struct Credentials(BTreeMap<PartyName, Token>);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CredentialsFile {
    version: u32,
    tokens: BTreeMap<PartyName, Token>,
}

impl Credentials {
    /// Reads a credentials file, as `xyz enroll gather` writes it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let file: CredentialsFile =
            file::parse_versioned(&file::read_text(path)?, CREDENTIALS_VERSION)
                .map_err(|problem| file::error(path, problem))?;
        Ok(Self(file.tokens))
    }

    /// Writes a credentials file with mode 0600.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let file = CredentialsFile { version: CREDENTIALS_VERSION, tokens: self.0.clone() };
        let text =
            Zeroizing::new(toml::to_string(&file).map_err(|error| file::error(path, error))?);
        file::write_private(path, text.as_bytes())
    }

    /// The token for one aggregator.
    pub fn token(&self, aggregator: &PartyName) -> Result<&Token, Error> {
        self.0.get(aggregator).ok_or_else(|| Error::MissingToken(aggregator.clone()))
    }
}

impl FromIterator<(PartyName, Token)> for Credentials {
    fn from_iter<I: IntoIterator<Item = (PartyName, Token)>>(tokens: I) -> Self {
        Self(tokens.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;
    use crate::token::{generate, matches};

    #[test]
    fn credentials_are_saved_for_their_owner_alone_and_load_again() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("credentials.toml");
        let (name, token): (PartyName, _) = ("a".parse().unwrap(), generate("test"));
        Credentials::from_iter([(name.clone(), token.clone())]).save(&path).unwrap();
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(matches(Credentials::load(&path).unwrap().token(&name).unwrap(), token.expose()));
        assert!(!matches(&token, generate("test").expose()));
    }

    #[test]
    fn a_broken_file_is_named_without_quoting_its_token() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("credentials.toml");
        std::fs::write(&path, "\u{feff}version = 1\r\n[tokens]\r\na = \"secret-secret-secret\r\n")
            .unwrap();
        let message = Credentials::load(&path).unwrap_err().to_string();
        assert!(
            message.contains("credentials.toml: line 3") && !message.contains("secret"),
            "{message}"
        );
    }
}

//! A vehicle's tokens: those it was given, and those it has renewed since.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xyz_core::PartyName;
use xyz_envelope::is_renewal_of;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::StorageError;
use crate::store::Store;

/// A token for each aggregator. They are wiped when dropped, and hidden from `Debug`.
#[derive(Clone, Default)]
pub struct Tokens(BTreeMap<PartyName, Zeroizing<String>>);

/// For each aggregator, a hash of the token that its operator issued.
pub(super) type Origins = BTreeMap<PartyName, String>;

/// The given tokens, with a renewed one in the place of each that has one.
pub(super) struct TokenSet {
    given: Tokens,
    renewed: BTreeMap<PartyName, Renewed>,
}

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(deny_unknown_fields)]
struct Renewed {
    /// A hash of the given token that it descends from. Other credentials may be another vehicle's,
    /// or follow a revocation, so they must not be overruled.
    origin: String,
    token: String,
}

impl Tokens {
    /// The token for one aggregator.
    pub fn get(&self, aggregator: &PartyName) -> Option<&str> {
        self.0.get(aggregator).map(|token| token.as_str())
    }
}

impl<'a> FromIterator<(PartyName, &'a str)> for Tokens {
    fn from_iter<I: IntoIterator<Item = (PartyName, &'a str)>>(tokens: I) -> Self {
        Self(tokens.into_iter().map(|(name, token)| (name, token.to_owned().into())).collect())
    }
}

impl std::fmt::Debug for Tokens {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

impl TokenSet {
    pub(super) fn open(store: &Store, given: Tokens) -> Result<Self, StorageError> {
        Ok(Self { given, renewed: store.read_tokens()?.unwrap_or_default() })
    }

    pub(super) fn token(&self, aggregator: &PartyName) -> Option<&str> {
        let given = self.given.get(aggregator)?;
        let renewed = self.renewed.get(aggregator).filter(|it| it.origin == origin(given));
        Some(renewed.map_or(given, |it| &it.token))
    }

    /// What tells each given token from a newly issued one. A renewal does not change it.
    pub(super) fn origins(&self) -> Origins {
        self.given.0.iter().map(|(name, given)| (name.clone(), origin(given))).collect()
    }

    /// The same for the credentials that were last renewed, or else for those given now.
    pub(super) fn last_known_origins(&self) -> Origins {
        let renewed = self.renewed.iter().map(|(name, it)| (name.clone(), it.origin.clone()));
        self.origins().into_iter().chain(renewed).collect()
    }

    pub(super) fn tokens(&self) -> Tokens {
        self.given.0.keys().filter_map(|name| Some((name.clone(), self.token(name)?))).collect()
    }

    /// Stores a token and uses it from now on, if it outlasts the one in use.
    pub(super) fn take(
        &mut self,
        store: &mut Store,
        aggregator: &PartyName,
        token: &str,
    ) -> Result<bool, StorageError> {
        let is_better = self.token(aggregator).is_some_and(|held| is_renewal_of(held, token));
        let Some(given) = self.given.get(aggregator).filter(|_| is_better) else {
            return Ok(false);
        };
        let renewed = Renewed { origin: origin(given), token: token.to_owned() };
        self.renewed.insert(aggregator.clone(), renewed);
        store.write_tokens(&self.renewed)?;
        Ok(true)
    }
}

fn origin(given: &str) -> String {
    blake3::hash(given.as_bytes()).to_string()
}

//! The aggregators of a deployment file, as far as a vehicle behind a relay needs them.

use serde::Deserialize;
use xyz_core::{ParameterError, Parties, PartyName};
use xyz_envelope::{PublicKey, Sender};

use crate::{Credentials, Error, file};

/// The `version` of a deployment file or a descriptor.
pub const DEPLOYMENT_VERSION: u32 = 1;

/// From two to eight aggregators, of which no two share a name or an envelope key.
#[derive(Clone, Debug)]
pub struct PinnedAggregators(Vec<PinnedKey>);

/// A party's name and envelope key.
#[derive(Clone, Debug, Deserialize)]
pub struct PinnedKey {
    /// Its name.
    pub name: PartyName,
    /// What parcels for it are sealed to, if the file says.
    pub envelope_key: Option<PublicKey>,
}

impl PinnedAggregators {
    /// Checks that the aggregators differ from each other and from the coordinator.
    pub fn new(
        coordinator: Option<PinnedKey>,
        aggregators: Vec<PinnedKey>,
    ) -> Result<Self, String> {
        Parties::new(aggregators.len()).map_err(|error| error.to_string())?;
        let key = |party: &PinnedKey| party.envelope_key.as_ref().map(PublicKey::bytes);
        let parties = || coordinator.iter().chain(&aggregators);
        for (at, party) in parties().enumerate() {
            for earlier in parties().take(at) {
                if earlier.name == party.name {
                    return Err(format!("names {} twice", party.name));
                }
                if key(party).is_some() && key(party) == key(earlier) {
                    return Err(format!(
                        "{} and {} share an envelope_key, so one of them could read whole reports",
                        earlier.name, party.name
                    ));
                }
            }
        }
        Ok(Self(aggregators))
    }

    /// Reads the aggregators' names and keys from a deployment file, and skips all else in it.
    pub fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Deployment {
            aggregator: Vec<PinnedKey>,
        }
        Self::new(None, file::parse_versioned::<Deployment>(text, DEPLOYMENT_VERSION)?.aggregator)
    }

    /// Their names, in the file's order.
    pub fn names(&self) -> Vec<PartyName> {
        self.0.iter().map(|party| party.name.clone()).collect()
    }

    /// Each one's token. It fails if the credentials lack one.
    pub fn tokens<'a>(&self, held: &'a Credentials) -> Result<Vec<(PartyName, &'a str)>, Error> {
        self.0.iter().map(|it| Ok((it.name.clone(), held.token(&it.name)?.expose()))).collect()
    }

    /// Each one's envelope key. It fails if the deployment file lacks one.
    pub fn keys(&self) -> Result<Vec<(PartyName, PublicKey)>, ParameterError> {
        let key = |PinnedKey { name, envelope_key }: &PinnedKey| match envelope_key {
            Some(key) => Ok((name.clone(), key.clone())),
            None => Err(ParameterError::new(
                "aggregators",
                format!(
                    "need an envelope_key each to be reached through a relay, and the deployment file has none for {name}: its operator makes one with `xyz init envelope-key`"
                ),
            )),
        };
        self.0.iter().map(key).collect()
    }

    /// What seals a vehicle's envelopes. Every aggregator needs a key and a token.
    pub fn sender(&self, credentials: &Credentials) -> Result<Sender, Error> {
        let entries = self.keys()?.into_iter().zip(self.tokens(credentials)?);
        Sender::new(entries.map(|((name, key), (_, token))| (name, key, token))).map_err(unsealable)
    }
}

/// The error for an envelope that cannot be made.
pub fn unsealable(error: xyz_envelope::SealError) -> Error {
    ParameterError::new("aggregators", format!("cannot be sealed to: {error}")).into()
}

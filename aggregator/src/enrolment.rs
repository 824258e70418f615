//! Issuing and revoking vehicle tokens. It works on the store directly, with the daemon up or down.

use xyz_client::Token;
use xyz_core::{PartyName, Timestamp};

use crate::Config;
use crate::store::{EnrolledVehicle, Lock, Result, Store, StoreError};
use crate::token::TokenKey;

/// Small enough that a running daemon's uploads get a turn between transactions.
const BATCH: usize = 20_000;

/// An operator's view of the enrolled vehicles. Its methods block.
pub struct Enrolment {
    store: Store,
    key: TokenKey,
}

impl Enrolment {
    /// Opens the aggregator's store, or creates it.
    pub fn open(config: &Config) -> Result<Self> {
        Self::over(Store::open(&config.store)?, &config.name)
    }

    pub(crate) fn over(store: Store, name: &PartyName) -> Result<Self> {
        Ok(Self { key: claim(&store, name)?, store })
    }

    /// A token for each name. A vehicle's earlier tokens stay valid until they expire.
    pub fn issue(&self, names: &[String], expires: Timestamp) -> Result<Vec<Token>> {
        let mut tokens = Vec::with_capacity(names.len());
        for names in names.chunks(BATCH) {
            let mut transaction = self.store.write()?;
            transaction.lock(Lock::Registry)?;
            let enrolled = transaction.enrol(names, expires)?;
            transaction.commit()?;
            tokens.extend(
                enrolled
                    .into_iter()
                    .map(|(vehicle, generation)| self.key.issue(vehicle, generation, expires)),
            );
        }
        Ok(tokens)
    }

    /// Ends every token of these vehicles at once. Tells which of the names are enrolled.
    pub fn revoke(&self, names: &[String]) -> Result<Vec<bool>> {
        let mut found = Vec::with_capacity(names.len());
        for names in names.chunks(BATCH) {
            let mut transaction = self.store.write()?;
            transaction.lock(Lock::Registry)?;
            found.extend(transaction.revoke(names)?);
            transaction.commit()?;
        }
        Ok(found)
    }

    /// The next page of vehicles by name, after `after`. It is empty at the end.
    pub fn list(&self, after: &str) -> Result<Vec<EnrolledVehicle>> {
        self.store.read()?.vehicles(after, BATCH as u32)
    }
}

/// Marks a new store as this aggregator's, refuses another's, and gives its token key.
pub(crate) fn claim(store: &Store, name: &PartyName) -> Result<TokenKey> {
    let mut transaction = store.write()?;
    let owner = transaction.setting("aggregator", name.as_str().as_bytes())?;
    if owner != name.as_str().as_bytes() {
        return Err(StoreError::Unsuitable(format!(
            "belongs to aggregator {}, not {name}",
            String::from_utf8_lossy(&owner)
        )));
    }
    let key = TokenKey::load(&mut transaction)?;
    transaction.commit()?;
    Ok(key)
}

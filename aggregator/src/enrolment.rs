//! Issuing and revoking vehicle tokens. It works on the store directly, with the daemon up or down.

use xyz_core::{PartyName, Timestamp};
use xyz_link::Token;

use crate::Config;
use crate::store::{EnrolledVehicle, Lock, Result, Store};
use crate::token::{TokenKey, claim};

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

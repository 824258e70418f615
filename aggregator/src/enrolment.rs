//! Issuing and revoking the tokens of vehicles and relays.
//! It works on the store directly, with the daemon up or down.

use xyz_core::{PartyName, Timestamp};
use xyz_net::Token;

use crate::Config;
use crate::store::{EnrolledRelay, EnrolledVehicle, Lock, Result, Store, Transaction};
use crate::token::{TokenKey, claim, relay_token_hash};

/// Small enough that a running daemon's uploads get a turn between transactions.
const BATCH: usize = 20_000;

/// An operator's view of the enrolled vehicles. Its methods block.
pub struct Enrolment {
    store: Store,
    key: TokenKey,
}

impl Enrolment {
    /// Opens the aggregator's store, which must exist.
    pub fn open(config: &Config) -> Result<Self> {
        Self::over(Store::open_existing(&config.store)?, &config.name)
    }

    pub(crate) fn over(store: Store, name: &PartyName) -> Result<Self> {
        Ok(Self { key: claim(&store, name)?, store })
    }

    /// A token for each name. A vehicle's earlier tokens stay valid until they expire, and those
    /// that it renews for itself last as long as this one.
    pub fn issue(&self, names: &[String], expires: Timestamp) -> Result<Vec<Token>> {
        let valid_for = expires.since(xyz_net::now());
        let mut tokens = Vec::with_capacity(names.len());
        for names in names.chunks(BATCH) {
            let enrolled =
                self.change(|transaction| transaction.enrol(names, expires, valid_for))?;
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
            found.extend(self.change(|transaction| transaction.revoke(names))?);
        }
        Ok(found)
    }

    /// The next page of vehicles by name, after `after`. It is empty at the end.
    pub fn list(&self, after: &str) -> Result<Vec<EnrolledVehicle>> {
        self.store.read()?.vehicles(after, BATCH as u32)
    }

    /// A relay's token, in the place of any that it had. `rate` is in parcels a second.
    pub fn issue_relay(&self, name: &PartyName, rate: u32) -> Result<Token> {
        let token = xyz_net::token::generate("xyzr1");
        let token_hash = relay_token_hash(token.expose());
        let relay = EnrolledRelay { name: name.to_string(), rate, token_hash };
        self.change(|transaction| transaction.enrol_relay(&relay)).map(|()| token)
    }

    /// Tells whether the relay is enrolled.
    pub fn set_relay_rate(&self, name: &PartyName, rate: u32) -> Result<bool> {
        self.change(|transaction| transaction.set_relay_rate(name.as_str(), rate))
    }

    /// Tells whether the relay was enrolled.
    pub fn revoke_relay(&self, name: &PartyName) -> Result<bool> {
        self.change(|transaction| transaction.remove_relay(name.as_str()))
    }

    /// By name.
    pub fn relays(&self) -> Result<Vec<EnrolledRelay>> {
        self.store.read()?.relays()
    }

    fn change<T>(&self, change: impl FnOnce(&mut Transaction<'_>) -> Result<T>) -> Result<T> {
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Registry)?;
        let outcome = change(&mut transaction)?;
        transaction.commit().map(|()| outcome)
    }
}

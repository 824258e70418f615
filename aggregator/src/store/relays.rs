//! Enrolled relays.

use super::database::params;
use super::{Result, Transaction};

/// A relay whose parcels this aggregator opens.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EnrolledRelay {
    /// The operator's name for it.
    pub name: String,
    /// The parcels a second that each replica opens for it.
    pub rate: u32,
    pub(crate) token_hash: [u8; 32],
}

impl Transaction<'_> {
    /// Adds a relay, or replaces its token and rate.
    pub(crate) fn enrol_relay(&mut self, relay: &EnrolledRelay) -> Result<()> {
        self.execute(
            "INSERT INTO relays VALUES ($1, $2, $3) ON CONFLICT (name) DO UPDATE SET token_hash = $2, rate = $3",
            params![relay.name.as_str(), &relay.token_hash, relay.rate],
        )
    }

    /// Tells whether it is enrolled.
    pub(crate) fn set_relay_rate(&mut self, name: &str, rate: u32) -> Result<bool> {
        self.changes("UPDATE relays SET rate = $2 WHERE name = $1", params![name, rate])
    }

    /// Tells whether it was enrolled.
    pub(crate) fn remove_relay(&mut self, name: &str) -> Result<bool> {
        self.changes("DELETE FROM relays WHERE name = $1", params![name])
    }

    /// By name.
    pub(crate) fn relays(&mut self) -> Result<Vec<EnrolledRelay>> {
        self.rows("SELECT name, rate, token_hash FROM relays ORDER BY name", params![], |row| {
            Ok(EnrolledRelay { name: row.next()?, rate: row.next()?, token_hash: row.next()? })
        })
    }
}

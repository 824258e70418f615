//! A pinned relay.

use std::path::Path;

use xyz_net::deployment::load_relay;

use crate::{Error, Party};

/// The one host that a vehicle needs. It passes sealed envelopes on, and can neither read a report nor
/// fake an acknowledgement.
#[derive(Clone, Debug)]
pub struct Relay(pub(crate) Party);

impl Relay {
    /// Reads and checks the descriptor that `xyz init relay` wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        load_relay(path.as_ref()).map(Self)
    }
}

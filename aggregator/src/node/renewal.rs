//! New tokens for vehicles that hold a valid one, and the relays that may speak for vehicles.

use xyz_net::Token;
use xyz_proto::{Reason, Refusal};

use super::{Node, Result};
use crate::store::{EnrolledRelay, Lock, Standing};
use crate::token::Bearer;

impl Node {
    /// A token for each bearer, as long-lived as the last that its operator issued. It keeps the
    /// bearer's generation, so a revocation ends it even if the two cross.
    pub(crate) fn renew_tokens(&self, bearers: &[Bearer]) -> Result<Vec<Result<Token>>> {
        let (now, vehicles) = (self.now(), bearers.iter().map(|bearer| bearer.vehicle()));
        let standings = self.store.read()?.standings(vehicles)?;
        let mut extended = Vec::new();
        let renew = |(bearer, standing): (&Bearer, Option<Standing>)| {
            let unknown = || Refusal::new(Reason::WrongToken, "this vehicle is not enrolled here");
            let Standing { generation, expires, valid_for } = standing.ok_or_else(unknown)?;
            bearer.check_generation(Some(generation))?;
            let mut until = now + valid_for;
            // A vehicle that asks again and again must not cost a write each time.
            if expires + valid_for / 100 >= until {
                until = until.min(expires);
            } else {
                extended.push((bearer.vehicle(), until));
            }
            Ok(self.token_key.issue(bearer.vehicle(), generation, until))
        };
        let tokens = bearers.iter().zip(standings).map(renew).collect();
        if !extended.is_empty() {
            let mut transaction = self.store.write()?;
            transaction.lock(Lock::Registry)?;
            transaction.extend(&extended)?;
            transaction.commit()?;
        }
        Ok(tokens)
    }

    pub(crate) fn relays(&self) -> Result<Vec<EnrolledRelay>> {
        Ok(self.store.read()?.relays()?)
    }
}

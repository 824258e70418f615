//! Vehicle tokens. Each carries its own MAC, so a stranger is turned away before the store is
//! touched or an upload is read. Revocation is checked later, in the store.

use subtle::ConstantTimeEq;
use xyz_core::{PartyName, Timestamp};
use xyz_net::Token;
use xyz_proto::{Reason, Refusal};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::store::{Store, StoreError, Transaction, VehicleId};

const PREFIX: &str = "xyzv1_";
const CLAIMS_BYTES: usize = 8 + 4 + 8;
const MAC_BYTES: usize = 16;

/// The secret with which one aggregator, and all its replicas, issue tokens.
#[derive(ZeroizeOnDrop)]
pub(crate) struct TokenKey([u8; 32]);

/// A vehicle whose token this aggregator issued, and which has not expired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bearer {
    vehicle: VehicleId,
    generation: u32,
}

impl Bearer {
    pub(crate) fn vehicle(self) -> VehicleId {
        self.vehicle
    }

    /// Revoking a vehicle raises its generation in the store.
    pub(crate) fn check_generation(self, current: Option<u32>) -> Result<(), Refusal> {
        if current == Some(self.generation) {
            Ok(())
        } else {
            Err(Refusal::new(
                Reason::TokenRevoked,
                "this token is revoked: ask the aggregator's operator for a new one",
            ))
        }
    }
}

impl TokenKey {
    /// The store's key, made on first use.
    fn load(transaction: &mut Transaction<'_>) -> crate::store::Result<Self> {
        let fresh = Zeroizing::new(rand::random::<[u8; 32]>());
        let stored = Zeroizing::new(transaction.setting("token_key", &*fresh)?);
        Ok(Self(blake3::derive_key("xyz v1 vehicle token", &stored)))
    }

    pub(crate) fn issue(&self, vehicle: VehicleId, generation: u32, expires: Timestamp) -> Token {
        let claims = [
            &vehicle.0.to_be_bytes()[..],
            &generation.to_be_bytes(),
            &expires.millis().to_be_bytes(),
        ]
        .concat();
        let text = format!("{PREFIX}{}{}", hex::encode(&claims), hex::encode(self.mac(&claims)));
        Token::try_from(text).expect("78 letters and digits are a token")
    }

    pub(crate) fn verify(&self, token: Option<&str>, now: Timestamp) -> Result<Bearer, Refusal> {
        let wrong =
            || Refusal::new(Reason::WrongToken, "this is not a vehicle token from this aggregator");
        let (bearer, expires) = token.and_then(|token| self.read(token)).ok_or_else(wrong)?;
        if now >= expires {
            return Err(Refusal::new(
                Reason::TokenExpired,
                format!("this token expired at {expires}"),
            )
            .at(now));
        }
        Ok(bearer)
    }

    fn read(&self, token: &str) -> Option<(Bearer, Timestamp)> {
        let mut bytes = Zeroizing::new([0; CLAIMS_BYTES + MAC_BYTES]);
        hex::decode_to_slice(token.strip_prefix(PREFIX)?, &mut *bytes).ok()?;
        let (claims, mac) = bytes.split_at(CLAIMS_BYTES);
        if !bool::from(self.mac(claims).ct_eq(mac)) {
            return None;
        }
        let (vehicle, rest) = claims.split_first_chunk()?;
        let (generation, expires) = rest.split_first_chunk()?;
        let bearer = Bearer {
            vehicle: VehicleId(i64::from_be_bytes(*vehicle)),
            generation: u32::from_be_bytes(*generation),
        };
        Some((bearer, Timestamp::from_millis(u64::from_be_bytes(*expires.first_chunk()?))))
    }

    fn mac(&self, claims: &[u8]) -> [u8; MAC_BYTES] {
        let mut mac = [0; MAC_BYTES];
        blake3::Hasher::new_keyed(&self.0).update(claims).finalize_xof().fill(&mut mac);
        mac
    }
}

/// All that is stored of a relay's token, which is random.
pub(crate) fn relay_token_hash(token: &str) -> [u8; 32] {
    blake3::derive_key("xyz v1 relay token", token.as_bytes())
}

/// Marks a new store as this aggregator's, refuses another's, and gives its token key.
pub(crate) fn claim(store: &Store, name: &PartyName) -> crate::store::Result<TokenKey> {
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

#[cfg(test)]
mod tests;

//! An aggregator's outcome and clock, which only the sealer of the parcel can read or trust.

use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use rand::CryptoRng;
use xyz_core::Timestamp;
use xyz_proto::{Reason, Refusal};
use zeroize::Zeroizing;

use crate::frame::take;

const LABEL: &[u8] = b"xyz v1 receipt";
const NONCE_BYTES: usize = 12;
/// The outcome, the clock, a token's length, and the token padded with zeros.
const CONTENT_BYTES: usize = 128;
const TOKEN_AT: usize = 1 + 8 + 1;
const TAG_BYTES: usize = 16;

/// The length of every receipt.
pub const RECEIPT_BYTES: usize = NONCE_BYTES + CONTENT_BYTES + TAG_BYTES;

/// What a relay puts in a receipt's place when the aggregator could not open the parcel. It is only
/// the relay's word, and changes nothing but the message that the vehicle shows.
pub const UNOPENED: [u8; RECEIPT_BYTES] = [0; RECEIPT_BYTES];

/// Outcome 0 is "accepted", and these follow from 1. The order is part of the format.
pub(crate) const REFUSALS: [(Reason, &str); 14] = [
    (Reason::NotReady, "is not ready"),
    (Reason::Busy, "is busy"),
    (Reason::Storage, "could not write to its store"),
    (Reason::Malformed, "could not read what it was sent"),
    (Reason::TooLarge, "was sent a share that is too large"),
    (Reason::WrongToken, "did not issue this token"),
    (Reason::TokenExpired, "this token has expired"),
    (Reason::TokenRevoked, "this token is revoked: ask the aggregator's operator for a new one"),
    (Reason::Forbidden, "does not renew tokens: ask its operator for a new one"),
    (Reason::UnknownQuery, "does not know the query"),
    (Reason::QueryEnded, "the query has ended"),
    (Reason::EpochNotStarted, "the epoch has not started"),
    (Reason::EpochClosed, "the epoch is closed"),
    (Reason::AlreadyReported, "this vehicle has already sent another report in this epoch"),
];

/// What an aggregator made of one parcel.
pub struct Receipt {
    /// Its clock, at some moment after the parcel was sealed.
    pub(crate) time: Timestamp,
    /// The new token of a renewal, or else empty.
    pub(crate) outcome: Result<Zeroizing<String>, Reason>,
}

/// Known to the two ends of one parcel, and to nobody else.
pub struct ReceiptKey(Zeroizing<[u8; 16]>);

impl Receipt {
    /// The share is on disk, or the time was all that was asked.
    pub fn accepted(time: Timestamp) -> Self {
        Self::renewed("", time)
    }

    /// Carries a new token, of at most 118 bytes.
    pub fn renewed(token: &str, time: Timestamp) -> Self {
        if token.len() > CONTENT_BYTES - TOKEN_AT {
            return Self::refused(Reason::TooLarge, time);
        }
        Self { time, outcome: Ok(token.to_owned().into()) }
    }

    /// A reason that receipts have no number for is sent as "not ready", so the vehicle retries.
    pub fn refused(reason: Reason, time: Timestamp) -> Self {
        Self { time, outcome: Err(reason) }
    }

    /// What the relay is told in the clear.
    pub fn is_accepted(&self) -> bool {
        self.outcome.is_ok()
    }

    pub(crate) fn result(&self) -> Result<&str, Refusal> {
        self.outcome.as_ref().map(|token| token.as_str()).map_err(|reason| {
            let refusal = Refusal::new(*reason, REFUSALS[position(*reason)].1);
            match reason {
                Reason::TokenExpired
                | Reason::QueryEnded
                | Reason::EpochNotStarted
                | Reason::EpochClosed => refusal.at(self.time),
                _ => refusal,
            }
        })
    }
}

fn position(reason: Reason) -> usize {
    REFUSALS.iter().position(|(listed, _)| *listed == reason).unwrap_or(0)
}

impl ReceiptKey {
    pub(crate) fn export(
        from: impl Fn(&[u8], &mut [u8]) -> Result<(), hpke::HpkeError>,
    ) -> Option<Self> {
        let mut key = Zeroizing::new([0; 16]);
        from(LABEL, &mut *key).ok()?;
        Some(Self(key))
    }

    /// The nonce is drawn afresh, since a relay can have one parcel answered many times.
    pub fn seal(&self, receipt: &Receipt, rng: &mut dyn CryptoRng) -> [u8; RECEIPT_BYTES] {
        let mut nonce = [0; NONCE_BYTES];
        rng.fill_bytes(&mut nonce);
        let mut sealed = [0; RECEIPT_BYTES];
        sealed[..NONCE_BYTES].copy_from_slice(&nonce);
        let (content, tag) = sealed[NONCE_BYTES..].split_at_mut(CONTENT_BYTES);
        content[1..9].copy_from_slice(&receipt.time.millis().to_le_bytes());
        match &receipt.outcome {
            Ok(token) => {
                content[TOKEN_AT - 1] = token.len() as u8;
                content[TOKEN_AT..][..token.len()].copy_from_slice(token.as_bytes());
            }
            Err(reason) => content[0] = position(*reason) as u8 + 1,
        }
        let made = self.cipher().encrypt_inout_detached(&nonce.into(), &[], content.into());
        tag.copy_from_slice(&made.expect("128 bytes are within the cipher's limit"));
        sealed
    }

    /// An outcome from a newer release reads as "not ready".
    pub(crate) fn open(&self, mut sealed: &[u8]) -> Option<Receipt> {
        let nonce = take::<NONCE_BYTES>(&mut sealed)?.into();
        let mut content = Zeroizing::new(take::<CONTENT_BYTES>(&mut sealed)?);
        let tag = take::<TAG_BYTES>(&mut sealed)?.into();
        self.cipher().decrypt_inout_detached(&nonce, &[], (&mut content[..]).into(), &tag).ok()?;
        let mut rest = &content[..];
        let [outcome, time @ .., length] = take::<TOKEN_AT>(&mut rest)?;
        let outcome = match usize::from(outcome).checked_sub(1) {
            None => Ok(str::from_utf8(rest.get(..length.into())?).ok()?.to_owned().into()),
            Some(at) => Err(REFUSALS.get(at).unwrap_or(&REFUSALS[0]).0),
        };
        Some(Receipt { time: Timestamp::from_millis(u64::from_le_bytes(time)), outcome })
    }

    fn cipher(&self) -> Aes128Gcm {
        Aes128Gcm::new((&*self.0).into())
    }
}

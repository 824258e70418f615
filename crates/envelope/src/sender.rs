//! The vehicle's side: sealing envelopes, and believing only receipts.

use std::collections::BTreeMap;

use rand::CryptoRng;
use xyz_core::{PartyName, Timestamp};
use xyz_proto::{MAX_UPLOAD_BYTES, Reason, Refusal};
use zeroize::Zeroizing;

use crate::frame::read_reply;
use crate::{Delivery, Envelope, PublicKey, Receipt, ReceiptKey, Request, UNOPENED, parcel, token};

/// A vehicle's pinned key and its token for each aggregator.
///
/// Seal anew for every attempt. Were an envelope sent twice, a relay could answer the second time
/// with the first receipts, and so with an old clock.
#[derive(Clone)]
pub struct Sender(BTreeMap<PartyName, (PublicKey, Zeroizing<String>)>);

/// One attempt.
#[non_exhaustive]
pub struct Sealed {
    /// The bytes for the relay. They hold no secret in the clear.
    pub envelope: Vec<u8>,
    /// What opens the reply.
    pub awaited: Awaited,
}

/// The keys to one envelope's receipts. Keep it in memory only: after a restart, seal again.
pub struct Awaited(Vec<(PartyName, ReceiptKey)>);

/// For each parcel of one envelope, its receipt if a valid one came.
pub struct Receipts(Vec<(PartyName, Result<Receipt, Refusal>)>);

/// Why an envelope cannot be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SealError {
    /// There is no usable key for an aggregator.
    #[error("no envelope key is pinned for {0}")]
    NotPinned(PartyName),
    /// What is given as an aggregator's token is none.
    #[error("the token for {0} must be 16 to 256 ASCII characters with no spaces")]
    Token(PartyName),
    /// The aggregators or their shares do not fit the format.
    #[error("an envelope holds at most 1 MiB for each of 1 to 8 aggregators, sorted by name")]
    Shape,
}

impl Sender {
    /// Takes each aggregator's name, key and token.
    pub fn new<'a>(
        aggregators: impl IntoIterator<Item = (PartyName, PublicKey, &'a str)>,
    ) -> Result<Self, SealError> {
        let checked = |(name, key, token): (PartyName, _, &str)| {
            if !token::is_well_formed_token(token) {
                return Err(SealError::Token(name));
            }
            Ok((name, (key, token.to_owned().into())))
        };
        aggregators.into_iter().map(checked).collect::<Result<_, _>>().map(Self)
    }

    /// A report's shares that are not yet acknowledged, in the upload order. Read the reply with
    /// [`Receipts::delivery`].
    pub fn report(
        &self,
        shares: &[(PartyName, impl AsRef<[u8]>)],
        rng: &mut impl CryptoRng,
    ) -> Result<Sealed, SealError> {
        if shares.iter().any(|(_, share)| share.as_ref().len() > MAX_UPLOAD_BYTES) {
            return Err(SealError::Shape);
        }
        let requests = shares.iter().map(|(name, share)| (name, Request::Upload(share.as_ref())));
        self.seal(Delivery::InOrder, requests.collect(), rng)
    }

    /// Asks every aggregator for its time. Read the reply with [`Receipts::times`].
    pub fn time(&self, rng: &mut impl CryptoRng) -> Result<Sealed, SealError> {
        self.seal(Delivery::ToEach, self.0.keys().map(|name| (name, Request::Time)).collect(), rng)
    }

    /// Asks every aggregator for a new token. Read the reply with [`Receipts::tokens`]. It gives
    /// the [`times`](Receipts::times) too, and its bytes look like those of a request for the time.
    pub fn renewal(&self, rng: &mut impl CryptoRng) -> Result<Sealed, SealError> {
        let requests = self.0.keys().map(|name| (name, Request::Renewal));
        self.seal(Delivery::ToEach, requests.collect(), rng)
    }

    fn seal(
        &self,
        delivery: Delivery,
        requests: Vec<(&PartyName, Request<'_>)>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Sealed, SealError> {
        if !(1..=8).contains(&requests.len()) || !requests.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(SealError::Shape);
        }
        let (mut parcels, mut keys) = (Vec::new(), Vec::new());
        for (name, request) in requests {
            let pinned = self.0.get(name);
            let (parcel, key) = pinned
                .and_then(|(key, token)| parcel::seal(name, key, token, request, rng))
                .ok_or_else(|| SealError::NotPinned(name.clone()))?;
            parcels.push((name, parcel));
            keys.push((name.clone(), key));
        }
        let parcels = parcels.iter().map(|(name, parcel)| ((*name).clone(), &parcel[..])).collect();
        Ok(Sealed { envelope: Envelope { delivery, parcels }.to_bytes(), awaited: Awaited(keys) })
    }
}

impl Awaited {
    /// Reads whatever came back. It cannot fail.
    pub fn open(self, reply: &[u8]) -> Receipts {
        let mut slots = read_reply(reply).unwrap_or_default().into_iter();
        let open = |(name, key): (PartyName, ReceiptKey)| {
            let slot = slots.next().flatten();
            let cause = match slot {
                Some(UNOPENED) => {
                    "could not open its parcel, the relay says. It may have retired the envelope \
                     key that this vehicle pins: get the current deployment file"
                }
                Some(_) => "no valid receipt came from the relay",
                None => "no valid receipt came: it is down, or the relay cannot reach it",
            };
            let receipt = slot.and_then(|it| key.open(&it));
            (name, receipt.ok_or_else(|| Refusal::new(Reason::Unreachable, cause)))
        };
        Receipts(self.0.into_iter().map(open).collect())
    }

    /// For when no reply came. Whatever the cause, every parcel is to be retried.
    pub fn lost(self, cause: impl std::fmt::Display) -> Receipts {
        let cause = Refusal::new(Reason::Unreachable, format!("no receipt came: {cause}"));
        Receipts(self.0.into_iter().map(|(name, _)| (name, Err(cause.clone()))).collect())
    }
}

impl Receipts {
    /// How many of a report's shares, in order, are on disk, and why the next is not. The refusal
    /// is final only if its aggregator's own receipt says so.
    pub fn delivery(&self) -> (usize, Option<Refusal>) {
        let refused = self
            .each(Receipt::result)
            .enumerate()
            .find_map(|(at, (_, outcome))| outcome.err().map(|refusal| (at, Some(refusal))));
        refused.unwrap_or((self.0.len(), None))
    }

    /// Each aggregator's clock, whatever its outcome, by name. It was read after the sealing and
    /// before now, so a relay that is slow can make it old, but no older than the envelope.
    pub fn times(&self) -> Vec<Result<Timestamp, Refusal>> {
        self.each(|receipt| Ok(receipt.time)).map(|(_, time)| time).collect()
    }

    /// One of the [`times`](Self::times), unless the envelope had no parcel for that aggregator.
    pub fn time_of(&self, aggregator: &PartyName) -> Option<Result<Timestamp, Refusal>> {
        self.each(|receipt| Ok(receipt.time)).find(|(name, _)| *name == aggregator).map(|it| it.1)
    }

    /// Each aggregator's new token.
    pub fn tokens(&self) -> Vec<(&PartyName, Result<&str, Refusal>)> {
        let none = || Refusal::new(Reason::Violation, "sent no token");
        self.each(move |receipt| {
            Some(receipt.result()?)
                .filter(|token| token::is_well_formed_token(token))
                .ok_or_else(none)
        })
        .collect()
    }

    fn each<'a, T>(
        &'a self,
        read: impl Fn(&'a Receipt) -> Result<T, Refusal>,
    ) -> impl Iterator<Item = (&'a PartyName, Result<T, Refusal>)> {
        self.0.iter().map(move |(name, receipt)| {
            let outcome = receipt.as_ref().map_err(Refusal::clone).and_then(&read);
            (name, outcome.map_err(|refusal| refusal.from_party(name)))
        })
    }
}

//! One aggregator's token and share, encrypted to it and bound to its name.

use rand::CryptoRng;
use xyz_core::PartyName;
use zeroize::Zeroizing;

use crate::frame::take;
use crate::suite::{self, Binding, Kem};
use crate::{KeyId, Keyring, PublicKey, ReceiptKey, VERSION};

const INFO: &[u8] = b"xyz v1 parcel ";
/// The version and the key's ID, which are the associated data.
const HEADER_BYTES: usize = 1 + 4;
/// The header, the encapsulated key, the kind, the token's length and the tag.
pub(crate) const OVERHEAD_BYTES: usize = HEADER_BYTES + 32 + 1 + 2 + 16;

/// What a vehicle asks of an aggregator.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Request<'a> {
    /// Only its clock, which every receipt holds.
    Time,
    /// To take this share.
    Upload(&'a [u8]),
    /// A new token.
    Renewal,
}

/// A parcel that was sealed to this aggregator. Anyone can seal one: its token says who did.
pub struct Opened {
    content: Zeroizing<Vec<u8>>,
    receipt_key: ReceiptKey,
}

/// Why a parcel cannot be opened. It then gets no receipt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// It names a key that this aggregator does not hold.
    #[error("the parcel is sealed to key {0}, which this aggregator does not hold")]
    UnknownKey(KeyId),
    /// It is altered, of another version, or for another aggregator.
    #[error("the parcel cannot be opened")]
    Unreadable,
}

/// `None` only for a key of small order, which no [`PublicKey`] is.
pub(crate) fn seal(
    aggregator: &PartyName,
    key: &PublicKey,
    token: &str,
    request: Request<'_>,
    rng: &mut dyn CryptoRng,
) -> Option<(Vec<u8>, ReceiptKey)> {
    let (kind, share) = match request {
        Request::Time => (0, &[][..]),
        Request::Upload(share) => (1, share),
        Request::Renewal => (2, &[][..]),
    };
    let length = (token.len() as u16).to_le_bytes();
    let content = Zeroizing::new([&[kind][..], &length, token.as_bytes(), share].concat());
    let header = [&[VERSION][..], &key.id.0.to_le_bytes()].concat();
    let binding = Binding { info: &info(aggregator), associated: &header };
    let (encapsulated, sealed, context) = suite::seal::<Kem>(&key.key, binding, &content, rng)?;
    let receipt_key = ReceiptKey::export(|label, key| context.export(label, key))?;
    Some(([&header[..], &encapsulated, &sealed].concat(), receipt_key))
}

impl Keyring {
    /// Opens a parcel with the key that it names.
    pub fn open(&self, mut parcel: &[u8]) -> Result<Opened, OpenError> {
        let Some(header @ [VERSION, id @ ..]) = take::<HEADER_BYTES>(&mut parcel) else {
            return Err(OpenError::Unreadable);
        };
        let id = KeyId(u32::from_le_bytes(id));
        let secret = self.keys.iter().find(|it| it.id == id).ok_or(OpenError::UnknownKey(id))?;
        let mut open = || {
            let encapsulated = take(&mut parcel)?;
            let binding = Binding { info: &info(&self.aggregator), associated: &header };
            let (content, context) =
                suite::open::<Kem>(&secret.key, &encapsulated, binding, parcel)?;
            let content = Zeroizing::new(content);
            let receipt_key = ReceiptKey::export(|label, key| context.export(label, key))?;
            Some(Opened { content, receipt_key })
        };
        open().ok_or(OpenError::Unreadable)
    }
}

impl Opened {
    /// The vehicle's token and what it asks, unless the content is malformed or of a newer kind.
    pub fn content(&self) -> Option<(&str, Request<'_>)> {
        let mut rest = &self.content[..];
        let [kind, length @ ..] = take::<3>(&mut rest)?;
        let token = rest.split_off(..usize::from(u16::from_le_bytes(length)))?;
        let request = match (kind, rest) {
            (0, []) => Request::Time,
            (1, share) => Request::Upload(share),
            (2, []) => Request::Renewal,
            _ => return None,
        };
        Some((str::from_utf8(token).ok()?, request))
    }

    /// The key for its receipt.
    pub fn into_receipt_key(self) -> ReceiptKey {
        self.receipt_key
    }
}

fn info(aggregator: &PartyName) -> Vec<u8> {
    [INFO, aggregator.as_str().as_bytes()].concat()
}

//! What a relay can read: whom an envelope's parcels are for, and which of them got a receipt.

use xyz_core::PartyName;
use xyz_proto::MAX_UPLOAD_BYTES;

use crate::{RECEIPT_BYTES, VERSION, parcel};

const MAX_PARCELS: usize = 8;

/// The size of a parcel with the largest share and the longest token.
pub const MAX_PARCEL_BYTES: usize = MAX_UPLOAD_BYTES + 512;

/// The size of the reply to an envelope with eight parcels.
pub const MAX_REPLY_BYTES: usize = 2 + MAX_PARCELS * (1 + RECEIPT_BYTES);

/// An envelope from the outside.
#[non_exhaustive]
pub struct Envelope<'a> {
    /// How its parcels are to be passed on.
    pub delivery: Delivery,
    /// One for each of 1 to 8 aggregators, sorted by name.
    pub parcels: Vec<(PartyName, &'a [u8])>,
}

/// How a relay passes parcels on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// One after another, up to the first that is not accepted: a report.
    InOrder = 0,
    /// To every aggregator, whatever the others say: a request for the time or for tokens.
    ToEach = 1,
}

/// Bytes that are not an envelope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// It comes from a newer release, or is something else.
    #[error("envelope version {0} is unknown to this release, which reads version {VERSION}")]
    Version(u8),
    /// It breaks a rule of the format.
    #[error("the envelope {0}")]
    Broken(&'static str),
}

const CUT_SHORT: FormatError = FormatError::Broken("ends too soon");

impl<'a> Envelope<'a> {
    /// Checks all that can be checked without a key.
    pub fn parse(mut bytes: &'a [u8]) -> Result<Self, FormatError> {
        let [version] = take(&mut bytes).ok_or(CUT_SHORT)?;
        if version != VERSION {
            return Err(FormatError::Version(version));
        }
        let [delivery, count] = take(&mut bytes).ok_or(CUT_SHORT)?;
        let delivery = match delivery {
            0 => Delivery::InOrder,
            1 => Delivery::ToEach,
            _ => return Err(FormatError::Broken("asks for an unknown kind of delivery")),
        };
        if !(1..=MAX_PARCELS).contains(&count.into()) {
            return Err(FormatError::Broken("must hold 1 to 8 parcels"));
        }
        let parcels: Vec<_> =
            (0..count).map(|_| addressed(&mut bytes)).collect::<Result<_, _>>()?;
        if !parcels.is_sorted_by(|(one, _), (next, _)| one < next) {
            return Err(FormatError::Broken("must name each aggregator once, sorted by name"));
        }
        if !bytes.is_empty() {
            return Err(FormatError::Broken("goes on past its last parcel"));
        }
        Ok(Self { delivery, parcels })
    }

    /// The bytes that [`parse`](Self::parse) reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let framed =
            self.parcels.iter().map(|(name, parcel)| 5 + name.as_str().len() + parcel.len());
        let mut bytes = Vec::with_capacity(3 + framed.sum::<usize>());
        bytes.extend([VERSION, self.delivery as u8, self.parcels.len() as u8]);
        for (name, parcel) in &self.parcels {
            bytes.push(name.as_str().len() as u8);
            bytes.extend(name.as_str().as_bytes());
            bytes.extend((parcel.len() as u32).to_le_bytes());
            bytes.extend(*parcel);
        }
        bytes
    }
}

fn addressed<'a>(bytes: &mut &'a [u8]) -> Result<(PartyName, &'a [u8]), FormatError> {
    let [length] = take(bytes).ok_or(CUT_SHORT)?;
    let name = bytes.split_off(..usize::from(length)).ok_or(CUT_SHORT)?;
    let name = str::from_utf8(name).ok().and_then(|name| name.parse().ok());
    let name = name.ok_or(FormatError::Broken("holds a name that no aggregator can have"))?;
    let length = u32::from_le_bytes(take(bytes).ok_or(CUT_SHORT)?) as usize;
    if !(parcel::OVERHEAD_BYTES..=MAX_PARCEL_BYTES).contains(&length) {
        return Err(FormatError::Broken("holds a parcel of an impossible length"));
    }
    Ok((name, bytes.split_off(..length).ok_or(CUT_SHORT)?))
}

/// A relay's reply: for each of the envelope's parcels, its receipt if there is one.
pub fn write_reply(receipts: &[Option<[u8; RECEIPT_BYTES]>]) -> Vec<u8> {
    let mut bytes = vec![VERSION, receipts.len() as u8];
    for receipt in receipts {
        bytes.push(receipt.is_some().into());
        bytes.extend(receipt.iter().flatten());
    }
    bytes
}

pub(crate) fn read_reply(mut bytes: &[u8]) -> Option<Vec<Option<[u8; RECEIPT_BYTES]>>> {
    let [VERSION, count] = take(&mut bytes)? else { return None };
    let slot = |_| match take(&mut bytes)? {
        [0] => Some(None),
        [1] => take(&mut bytes).map(Some),
        _ => None,
    };
    (0..count).map(slot).collect::<Option<_>>().filter(|_| bytes.is_empty())
}

pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

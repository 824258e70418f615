//! Compressing documents for slow and metered lines.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use xyz_proto::{Reason, Refusal};

/// A vehicle's budget counts packed bytes, so this bounds what it can be made to keep for them.
const MAX_RATIO: usize = 20;
const HEADER_BYTES: usize = 10;
/// A block of deflate that holds nothing, and is not the last.
const EMPTY_BLOCK: [u8; 5] = [0, 0, 0, 0xff, 0xff];

/// The bytes as gzip, if that makes them shorter. It can take a second for the largest document.
///
/// What packs too well for a vehicle is padded. Sent plain, it might be packed by a proxy.
pub fn pack(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).ok()?;
    let mut packed = encoder.finish().ok()?;
    let short = bytes.len().div_ceil(MAX_RATIO).saturating_sub(packed.len());
    packed
        .splice(HEADER_BYTES..HEADER_BYTES, EMPTY_BLOCK.repeat(short.div_ceil(EMPTY_BLOCK.len())));
    (packed.len() < bytes.len()).then_some(packed)
}

/// The bytes that were packed, unless there are more than `max_bytes`.
pub(crate) fn unpack(packed: &[u8], max_bytes: usize) -> Result<Vec<u8>, Refusal> {
    let (mut bytes, max_bytes) =
        (Vec::new(), max_bytes.min(packed.len().saturating_mul(MAX_RATIO)));
    GzDecoder::new(packed).take(max_bytes as u64 + 1).read_to_end(&mut bytes).map_err(|error| {
        Refusal::new(Reason::Unreachable, format!("sent gzip that cannot be read: {error}"))
    })?;
    if bytes.len() > max_bytes {
        return Err(Refusal::new(Reason::TooLarge, format!("sent gzip of over {max_bytes} bytes")));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests;

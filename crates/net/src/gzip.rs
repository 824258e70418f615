//! Compressing documents for slow and metered lines.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use xyz_proto::{Reason, Refusal};

/// A vehicle's budget counts packed bytes, so this bounds what it can be made to keep for them.
const MAX_RATIO: usize = 20;

/// The bytes as gzip, if that makes them shorter and a vehicle would take it. It can take a second for the largest document.
pub fn pack(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).ok()?;
    encoder
        .finish()
        .ok()
        .filter(|packed| (packed.len() + 1..=packed.len() * MAX_RATIO).contains(&bytes.len()))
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

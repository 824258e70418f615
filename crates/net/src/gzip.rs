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

/// The bytes that were packed, which may number `most`.
pub(crate) fn unpack(packed: &[u8], most: usize) -> Result<Vec<u8>, Refusal> {
    let (mut bytes, most) = (Vec::new(), most.min(packed.len().saturating_mul(MAX_RATIO)));
    GzDecoder::new(packed).take(most as u64 + 1).read_to_end(&mut bytes).map_err(|error| {
        Refusal::new(Reason::Unreachable, format!("sent gzip that cannot be read: {error}"))
    })?;
    if bytes.len() > most {
        return Err(Refusal::new(Reason::TooLarge, format!("sent gzip of over {most} bytes")));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests;

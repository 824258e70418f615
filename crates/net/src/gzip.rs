//! Compressing documents for slow and metered lines.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use xyz_proto::{Reason, Refusal};

/// A vehicle's budget counts packed bytes, so this bounds what it can be made to keep for them.
const GREATEST_RATIO: usize = 20;

/// The bytes as gzip, if that makes them shorter and a vehicle would take it. It can take a second for the largest document.
pub fn pack(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).ok()?;
    encoder
        .finish()
        .ok()
        .filter(|packed| (packed.len() + 1..=packed.len() * GREATEST_RATIO).contains(&bytes.len()))
}

/// The bytes that were packed, which may number `most`.
pub(crate) fn unpack(packed: &[u8], most: usize) -> Result<Vec<u8>, Refusal> {
    let (mut bytes, most) = (Vec::new(), most.min(packed.len().saturating_mul(GREATEST_RATIO)));
    GzDecoder::new(packed).take(most as u64 + 1).read_to_end(&mut bytes).map_err(|error| {
        Refusal::new(Reason::Unreachable, format!("sent gzip that cannot be read: {error}"))
    })?;
    if bytes.len() > most {
        return Err(Refusal::new(Reason::TooLarge, format!("sent gzip of over {most} bytes")));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gzip_unpacks_only_up_to_its_bound() {
        let text: Vec<u8> = (0..1250).flat_map(|it| format!("{it:4}").into_bytes()).collect();
        let packed = pack(&text).unwrap();
        assert_eq!(unpack(&packed, 5000).unwrap(), text);
        assert_eq!(unpack(&packed, 4999).unwrap_err().reason(), Reason::TooLarge);
        assert!(unpack(&packed[..packed.len() - 1], 5000).unwrap_err().is_retryable());
        assert_eq!(pack(b"{}"), None);
    }

    #[test]
    fn padding_travels_unpacked_or_not_at_all() {
        let (padding, mut encoder) =
            ([b' '; 50_000], GzEncoder::new(Vec::new(), Compression::default()));
        encoder.write_all(&padding).unwrap();
        assert_eq!(
            unpack(&encoder.finish().unwrap(), 1 << 20).unwrap_err().reason(),
            Reason::TooLarge
        );
        assert_eq!(pack(&padding), None);
    }
}

//! An audit share is read exactly or not at all, and any that are read can be judged.

#![no_main]

use xyz_core::audit::{AuditShare, verdict};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut shares = Vec::new();
    let padded: Vec<u8> = data.iter().copied().cycle().take(2 * AuditShare::BYTES).collect();
    for bytes in padded.chunks(AuditShare::BYTES).chain([data]) {
        if let Ok(share) = AuditShare::from_bytes(bytes) {
            assert_eq!(share.to_bytes(), bytes);
            shares.push(share);
        }
    }
    let _ = verdict(&shares);
});

//! What a relay sends a vehicle: the list of queries, and the reply to an envelope.

#![no_main]

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xyz_envelope::{KeyId, SecretKey, Sender, listing};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for query in listing::parse(data).unwrap_or_default() {
        assert!(!query.name.contains('\u{1b}'));
    }
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let key = SecretKey::generate(KeyId(1), &mut rng).public();
    let sender = Sender::new([("a".parse().unwrap(), key, "a-token-of-some-length")]).unwrap();
    let receipts = sender.time(&mut rng).unwrap().awaited.open(data);
    assert!(matches!(receipts.delivery(), (0, Some(refusal)) if refusal.is_retryable()));
    assert!(receipts.times().iter().all(Result::is_err));
});

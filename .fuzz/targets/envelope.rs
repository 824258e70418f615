//! An envelope as a relay reads it, and its parcels as an aggregator does.

#![no_main]

use std::sync::LazyLock;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xyz_core::PartyName;
use xyz_envelope::{Envelope, KeyId, Keyring, Request, SecretKey, Sender};

const TOKEN: &str = "a-token-of-some-length";

static ENDS: LazyLock<(PartyName, Sender, Keyring)> = LazyLock::new(|| {
    let name: PartyName = "a".parse().unwrap();
    let key = SecretKey::generate(KeyId(1), &mut ChaCha8Rng::seed_from_u64(1));
    let sender = Sender::new([(name.clone(), key.public(), TOKEN)]).unwrap();
    (name.clone(), sender, Keyring::new(name, vec![key]))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (name, sender, keyring) = &*ENDS;
    if let Ok(envelope) = Envelope::parse(data) {
        assert_eq!(envelope.to_bytes(), data);
        assert!(envelope.parcels.iter().all(|(_, parcel)| keyring.open(parcel).is_err()));
    }
    assert!(keyring.open(data).is_err());

    let sealed = sender.report(&[(name.clone(), data)], &mut ChaCha8Rng::seed_from_u64(2)).unwrap();
    let opened = keyring.open(Envelope::parse(&sealed.envelope).unwrap().parcels[0].1).unwrap();
    assert!(opened.content() == Some((TOKEN, Request::Upload(data))));
});

//! The hashes of tree keys. Each is keyed BLAKE3, under a key that comes from its label.
//!
//! A small report is mostly hashing, and this is BLAKE3's cheapest way to keep purposes apart.

use std::sync::LazyLock;

pub(super) struct Label(LazyLock<[u8; 32]>);

macro_rules! labels {
    ($($name:ident = $context:literal;)*) => {$(
        pub(super) static $name: Label = Label(LazyLock::new(|| blake3::derive_key($context, &[])));
    )*};
}

labels! {
    CIPHER_KEY = "xyz v1 tree cipher key";
    ROOTS = "xyz v1 tree roots";
    KEYS = "xyz v1 tree keys";
    CHALLENGE = "xyz v1 tree challenge";
    PROOF = "xyz v1 tree proof";
    PUBLIC_PART = "xyz v1 tree public part";
    BALANCE = "xyz v1 tree balance";
}

impl Label {
    pub(super) fn hash(&self, bytes: &[u8]) -> [u8; 32] {
        blake3::keyed_hash(&self.0, bytes).into()
    }
}

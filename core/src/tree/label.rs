//! The hashes of tree keys. Each is BLAKE3 in key-derivation mode, with a context of its own.

use std::sync::LazyLock;

use blake3::Hasher;
use blake3::hazmat::{ContextKey, HasherExt, hash_derive_key_context};

/// A context, hashed once: a small report would spend a fifth of its time on doing that again.
pub(super) struct Label(LazyLock<ContextKey>);

macro_rules! labels {
    ($($name:ident = $context:literal;)*) => {$(
        pub(super) static $name: Label = Label(LazyLock::new(|| hash_derive_key_context($context)));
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
    /// The first `N` bytes of the hash of these parts, end to end.
    pub(super) fn hash<const N: usize>(&self, parts: &[&[u8]]) -> [u8; N] {
        let (mut hasher, mut hash) = (Hasher::new_from_context_key(&self.0), [0; N]);
        for part in parts {
            hasher.update(part);
        }
        hasher.finalize_xof().fill(&mut hash);
        hash
    }
}

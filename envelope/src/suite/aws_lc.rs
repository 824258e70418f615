//! The suite from AWS-LC's X25519, HMAC and AES-GCM, by sections 4 and 5 of RFC 9180.

use aws_lc_rs::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::agreement::{PrivateKey, UnparsedPublicKey, X25519, agree};
use aws_lc_rs::hmac;
use hpke::Serializable;
use rand::CryptoRng;
use zeroize::Zeroizing;

use super::{Binding, Exporter, Public, Secret, Suite};

pub(crate) struct AwsLc;

type Hash = Zeroizing<[u8; 32]>;

/// The labelled HKDF of the KEM or of the whole suite, by its `suite_id`.
struct Kdf(&'static [u8]);

const KEM: Kdf = Kdf(b"KEM\x00\x20");
const HPKE: Kdf = Kdf(b"HPKE\x00\x20\x00\x01\x00\x01");
const PREFIX: &[u8] = b"HPKE-v1";
const BASE_MODE: u8 = 0;

struct Context {
    key: LessSafeKey,
    /// That of the first message, which is the only one.
    nonce: [u8; 12],
    exporter_secret: Hash,
}

impl Suite for AwsLc {
    type Opener = (PrivateKey, [u8; 32]);

    fn opener(secret: &Secret) -> Option<Self::Opener> {
        key_pair(&Zeroizing::new(secret.to_bytes().into()))
    }

    fn seal(
        to: &Public,
        binding: Binding<'_>,
        content: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Option<([u8; 32], Vec<u8>, impl Exporter)> {
        let mut seed = Hash::default();
        rng.fill_bytes(&mut *seed);
        let ephemeral = KEM.expand(&KEM.extract(&[], b"dkp_prk", &*seed), b"sk", &[], 32);
        let ((own, encapsulated), to) = (key_pair(&ephemeral)?, to.to_bytes().into());
        let context = Context::new(&diffie_hellman(&own, &to)?, [encapsulated, to], binding.info)?;
        let (nonce, associated) = context.for_message(binding);
        // With room for the tag, so that no copy of the content is left behind.
        let mut sealed = Vec::with_capacity(content.len() + AES_128_GCM.tag_len());
        sealed.extend_from_slice(content);
        context.key.seal_in_place_append_tag(nonce, associated, &mut sealed).ok()?;
        Some((encapsulated, sealed, context))
    }

    fn open(
        (own, public): &Self::Opener,
        encapsulated: &[u8; 32],
        binding: Binding<'_>,
        sealed: &[u8],
    ) -> Option<(Vec<u8>, impl Exporter)> {
        let agreed = diffie_hellman(own, encapsulated)?;
        let context = Context::new(&agreed, [*encapsulated, *public], binding.info)?;
        let ((nonce, associated), mut content) = (context.for_message(binding), sealed.to_vec());
        let length = context.key.open_in_place(nonce, associated, &mut content).ok()?.len();
        content.truncate(length);
        Some((content, context))
    }
}

impl Context {
    /// `keys` are the encapsulated one and the recipient's.
    fn new(agreed: &Hash, keys: [[u8; 32]; 2], info: &[u8]) -> Option<Self> {
        let extracted = KEM.extract(&[], b"eae_prk", &**agreed);
        let shared = KEM.expand(&extracted, b"shared_secret", keys.as_flattened(), 32);
        let (no_psk, info) =
            (HPKE.extract(&[], b"psk_id_hash", &[]), HPKE.extract(&[], b"info_hash", info));
        let schedule = [&[BASE_MODE], &no_psk[..], &info[..]].concat();
        let secret = HPKE.extract(&*shared, b"secret", &[]);
        let derive = |label: &[u8], length| HPKE.expand(&secret, label, &schedule, length);
        Some(Self {
            key: LessSafeKey::new(UnboundKey::new(&AES_128_GCM, &derive(b"key", 16)[..16]).ok()?),
            nonce: *derive(b"base_nonce", 12).first_chunk()?,
            exporter_secret: derive(b"exp", 32),
        })
    }

    fn for_message<'a>(&self, binding: Binding<'a>) -> (Nonce, Aad<&'a [u8]>) {
        (Nonce::assume_unique_for_key(self.nonce), Aad::from(binding.associated))
    }
}

impl Exporter for Context {
    fn export(&self, label: &[u8], key: &mut [u8]) -> Option<()> {
        let block = HPKE.expand(&self.exporter_secret, b"sec", label, key.len().try_into().ok()?);
        key.copy_from_slice(block.get(..key.len())?);
        Some(())
    }
}

impl Kdf {
    fn extract(&self, salt: &[u8], label: &[u8], material: &[u8]) -> Hash {
        mac(salt, &[PREFIX, self.0, label, material])
    }

    /// HKDF's first block, which begins with the `length` bytes wanted.
    fn expand(&self, key: &Hash, label: &[u8], info: &[u8], length: u16) -> Hash {
        mac(&**key, &[&length.to_be_bytes(), PREFIX, self.0, label, info, &[1]])
    }
}

fn mac(key: &[u8], parts: &[&[u8]]) -> Hash {
    let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, key));
    parts.iter().for_each(|part| context.update(part));
    let mut hash = Hash::default();
    hash.copy_from_slice(context.sign().as_ref());
    hash
}

fn key_pair(secret: &Hash) -> Option<(PrivateKey, [u8; 32])> {
    let own = PrivateKey::from_private_key(&X25519, &**secret).ok()?;
    let public = own.compute_public_key().ok()?.as_ref().try_into().ok()?;
    Some((own, public))
}

/// AWS-LC refuses a result of zero, which a point of small order gives.
fn diffie_hellman(own: &PrivateKey, other: &[u8; 32]) -> Option<Hash> {
    let keep = |agreed: &[u8]| agreed.try_into().map(Zeroizing::new).map_err(drop);
    agree(own, UnparsedPublicKey::new(&X25519, other), (), keep).ok()
}

//! The suite from the `hpke` crate, all in Rust.

use hpke::aead::{AeadCtxR, AeadCtxS, AesGcm128};
use hpke::kdf::HkdfSha256;
use hpke::{Deserializable, OpModeR, OpModeS, Serializable};
use rand::CryptoRng;

use super::{Binding, Exporter, Kem, Public, Secret, Suite};

pub(crate) struct Portable;

type Sending = AeadCtxS<AesGcm128, HkdfSha256, Kem>;
type Receiving = AeadCtxR<AesGcm128, HkdfSha256, Kem>;

impl Suite for Portable {
    type Opener = Secret;

    fn opener(secret: &Secret) -> Option<Secret> {
        Some(secret.clone())
    }

    fn seal(
        to: &Public,
        binding: Binding<'_>,
        content: &[u8],
        mut rng: &mut dyn CryptoRng,
    ) -> Option<([u8; 32], Vec<u8>, impl Exporter)> {
        let (encapsulated, mut context): (_, Sending) =
            hpke::setup_sender_with_rng(&OpModeS::Base, to, binding.info, &mut rng).ok()?;
        let sealed = context.seal(content, binding.associated).ok()?;
        Some((encapsulated.to_bytes().into(), sealed, context))
    }

    fn open(
        secret: &Secret,
        encapsulated: &[u8; 32],
        binding: Binding<'_>,
        sealed: &[u8],
    ) -> Option<(Vec<u8>, impl Exporter)> {
        let encapsulated = Deserializable::from_bytes(encapsulated).ok()?;
        let mut context: Receiving =
            hpke::setup_receiver(&OpModeR::Base, secret, &encapsulated, binding.info).ok()?;
        Some((context.open(sealed, binding.associated).ok()?, context))
    }
}

impl Exporter for Sending {
    fn export(&self, label: &[u8], key: &mut [u8]) -> Option<()> {
        Sending::export(self, label, key).ok()
    }
}

impl Exporter for Receiving {
    fn export(&self, label: &[u8], key: &mut [u8]) -> Option<()> {
        Receiving::export(self, label, key).ok()
    }
}

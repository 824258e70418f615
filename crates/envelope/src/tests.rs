use std::convert::Infallible;

use rand::{SeedableRng, TryCryptoRng, TryRng};
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;
use xyz_core::{PartyName, Timestamp};
use xyz_proto::Reason;

use super::suite::{Binding, Kem, Portable, open, seal};
use super::*;

const TOKEN: &str = "a-token-of-some-length";
const NOON: u64 = 1_893_499_200_000;

/// Gives the bytes that a vector fixes.
struct Given(std::vec::IntoIter<u8>);

fn given(digits: &str) -> Given {
    Given(bytes(digits).into_iter())
}

impl TryRng for Given {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("only bytes are drawn")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("only bytes are drawn")
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| self.0.next().unwrap());
        Ok(())
    }
}

impl TryCryptoRng for Given {}

fn bytes(digits: &str) -> Vec<u8> {
    hex::decode(digits).unwrap()
}

/// A vehicle, and the aggregators `a` and `b`.
struct World {
    sender: Sender,
    keyrings: [Keyring; 2],
    rng: ChaCha8Rng,
}

impl World {
    fn new() -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let keyrings = ["a", "b"].map(|name| {
            Keyring::new(name.parse().unwrap(), vec![SecretKey::generate(KeyId(1), &mut rng)])
        });
        let pinned = keyrings.iter().map(|it| (it.aggregator.clone(), it.keys[0].public(), TOKEN));
        Self { sender: Sender::new(pinned).unwrap(), keyrings, rng }
    }

    fn report(&mut self, share_bytes: usize) -> Sealed {
        let shares =
            self.keyrings.each_ref().map(|it| (it.aggregator.clone(), vec![7; share_bytes]));
        self.sender.report(&shares, &mut self.rng).unwrap()
    }

    fn reply(&mut self, sealed: &Sealed, receipt: &Receipt) -> Vec<u8> {
        let parcels = Envelope::parse(&sealed.envelope).unwrap().parcels;
        let answer = |(keyring, (_, parcel)): (&Keyring, (_, &[u8]))| {
            Some(keyring.open(parcel).unwrap().into_receipt_key().seal(receipt, &mut self.rng))
        };
        write_reply(&self.keyrings.iter().zip(parcels).map(answer).collect::<Vec<_>>())
    }
}

#[test]
fn both_kems_give_the_standards_vectors() {
    assert_standard::<Kem>();
    assert_standard::<Portable>();
}

/// The values of RFC 9180, appendix A.1.1.
fn assert_standard<K: hpke::Kem>() {
    let secret = bytes("4612c550263fc8ad58375df3f557aac531d26850903e55a9f23f21d8534e8ac8");
    let secret: K::PrivateKey = hpke::Deserializable::from_bytes(&secret).unwrap();
    let mut seed = given("7268600d403fce431561aef583ee1613527cff655c1343f29812e66706df3234");
    let info = bytes("4f6465206f6e2061204772656369616e2055726e");
    let (public, binding) = (K::sk_to_pk(&secret), Binding { info: &info, associated: b"Count-0" });
    let content = bytes("4265617574792069732074727574682c20747275746820626561757479");
    let (encapsulated, sealed, sender) = seal::<K>(&public, binding, &content, &mut seed).unwrap();
    assert_eq!(
        hex::encode(encapsulated),
        "37fda3567bdbd628e88668c3c8d7e97d1d1253b6d4ea6d44c150f741f1bf4431"
    );
    assert_eq!(
        hex::encode(&sealed),
        "f938558b5d72f1a23810b4be2ab4f84331acc02fc97babc53a52ae8218a355a96d8770ac83d07bea87e13c512a"
    );
    let (opened, receiver) = open::<K>(&secret, &encapsulated, binding, &sealed).unwrap();
    assert_eq!(opened, content);
    for (label, expected) in [
        (&b""[..], "3853fe2b4035195a573ffc53856e77058e15d9ea064de3e59f4961d0095250ee"),
        (b"\0", "2e8f0b54673c7029649d4eb9d5e33bf1872cf76d623ff164ac185da9e88c21a5"),
        (b"TestContext", "e9e43065102c3836401bed8c3c3c75ae46be1639869391d62c61f1ec7af54931"),
    ] {
        let [mut sent, mut received] = [[0; 32]; 2];
        sender.export(label, &mut sent).unwrap();
        receiver.export(label, &mut received).unwrap();
        assert_eq!([sent, received].map(hex::encode), [expected; 2]);
    }
}

#[test]
fn the_kems_agree_on_every_byte_and_refuse_a_key_of_small_order() {
    let rng = ChaCha8Rng::seed_from_u64;
    let binding = Binding { info: b"info", associated: b"header" };
    for length in [0, 1, 15, 16, 17, 1100, 12_000] {
        let (secret, content) =
            (SecretKey::generate(KeyId(1), &mut rng(length)), vec![7; length as usize]);
        let (public, [mut one, mut other]) =
            (secret.public().key, [1, 1].map(|it| rng(length + it)));
        let ours = seal::<Kem>(&public, binding, &content, &mut one).unwrap();
        let theirs = seal::<Portable>(&public, binding, &content, &mut other).unwrap();
        assert!((ours.0, &ours.1) == (theirs.0, &theirs.1));
        assert!(open::<Kem>(&secret.key, &theirs.0, binding, &theirs.1).unwrap().0 == content);
    }
    for low in [0, 1] {
        let point = [&[low][..], &[0; 31]].concat();
        let point: suite::Public = hpke::Deserializable::from_bytes(&point).unwrap();
        assert!(seal::<Kem>(&point, binding, b"", &mut rng(0)).is_none());
        assert!(seal::<Portable>(&point, binding, b"", &mut rng(0)).is_none());
    }
}

#[derive(Deserialize)]
struct Case {
    kind: String,
    clock_ms: Timestamp,
    parcels: Vec<Part>,
    envelope: String,
    reply: String,
}

#[derive(Deserialize)]
struct Part {
    aggregator: PartyName,
    secret_key: SecretKey,
    public_key: PublicKey,
    seed: String,
    token: String,
    share: String,
    nonce: String,
    outcome: String,
    renewed: String,
}

#[test]
fn the_format_is_that_of_a_second_implementation() {
    let cases: Vec<Case> =
        serde_json::from_str(include_str!("../tests/vectors/envelopes.json")).unwrap();
    assert_eq!(cases.len(), 4);
    for Case { kind, clock_ms, parcels, envelope, reply } in cases {
        let pinned =
            parcels.iter().map(|it| (it.aggregator.clone(), it.public_key.clone(), &*it.token));
        let sender = Sender::new(pinned).unwrap();
        let shares: Vec<_> =
            parcels.iter().map(|it| (it.aggregator.clone(), bytes(&it.share))).collect();
        let seeds = &mut given(&parcels.iter().map(|it| &*it.seed).collect::<String>());
        let (sealed, request): (_, fn(_) -> _) = match &*kind {
            "report" => (sender.report(&shares, seeds), Request::Upload),
            "time" => (sender.time(seeds), |_| Request::Time),
            _ => (sender.renewal(seeds), |_| Request::Renewal),
        };
        let Sealed { envelope: made, awaited } = sealed.unwrap();
        assert_eq!(hex::encode(&made), envelope);

        let mut slots = Vec::new();
        let outside = Envelope::parse(&made).unwrap().parcels;
        for (at, part) in parcels.iter().enumerate() {
            let keyring = Keyring::new(part.aggregator.clone(), vec![part.secret_key.clone()]);
            let opened = keyring.open(outside[at].1).unwrap();
            assert!(opened.content() == Some((&*part.token, request(&shares[at].1[..]))));
            let reason = receipt::REFUSALS.iter().find(|(it, _)| it.name() == part.outcome);
            let receipt = match reason {
                Some((reason, _)) => Receipt::refused(*reason, clock_ms),
                None => Receipt::renewed(&part.renewed, clock_ms),
            };
            slots.push(Some(opened.into_receipt_key().seal(&receipt, &mut given(&part.nonce))));
        }
        assert_eq!(hex::encode(write_reply(&slots)), reply);

        let receipts = awaited.open(&bytes(&reply));
        assert_eq!(receipts.times(), vec![Ok(clock_ms); parcels.len()]);
        for ((_, token), part) in receipts.tokens().into_iter().zip(&parcels) {
            let expected = match (&*part.outcome, &*part.renewed) {
                ("accepted", "") => Err(Reason::Violation.name()),
                ("accepted", token) => Ok(token),
                (reason, _) => Err(reason),
            };
            assert_eq!(token.map_err(|refusal| refusal.reason().name()), expected);
        }
    }
}

#[test]
fn no_altered_or_shortened_parcel_opens() {
    let mut world = World::new();
    let sealed = world.report(10);
    let parcel = Envelope::parse(&sealed.envelope).unwrap().parcels[0].1;
    // Even with the same key under another ID, or at another aggregator.
    let key = world.keyrings[0].keys[0].clone();
    let twins = vec![key.clone(), SecretKey { id: KeyId(0), ..key.clone() }];
    world.keyrings[0] = Keyring::new("a".parse().unwrap(), twins);
    assert!(Keyring::new("b".parse().unwrap(), vec![key]).open(parcel).is_err());
    assert!(world.keyrings[0].open(parcel).is_ok());
    for at in 0..parcel.len() {
        let mut altered = parcel.to_vec();
        altered[at] ^= 1;
        assert!(world.keyrings[0].open(&altered).is_err(), "{at}");
        assert!(world.keyrings[0].open(&parcel[..at]).is_err(), "{at}");
    }
}

#[test]
fn any_reply_without_a_valid_receipt_means_retry() {
    let mut world = World::new();
    let refused = Receipt::refused(Reason::EpochClosed, Timestamp::from_millis(NOON));
    let mut outcome = |receipt: &Receipt, edit: &dyn Fn(&mut Vec<u8>)| {
        let sealed = world.report(10);
        let mut reply = world.reply(&sealed, receipt);
        edit(&mut reply);
        let (acknowledged, refusal) = sealed.awaited.open(&reply).delivery();
        (acknowledged, refusal.map(|refusal| (refusal.reason(), refusal.server_time())))
    };
    let noon = Some(Timestamp::from_millis(NOON));
    assert_eq!(outcome(&refused, &|_| {}), (0, Some((Reason::EpochClosed, noon))));
    let retry = (0, Some((Reason::Unreachable, None)));
    for at in 0..3 + RECEIPT_BYTES {
        assert_eq!(outcome(&refused, &|reply| reply[at] ^= 1), retry, "{at}");
        assert_eq!(outcome(&refused, &|reply| reply.truncate(at)), retry, "{at}");
    }
    let unlisted = Receipt::refused(Reason::Violation, Timestamp::from_millis(NOON));
    assert_eq!(outcome(&unlisted, &|_| {}), (0, Some((Reason::NotReady, None))));
}

#[test]
fn an_envelope_is_read_only_when_whole_and_in_order() {
    let envelope = World::new().report(10).envelope;
    assert!((0..envelope.len()).all(|length| Envelope::parse(&envelope[..length]).is_err()));
    assert!(Envelope::parse(&[&envelope[..], &[0]].concat()).is_err());
    let rewritten = |edit: fn(&mut Envelope<'_>)| {
        let mut parsed = Envelope::parse(&envelope).unwrap();
        edit(&mut parsed);
        Envelope::parse(&parsed.to_bytes()).is_ok()
    };
    assert!(rewritten(|_| {}));
    assert!(!rewritten(|it| it.parcels.reverse()));
    assert!(!rewritten(|it| it.parcels[1] = it.parcels[0].clone()));
    assert!(!rewritten(|it| it.parcels.clear()));
    assert!(!rewritten(|it| it.parcels[0].1 = &[0; 55]));
}

#[test]
fn an_envelope_for_two_trees_of_65536_values_is_under_3000_bytes() {
    let mut world = World::new();
    // The longest names, and real tokens.
    let names = ["a", "b"].map(|name| name.repeat(40).parse::<PartyName>().unwrap());
    let (key, token) = (world.keyrings[0].keys[0].public(), "t".repeat(78));
    let sender = Sender::new(names.clone().map(|name| (name, key.clone(), &*token))).unwrap();
    let sealed = sender.report(&names.map(|name| (name, [0; 1067])), &mut world.rng).unwrap();
    assert_eq!(sealed.envelope.len(), 2495);
}

#[test]
fn a_key_of_small_order_is_refused() {
    for point in ["00".repeat(32), format!("01{}", "00".repeat(31))] {
        let key =
            serde_json::from_value::<PublicKey>(serde_json::json!({"id": 1, "x25519": point}));
        assert!(key.unwrap_err().to_string().contains("small order"));
    }
}

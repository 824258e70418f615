//! An engine behind a made-up relay, with aggregators that open real parcels.

mod lies;
mod outage;
mod renewal;

use std::collections::BTreeSet;
use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use xyz_core::query::{Query, Question};
use xyz_core::{PartyName, Timestamp};
use xyz_envelope::{
    Delivery, Envelope, KeyId, Keyring, RECEIPT_BYTES, Receipt, Request as Asked, SecretKey,
    listing, token_expiry, write_reply,
};
use xyz_proto::Reason;

use super::{Courier, Outcome, Request, Response};
use crate::engine::tests::fakes::{FakeTimebox, Memory};
use crate::{Engine, Instruments, Moment, Settings, Status, Storage, StorageError};

/// 2030-01-01 08:00 UTC, when every query starts.
const START: u64 = 1_893_484_800;
const DAY: u64 = 86_400;

fn time(seconds: u64) -> Timestamp {
    Timestamp::from_millis(seconds * 1000)
}

fn names() -> [PartyName; 2] {
    ["a", "b"].map(|name| name.parse().unwrap())
}

fn token(vehicle: u64, expires: u64) -> String {
    format!("xyzv1_{vehicle:016x}00000000{:016x}{:032}", expires * 1000, 0)
}

fn query(name: &str) -> Query {
    let domain = json!({"kind": "grid", "south": 10, "north": 11, "west": 20, "east": 24, "rows": 1, "columns": 4});
    let terms = json!({"name": name, "scheme": "tree", "epoch": "1m", "domain": domain});
    let question = Question::from_terms(serde_json::from_value(terms).unwrap()).unwrap();
    Query::new(&question, names().into(), time(START)).unwrap()
}

fn answered(status: u16, etag: &str, body: Vec<u8>) -> Outcome {
    Outcome::Answered(Response { status, etag: Some(etag.into()), body })
}

struct World {
    vehicle: Option<(Engine, Courier)>,
    storage: Memory,
    settings: Settings,
    keys: [SecretKey; 2],
    rng: ChaCha8Rng,
    /// The true time, in seconds, and how far the vehicle's clock is behind it.
    real: u64,
    lag: u64,
    queries: Vec<Query>,
    /// How long a renewed token lasts, or why there is none.
    renewal: Result<u64, Reason>,
    renewals: usize,
    /// The distinct shares that each aggregator has taken.
    shares: [BTreeSet<Vec<u8>>; 2],
    /// The status of each poll.
    polls: Vec<u16>,
}

impl World {
    fn new() -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let given = token(1, START + 30 * DAY);
        let mut world = Self {
            vehicle: None,
            storage: Memory::default(),
            settings: Settings {
                policy: serde_json::from_value(json!({"daily_epsilon": "none"})).unwrap(),
                pinned: names().into(),
                tokens: names().map(|name| (name, &*given)).into_iter().collect(),
                renews: true,
                poll: Courier::DEFAULT_POLL,
                retry_for: Duration::from_secs(600),
            },
            keys: [(); 2].map(|()| SecretKey::generate(KeyId(1), &mut rng)),
            rng,
            real: START,
            lag: 0,
            queries: vec![query("Map")],
            renewal: Ok(30 * DAY),
            renewals: 0,
            shares: Default::default(),
            polls: Vec::new(),
        };
        world.restart();
        world
    }

    fn now(&self) -> Moment {
        Moment { wall: time(self.real - self.lag), steady: Duration::from_secs(self.real - START) }
    }

    fn open(&self) -> Result<Engine, StorageError> {
        Engine::open(Box::new(self.storage.clone()), self.settings.clone(), self.now())
    }

    /// A power cut: nothing is saved on the way down.
    fn restart(&mut self) {
        let engine = self.open().unwrap();
        let keys = names().into_iter().zip(self.keys.iter().map(SecretKey::public));
        let courier = Courier::new(&engine, keys).unwrap();
        self.vehicle = Some((engine, courier));
    }

    fn run(&mut self, seconds: u64) {
        self.run_behind(seconds, Self::serve);
    }

    fn run_behind(&mut self, seconds: u64, mut relay: impl FnMut(&mut Self, &Request) -> Outcome) {
        let (mut engine, mut courier) = self.vehicle.take().unwrap();
        let instruments = Instruments::new(Duration::from_secs(1), &self.settings.policy);
        let end = self.real + seconds;
        while self.real < end {
            for request in courier.requests(&mut engine, self.now(), &mut self.rng).unwrap() {
                let (outcome, now) = (relay(self, &request), self.now());
                let rng = &mut self.rng;
                courier.take_outcome(&mut engine, request.id, outcome, None, now, rng).unwrap();
            }
            engine
                .answer(&instruments, self.now(), &mut FakeTimebox::default(), &mut self.rng)
                .unwrap();
            self.real += 1;
        }
        self.vehicle = Some((engine, courier));
    }

    /// As an honest relay does.
    fn serve(&mut self, request: &Request) -> Outcome {
        let etag = format!("W/\"{}\"", self.queries.len());
        if let Some(envelope) = &request.envelope {
            return answered(200, &etag, write_reply(&self.pass_on(envelope)));
        }
        if let Some(query) =
            self.queries.iter().find(|it| request.path.ends_with(&it.id().to_string()))
        {
            return answered(200, "W/\"document\"", query.document().into());
        }
        let is_known = request.if_none_match.as_ref() == Some(&etag);
        self.polls.push(if is_known { 304 } else { 200 });
        let list = listing::write(self.queries.iter().map(|query| (query.id(), String::new())));
        if is_known { answered(304, &etag, Vec::new()) } else { answered(200, &etag, list) }
    }

    fn pass_on(&mut self, envelope: &[u8]) -> Vec<Option<[u8; RECEIPT_BYTES]>> {
        let receipt = |(name, parcel): (PartyName, &[u8])| {
            let (at, now) = (usize::from(name == names()[1]), time(self.real));
            let opened = Keyring::new(name, vec![self.keys[at].clone()]).open(parcel).unwrap();
            let receipt = match opened.content().unwrap() {
                (token, _) if token_expiry(token) <= Some(now) => {
                    Receipt::refused(Reason::TokenExpired, now)
                }
                (_, Asked::Time) => Receipt::accepted(now),
                (_, Asked::Upload(share)) => {
                    self.shares[at].insert(share.into());
                    Receipt::accepted(now)
                }
                (_, Asked::Renewal) => {
                    self.renewals += 1;
                    match self.renewal {
                        Ok(lasts) => Receipt::renewed(&token(1, self.real + lasts), now),
                        Err(reason) => Receipt::refused(reason, now),
                    }
                }
            };
            Some(opened.into_receipt_key().seal(&receipt, &mut self.rng))
        };
        Envelope::parse(envelope).unwrap().parcels.into_iter().map(receipt).collect()
    }

    fn status(&self) -> Status {
        Status::read(&self.storage).unwrap().unwrap()
    }

    /// All but that there is no source.
    fn problems(&self) -> String {
        self.status().problems.into_iter().filter(|it| !it.contains("source")).collect()
    }

    fn taken(&self) -> [u64; 2] {
        self.shares.each_ref().map(|shares| shares.len() as u64)
    }
}

fn is_report(request: &Request) -> bool {
    let envelope = request.envelope.as_deref().map(|bytes| Envelope::parse(bytes).unwrap());
    envelope.is_some_and(|envelope| envelope.delivery == Delivery::InOrder)
}

#[test]
fn a_vehicle_that_reports_polls_only_when_the_list_changes() {
    let mut world = World::new();
    world.run(600);
    let status = world.status();
    assert_eq!((status.reports.delivered, world.taken()), (10, [10; 2]));
    assert!(
        world.problems().is_empty() && status.bytes > 10 * status.queries[0].report_bytes.unwrap()
    );
    assert_eq!(world.polls, [200]);

    world.queries.push(query("Another"));
    world.run(60);
    assert_eq!((world.status().queries.len(), &world.polls[..]), (2, &[200, 200][..]));
}

#[test]
fn a_vehicle_with_nothing_to_report_polls_by_etag() {
    let mut world = World::new();
    world.queries.clear();
    world.run(400);
    assert_eq!(world.polls, [200, 304]);
    assert_eq!(world.problems(), "");
}

#[test]
fn a_request_whose_outcome_never_comes_is_made_again() {
    let mut world = World::new();
    let (mut engine, mut courier) = world.vehicle.take().unwrap();
    assert_eq!(courier.requests(&mut engine, world.now(), &mut world.rng).unwrap().len(), 2);
    world.vehicle = Some((engine, courier));
    world.run(420);
    assert!(world.status().reports.delivered > 0);
}

#[test]
fn a_courier_needs_every_key() {
    let world = World::new();
    let keys = [(names()[0].clone(), world.keys[0].public())];
    let error = Courier::new(&world.open().unwrap(), keys).err().unwrap();
    assert_eq!(error.to_string(), "no envelope key is pinned for b");
}

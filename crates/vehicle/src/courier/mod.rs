//! Running an engine's errands through a relay alone.

mod http;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use rand::CryptoRng;
use xyz_core::{Epoch, PartyName, QueryId, printable};
use xyz_envelope::http::{ENVELOPES_PATH, ListCache, QUERIES_PATH, Response};
use xyz_envelope::{Awaited, MAX_REPLY_BYTES, PublicKey, Receipts, SealError, Sealed, Sender};
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal};

pub use self::http::{Outcome, Request, RequestId};
use crate::{Engine, Errand, Moment, Renewal, Reply, StorageError, UploadProgress};

/// A relay can hold a true clock back until it is false, so this is within the clock's tolerance.
const TIME_LIFETIME: Duration = Duration::from_secs(40);
/// An envelope also gets a millisecond for each of its bytes.
const REPORT_LIFETIME: Duration = Duration::from_secs(60);
const LIST_LIFETIME: Duration = Duration::from_secs(300);
const DOCUMENT_LIFETIME: Duration = Duration::from_secs(3600);

/// Turns an [`Engine`]'s errands into HTTP requests for a relay, and their outcomes into its replies.
/// It believes only receipts. It stores nothing: make a new one whenever the engine is opened.
///
/// Several times a second, call [`requests`](Self::requests) and then [`Engine::answer`]. Start each
/// request, and give what comes of it to [`take_outcome`](Self::take_outcome), in any order.
pub struct Courier {
    keys: BTreeMap<PartyName, PublicKey>,
    list: ListCache,
    under_way: BTreeMap<RequestId, Call>,
    made: u64,
}

struct Call {
    purpose: Purpose,
    started: Moment,
    lifetime: Duration,
    sent_bytes: usize,
}

enum Purpose {
    Time(Awaited),
    Renewal(Awaited),
    Upload { report: (QueryId, Epoch), shares: usize, awaited: Awaited },
    List,
    Fetch(QueryId),
}

impl Courier {
    /// The polling interval that suits a relay. Each reply to an envelope stands for a poll.
    pub const DEFAULT_POLL: Duration = Duration::from_secs(300);

    /// Takes the aggregators' envelope keys. Each that the engine pins needs a key and a token.
    pub fn new(
        engine: &Engine,
        keys: impl IntoIterator<Item = (PartyName, PublicKey)>,
    ) -> Result<Self, SealError> {
        let keys = keys.into_iter().collect();
        let courier =
            Self { keys, list: ListCache::default(), under_way: BTreeMap::new(), made: 0 };
        courier.sender(engine)?;
        Ok(courier)
    }

    /// The requests to start now.
    pub fn requests(
        &mut self,
        engine: &mut Engine,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<Request>, StorageError> {
        self.give_up_late_calls(engine, now, rng)?;
        let mut requests = Vec::new();
        for errand in engine.errands(now)? {
            match self.prepare(engine, &errand, rng) {
                Ok((purpose, envelope)) => {
                    requests.push(self.start(&errand, purpose, envelope, now));
                }
                Err(error) => {
                    let refusal = Refusal::new(Reason::Policy, error);
                    engine.take_reply(unsealable(errand, refusal), now, rng)?;
                }
            }
        }
        Ok(requests)
    }

    /// Takes what came of a request, and ignores one that is not under way. `line_bytes` is what the
    /// call took of the day's data, if the carrier measures that. Otherwise its bodies are charged.
    pub fn take_outcome(
        &mut self,
        engine: &mut Engine,
        id: RequestId,
        outcome: Outcome,
        line_bytes: Option<u64>,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let received = if let Outcome::Answered(it) = &outcome { it.body.len() } else { 0 };
        engine.count_bytes(line_bytes.unwrap_or(received as u64));
        self.give_up_late_calls(engine, now, rng)?;
        let Some(call) = self.under_way.remove(&id) else { return Ok(()) };
        if line_bytes.is_none() && !matches!(outcome, Outcome::NotSent(_)) {
            engine.count_bytes(call.sent_bytes as u64);
        }
        self.finish(engine, call, outcome, now, rng)
    }

    fn sender(&self, engine: &Engine) -> Result<Sender, SealError> {
        let tokens = engine.tokens();
        let entry = |name: &PartyName| {
            let key = self.keys.get(name).ok_or_else(|| SealError::NotPinned(name.clone()))?;
            Ok((name.clone(), key.clone(), tokens.get(name).unwrap_or_default()))
        };
        Sender::new(engine.pinned().iter().map(entry).collect::<Result<Vec<_>, _>>()?)
    }

    fn prepare(
        &self,
        engine: &Engine,
        errand: &Errand,
        rng: &mut impl CryptoRng,
    ) -> Result<(Purpose, Option<Vec<u8>>), SealError> {
        let posted = |sealed: Sealed, purpose: &dyn Fn(Awaited) -> Purpose| {
            (purpose(sealed.awaited), Some(sealed.envelope))
        };
        Ok(match errand {
            Errand::List { .. } => (Purpose::List, None),
            Errand::Fetch { id, .. } => (Purpose::Fetch(*id), None),
            Errand::Time => posted(self.sender(engine)?.time(rng)?, &Purpose::Time),
            Errand::Renewal => posted(self.sender(engine)?.renewal(rng)?, &Purpose::Renewal),
            Errand::Upload(it) => {
                let (report, shares) = ((it.query, it.epoch), it.shares.len());
                let sealed = self.sender(engine)?.report(&it.shares, rng)?;
                posted(sealed, &|awaited| Purpose::Upload { report, shares, awaited })
            }
        })
    }

    fn start(
        &mut self,
        errand: &Errand,
        purpose: Purpose,
        envelope: Option<Vec<u8>>,
        now: Moment,
    ) -> Request {
        let sent_bytes = envelope.as_ref().map_or(0, Vec::len);
        let posted = |lifetime| (ENVELOPES_PATH.to_owned(), MAX_REPLY_BYTES as u64, lifetime);
        let (path, max_bytes, lifetime) = match *errand {
            Errand::List { max_bytes } => (QUERIES_PATH.to_owned(), max_bytes, LIST_LIFETIME),
            Errand::Fetch { id, max_bytes } => {
                (format!("{QUERIES_PATH}/{id}"), max_bytes, DOCUMENT_LIFETIME)
            }
            Errand::Time | Errand::Renewal => posted(TIME_LIFETIME),
            Errand::Upload(_) => posted(REPORT_LIFETIME + Duration::from_millis(sent_bytes as u64)),
        };
        let max_bytes = max_bytes.min(MAX_MESSAGE_BYTES as u64) as usize;
        let known = self.list.get().filter(|_| matches!(purpose, Purpose::List));
        let if_none_match = known.map(|(etag, _)| etag.clone());
        self.made += 1;
        let id = RequestId(self.made);
        self.under_way.insert(id, Call { purpose, started: now, lifetime, sent_bytes });
        Request { id, path, envelope, if_none_match, max_bytes, lifetime }
    }

    fn give_up_late_calls(
        &mut self,
        engine: &mut Engine,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let late = self.under_way.extract_if(.., |_, call| now.since(call.started) > call.lifetime);
        for (_, call) in late.collect::<Vec<_>>() {
            let cause = format!("no reply from the relay within {} s", call.lifetime.as_secs());
            engine.count_bytes(call.sent_bytes as u64);
            self.finish(engine, call, Outcome::Broken(cause), now, rng)?;
        }
        Ok(())
    }

    fn finish(
        &mut self,
        engine: &mut Engine,
        call: Call,
        outcome: Outcome,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let has_left = !matches!(outcome, Outcome::NotSent(_));
        let response = match outcome {
            Outcome::Answered(response) => Ok(response),
            Outcome::NotSent(cause) | Outcome::Broken(cause) => {
                Err(Refusal::new(Reason::Unreachable, printable(&cause, 300, "")))
            }
        };
        let etag = response.as_ref().ok().and_then(Response::safe_etag);
        let content = |response: Result<Response, Refusal>| response?.content();
        let open = |awaited: Awaited, response| match content(response) {
            Ok(body) => awaited.open(&body),
            Err(cause) => awaited.lost(cause),
        };
        if matches!(call.purpose, Purpose::Time(_) | Purpose::Renewal(_)) {
            engine.set_time_check_costly(has_left);
        }
        let reply = match call.purpose {
            Purpose::List => {
                let listed = response.and_then(|response| self.list.read(response));
                return engine.take_reply(Reply::List(listed), now, rng);
            }
            Purpose::Fetch(id) => {
                return engine.take_reply(Reply::Fetch(id, content(response)), now, rng);
            }
            Purpose::Time(awaited) => Reply::Time(open(awaited, response).times()),
            Purpose::Renewal(awaited) => Reply::Renewal(renewals(&open(awaited, response))),
            Purpose::Upload { report, shares, awaited } => {
                let (acknowledged, refusal) = open(awaited, response).delivery();
                // Whatever the receipts say, the relay has every parcel and can still pass it on.
                let sent = if has_left { shares } else { 0 };
                Reply::Upload(UploadProgress {
                    report,
                    sent,
                    acknowledged,
                    refusal,
                    is_relayed: true,
                })
            }
        };
        engine.take_reply(reply, now, rng)?;
        etag.map_or(Ok(()), |etag| self.hear_of_list(engine, &etag, now, rng))
    }

    /// The reply to an envelope names the current list, which spares a poll or calls for one.
    fn hear_of_list(
        &self,
        engine: &mut Engine,
        etag: &str,
        now: Moment,
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        match self.list.get() {
            _ if engine.is_polling() => {}
            Some((known, listed)) if known == etag => {
                engine.take_reply(Reply::List(Ok(listed.clone())), now, rng)?;
            }
            Some(_) => engine.make_poll_due(),
            None => {}
        }
        Ok(())
    }
}

fn renewals(receipts: &Receipts) -> Vec<Renewal> {
    let renewal = |((aggregator, token), time): ((&PartyName, Result<&str, _>), _)| Renewal {
        aggregator: aggregator.clone(),
        time,
        token: token.map(|token| token.to_owned().into()),
    };
    receipts.tokens().into_iter().zip(receipts.times()).map(renewal).collect()
}

/// The reply to an errand whose envelope cannot be made.
fn unsealable(errand: Errand, refusal: Refusal) -> Reply {
    match errand {
        Errand::Time | Errand::Renewal => Reply::Time(vec![Err(refusal)]),
        Errand::List { .. } => Reply::List(Err(refusal)),
        Errand::Fetch { id, .. } => Reply::Fetch(id, Err(refusal)),
        Errand::Upload(it) => {
            let report = (it.query, it.epoch);
            let (refusal, is_relayed) = (Some(refusal), true);
            Reply::Upload(UploadProgress { report, sent: 0, acknowledged: 0, refusal, is_relayed })
        }
    }
}

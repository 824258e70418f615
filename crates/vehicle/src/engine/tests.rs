//! A whole engine, with a made-up storage, clocks and network.

mod answers;
mod budget;
mod clocks;
mod commuting;
mod daily;
pub(crate) mod fakes;
mod journals;
mod limit;
mod moments;
mod opening;
mod readings;
mod repeats;
mod storage;
mod trips;

use std::collections::BTreeMap;
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value as Json, json};
use xyz_core::query::{Query, Question, id_of};
use xyz_core::{Epoch, PartyName, QueryId, Timestamp};
use xyz_proto::{Reason, Refusal};

use self::fakes::{FakeTimebox, Memory};
use self::opening::open_report;
use crate::{
    ActiveQuery, Engine, Errand, Feed, Instruments, Moment, OwnerPolicy, QueryStatus, Renewal,
    Reply, ReportShares, Settings, Status, Storage, StorageError,
};

const MINUTE: u64 = 60;
const HOUR: u64 = 3600;
const DAY: u64 = 86_400;
/// 2030-01-01 08:00 UTC, when every query starts.
const START: u64 = 1_893_484_800;
/// Cell 1 of [`map`], and cell 2.
const HOME: &str = r#"{"lat": 10.05, "lon": 20.05}"#;
const WORK: &str = r#"{"lat": 10.05, "lon": 20.15}"#;

fn time(seconds: u64) -> Timestamp {
    Timestamp::from_millis(seconds * 1000)
}

fn pinned() -> Vec<PartyName> {
    ["a", "b"].map(|name| name.parse().unwrap()).into()
}

/// A minute an epoch, and dice that all but never lie, so that a test can read the answer.
fn spec(name: &str, domain: Json) -> Json {
    let mechanism =
        json!({"kind": "randomized-response", "truthful": 0.99999999, "random_yes": 0.5});
    json!({"name": name, "epoch": "1m", "cohort_size": 200, "mechanism": mechanism, "domain": domain})
}

fn grid(name: &str, west: f64, east: f64, columns: u32) -> Json {
    let domain = json!({"kind": "grid", "south": 10, "north": 10.1, "west": west, "east": east, "rows": 1, "columns": columns});
    spec(name, domain)
}

fn map() -> Json {
    grid("Map", 20.0, 20.4, 4)
}

fn query(spec: Json, aggregators: Vec<PartyName>) -> Query {
    let question = Question::from_terms(serde_json::from_value(spec).unwrap()).unwrap();
    Query::new(&question, aggregators, time(START)).unwrap()
}

/// One attempt to upload.
struct Attempt {
    at: u64,
    report: ReportShares,
}

struct World {
    agent: Option<Engine>,
    storage: Memory,
    policy: OwnerPolicy,
    /// The tokens of the credentials, for each aggregator.
    tokens: [&'static str; 2],
    is_relayed: bool,
    instruments: Instruments,
    timebox: FakeTimebox,
    rng: StdRng,
    /// The seconds from one turn of the engine to the next.
    step: u64,
    /// What the source says at every turn.
    line: &'static str,
    /// If the vehicle moves: where it is at each true time, in the place of that.
    route: Option<fn(u64) -> String>,
    poll: Duration,
    renews: bool,
    /// Whether the second aggregator is too busy to tell the time.
    is_busy: bool,
    /// The true time of each call, its kind, and the bytes of its shares.
    calls: Vec<(u64, &'static str, usize)>,
    /// The true time, in seconds.
    real: u64,
    /// How far the vehicle's clock is ahead of it, and each aggregator's.
    skew: i64,
    server_skews: [i64; 2],
    booted: u64,
    queries: Vec<Query>,
    /// Whether the queries are listed as active.
    listed: bool,
    /// A document that is no query, listed under its own ID, and how often it was fetched.
    document: Option<&'static str>,
    fetches: u32,
    online: bool,
    /// Whether shares leave while it is not online, and only their replies are lost.
    leaks: bool,
    /// What the second aggregator says to an upload, if not yes.
    refusal: Option<Reason>,
    attempts: Vec<Attempt>,
    bytes: u64,
}

impl World {
    fn new(policy: &str, specs: impl IntoIterator<Item = Json>) -> Self {
        Self::seeded(0, policy, specs)
    }

    /// Takes the queries off the list, for long enough that the vehicle believes it.
    fn withdraw(&mut self) {
        self.listed = false;
        self.run(MINUTE);
        self.real += HOUR;
        self.run(MINUTE);
    }

    fn seeded(seed: u64, policy: &str, specs: impl IntoIterator<Item = Json>) -> Self {
        let policy = toml::from_str(policy).unwrap();
        let mut world = Self {
            agent: None,
            storage: Memory::default(),
            instruments: Instruments::new(Duration::from_secs(10), &policy),
            policy,
            tokens: ["first at a", "first at b"],
            is_relayed: false,
            timebox: FakeTimebox::default(),
            rng: StdRng::seed_from_u64(seed),
            step: 1,
            line: HOME,
            route: None,
            poll: Duration::from_secs(10),
            renews: false,
            is_busy: false,
            calls: Vec::new(),
            real: START - 10,
            skew: 0,
            server_skews: [0; 2],
            booted: START - 10,
            queries: specs.into_iter().map(|spec| query(spec, pinned())).collect(),
            listed: true,
            document: None,
            fetches: 0,
            online: true,
            leaks: false,
            refusal: None,
            attempts: Vec::new(),
            bytes: 0,
        };
        world.restart();
        world.run(10);
        world
    }

    fn now(&self) -> Moment {
        let wall = time(self.real.saturating_add_signed(self.skew));
        Moment { wall, steady: Duration::from_secs(self.real - self.booted) }
    }

    fn open(&self) -> Result<Engine, StorageError> {
        let (poll, retry_for) = (self.poll, Duration::from_secs(150));
        let (policy, renews) = (self.policy.clone(), self.renews);
        let tokens = pinned().into_iter().zip(self.tokens).collect();
        let settings = Settings { policy, pinned: pinned(), tokens, renews, poll, retry_for };
        Engine::open(Box::new(self.storage.clone()), settings, self.now())
    }

    /// A power cut: nothing is saved on the way down.
    fn restart(&mut self) {
        (self.agent, self.booted) = (None, self.real);
        self.agent = Some(self.open().unwrap());
    }

    /// A clean stop and a new start, as when a file changes.
    fn reopen(&mut self) {
        self.agent.take().unwrap().close(self.now()).unwrap();
        self.restart();
    }

    /// A clean stop, and a new start on the state as an earlier release would have left it.
    fn rewrite_state(&mut self, version: u32, change: impl FnOnce(&mut Json)) {
        self.agent.take().unwrap().close(self.now()).unwrap();
        let text = String::from_utf8(self.files().remove("state").unwrap()).unwrap();
        let mut state: Json = serde_json::from_str(text.split_once('\n').unwrap().1).unwrap();
        change(&mut state);
        let json = state.to_string();
        let text = format!("xyz-vehicle-state {version} {}\n{json}", blake3::hash(json.as_bytes()));
        self.storage.write("state", text.as_bytes()).unwrap();
        self.restart();
    }

    fn switch_off_for(&mut self, seconds: u64) {
        self.real += seconds;
        self.restart();
    }

    fn run(&mut self, seconds: u64) {
        let mut agent = self.agent.take().unwrap();
        for _ in 0..seconds / self.step {
            let next = self.real + self.step;
            while self.real < next {
                let waiting = agent.state.outbox.len();
                self.turn(&mut agent);
                // However long the step, the engine has a turn at each moment, and one to send.
                let (now, is_new) = (self.now(), agent.state.outbox.len() > waiting);
                let moment = agent.next_moment(now).map(|it| it.since(now.wall).as_secs() + 1);
                let wait = [moment, is_new.then_some(2)].into_iter().flatten().min();
                self.real = wait.map_or(next, |wait| next.min(self.real + wait));
            }
        }
        self.agent = Some(agent);
    }

    fn turn(&mut self, agent: &mut Engine) {
        let now = self.now();
        let line = self.route.map_or(self.line.to_owned(), |route| route(self.real));
        Feed::new(self.instruments.clone()).line(&line, now);
        for errand in agent.errands(now).unwrap() {
            let before = self.bytes;
            let reply = self.serve(errand);
            agent.count_bytes(self.bytes - before);
            agent.take_reply(reply, now, &mut self.rng).unwrap();
        }
        agent.answer(&self.instruments, now, &mut self.timebox, &mut self.rng).unwrap();
    }

    fn serve(&mut self, errand: Errand) -> Reply {
        let reach =
            if self.online { Ok(()) } else { Err(Refusal::new(Reason::Unreachable, "no route")) };
        let (kind, bytes) = match &errand {
            Errand::Time => ("time", 0),
            Errand::Renewal => ("renewal", 0),
            Errand::List { .. } | Errand::Fetch { .. } => ("poll", 0),
            Errand::Upload(report) => ("upload", report.shares.iter().map(|it| it.1.len()).sum()),
        };
        self.calls.push((self.real, kind, bytes));
        let tell = |skew| reach.clone().map(|()| time(self.real.saturating_add_signed(skew)));
        let mut times = self.server_skews.map(tell);
        if self.is_busy {
            times[1] = Err(Refusal::new(Reason::Busy, "b is busy"));
        }
        match errand {
            Errand::Time => Reply::Time(times.into()),
            Errand::Renewal => {
                let token =
                    format!("xyzv1_{:024}{:016x}{:032}", 0, (self.real + 30 * DAY) * 1000, 0);
                let renew = |(aggregator, time): (_, Result<_, Refusal>)| Renewal {
                    aggregator,
                    token: time.clone().map(|_| token.clone().into()),
                    time,
                };
                Reply::Renewal(pinned().into_iter().zip(times).map(renew).collect())
            }
            Errand::List { .. } => {
                let summary = |id| ActiveQuery { id, name: "What the coordinator calls it".into() };
                let unreadable = self.document.map(|document| id_of(document.as_bytes()));
                let ids = self.queries.iter().map(Query::id).chain(unreadable);
                Reply::List(reach.map(|()| ids.filter(|_| self.listed).map(summary).collect()))
            }
            Errand::Fetch { id, .. } => {
                let unreadable = self.document.map(str::as_bytes).filter(|it| id_of(it) == id);
                self.fetches += u32::from(unreadable.is_some());
                let document = unreadable.unwrap_or_else(|| self.query(id).document());
                Reply::Fetch(id, reach.map(|()| document.into()))
            }
            Errand::Upload(report) => {
                let refusal =
                    reach.err().or(self.refusal.map(|reason| Refusal::new(reason, "b says no")));
                let acknowledged = usize::from(self.online)
                    * (report.shares.len() - usize::from(refusal.is_some()));
                let bytes = report.shares.iter().map(|(_, share)| share.len() as u64).sum::<u64>();
                self.bytes += u64::from(self.online) * bytes;
                let sent = usize::from(self.online || self.leaks) * report.shares.len();
                let key = (report.query, report.epoch);
                self.attempts.push(Attempt { at: self.real, report });
                let is_relayed = self.is_relayed;
                Reply::Upload(crate::UploadProgress {
                    report: key,
                    sent,
                    acknowledged,
                    refusal,
                    is_relayed,
                })
            }
        }
    }

    fn query(&self, id: QueryId) -> &Query {
        self.queries.iter().find(|query| query.id() == id).unwrap()
    }

    fn status(&self) -> Status {
        Status::read(&self.storage).unwrap().unwrap()
    }

    /// Each epoch's report, as first attempted. It asserts that every later attempt had the same bytes.
    fn reports(&self) -> BTreeMap<(Epoch, QueryId), &ReportShares> {
        let mut reports = BTreeMap::new();
        for Attempt { report, .. } in &self.attempts {
            let first = *reports.entry((report.epoch, report.query)).or_insert(report);
            assert!(
                first.shares.ends_with(&report.shares),
                "epoch {} was rolled twice",
                report.epoch
            );
        }
        reports
    }

    fn epochs(&self) -> Vec<u32> {
        self.reports().keys().map(|(epoch, _)| epoch.0).collect()
    }

    /// What all the aggregators together would read in a query's reports: labels, and - for "none".
    fn answers(&self, name: &str) -> String {
        let named = self
            .reports()
            .into_values()
            .filter(|report| self.query(report.query).question().spec().name == name);
        named
            .map(|report| open_report(self.query(report.query), report))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// The state that a start would find now.
    fn stored(&self) -> Json {
        let mut state = crate::store::read_state(&self.storage).unwrap().unwrap();
        crate::store::Store(Box::new(self.storage.clone())).read_checkpoint(&mut state).unwrap();
        json!(state)
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        self.storage.records().contents.clone()
    }
}

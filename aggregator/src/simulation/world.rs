//! The aggregators, their stores and clocks, and what a test can do to them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

use bytes::Bytes;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xyz_core::audit::AuditKey;
use xyz_core::closing::Job;
use xyz_core::dpf::Kernel;
use xyz_core::estimate::Release;
use xyz_core::noise::NoiseSeed;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Policy, Query};
use xyz_core::report::Report;
use xyz_core::scheme::Scheme;
use xyz_core::{Epoch, PartyName, ReportId, Response, Timestamp, Value, ValueSet};
use xyz_net::Token;
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Refusal, v1};

use super::faults::{Faults, FaultyDatabase, Life, lost};
use super::{names, query_of};
use crate::node::{Node, Settings, Upload};
use crate::store::scratch::Scratch;
use crate::{Enrolment, lock};

const START: u64 = 1_800_000_000_000;
pub(super) const RETENTION: Duration = Duration::from_secs(30 * 86_400);
/// Bounds how far events nest inside one another.
const MAX_DEPTH: u32 = 3;

#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub(super) seed: u64,
    pub(super) scheme: Scheme,
    /// Those of a journal. A vehicle's value is then one of its entries.
    pub(super) entries: Option<u32>,
    pub(super) epsilon: Epsilon,
    pub(super) aggregators: usize,
    pub(super) replicas: usize,
    pub(super) k: u32,
    pub(super) cohort_size: u32,
    pub(super) vehicles: usize,
    pub(super) epochs: u32,
    pub(super) max_backlog_bytes: u64,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            seed: 0,
            scheme: Scheme::default(),
            entries: None,
            epsilon: Epsilon::None,
            aggregators: 3,
            replicas: 1,
            k: 4,
            cohort_size: 8,
            vehicles: 30,
            epochs: 3,
            max_backlog_bytes: u64::MAX,
        }
    }
}

pub(super) struct World {
    pub(super) setup: Setup,
    pub(super) query: Query,
    names: Vec<PartyName>,
    /// By aggregator, then vehicle.
    tokens: Vec<Vec<Token>>,
    state: Mutex<State>,
    pub(super) stores: Vec<Scratch>,
    myself: Weak<Self>,
}

pub(super) struct State {
    pub(super) rng: ChaCha8Rng,
    pub(super) now: Timestamp,
    /// Each aggregator's clock minus the true time, in seconds.
    pub(super) skew: Vec<i64>,
    pub(super) faults: Faults,
    /// Every aggregator's, from its next start.
    pub(super) clock_tolerance: Duration,
    /// Each aggregator's policy, from its next start.
    pub(super) least_participants: Vec<u32>,
    /// The aggregator that the others no longer pin, from their next start.
    pub(super) unpinned: Option<usize>,
    /// An aggregator that knows only the first release's steps.
    pub(super) first_release: Option<usize>,
    /// By aggregator, then replica.
    processes: Vec<Vec<Option<Process>>>,
    pub(super) delayed: Vec<(usize, usize, v1::PeerRequest)>,
    /// The hash of every handover that left, by aggregator, epoch and group.
    pub(super) handed_over: BTreeMap<(usize, u32, u32), blake3::Hash>,
    /// The fingerprint of the key under which each aggregator has audited each report.
    pub(super) audited: BTreeMap<(usize, ReportId), Vec<u8>>,
    /// How often each aggregator has drawn noise of its own.
    pub(super) draws: Vec<u32>,
    /// Once it is `Some`, every call that was answered.
    pub(super) recording: Option<Vec<Exchange>>,
    /// The aggregator that dies once it has committed a job, before it replies.
    pub(super) dies_after_commit: Option<usize>,
    /// What happens between two steps.
    pub(super) meanwhile: Option<Arc<Event>>,
    depth: u32,
}

pub(super) struct Exchange {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) step: Step,
    pub(super) reply: Reply,
}

type Event = dyn Fn(&World) + Send + Sync;

#[derive(Clone)]
struct Process {
    node: Arc<Node>,
    life: Life,
}

impl World {
    /// Running aggregators that have admitted the query, at the start of its epoch 0.
    pub(super) fn new(setup: Setup) -> Arc<Self> {
        let world = Self::before_admission(setup);
        assert!((0..2).any(|_| world.offer_to_all()));
        world
    }

    pub(super) fn before_admission(setup: Setup) -> Arc<Self> {
        let (names, now) = (names(setup.aggregators), Timestamp::from_millis(START));
        let stores: Vec<_> = names.iter().map(|_| Scratch::new()).collect();
        let vehicles: Vec<_> = (0..setup.vehicles).map(|vehicle| vehicle.to_string()).collect();
        let enrol = |(store, name): (&Scratch, _)| {
            Enrolment::over(store.open(), name).unwrap().issue(&vehicles, Timestamp::MAX).unwrap()
        };
        let tokens = stores.iter().zip(&names).map(enrol).collect();
        let state = State {
            rng: ChaCha8Rng::seed_from_u64(setup.seed),
            now,
            skew: vec![0; setup.aggregators],
            faults: Faults::default(),
            clock_tolerance: Settings::DEFAULT_CLOCK_TOLERANCE,
            least_participants: vec![setup.k; setup.aggregators],
            unpinned: None,
            first_release: None,
            processes: vec![vec![None; setup.replicas]; setup.aggregators],
            delayed: Vec::new(),
            handed_over: BTreeMap::new(),
            audited: BTreeMap::new(),
            draws: vec![0; setup.aggregators],
            recording: None,
            dies_after_commit: None,
            meanwhile: None,
            depth: 0,
        };
        let world = Arc::new_cyclic(|myself| Self {
            setup,
            query: query_of(setup, now),
            tokens,
            names,
            state: Mutex::new(state),
            stores,
            myself: myself.clone(),
        });
        world.parties().for_each(|party| world.revive(party));
        world
    }

    /// Never hold it across a call into a node.
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn parties(&self) -> std::ops::Range<usize> {
        0..self.setup.aggregators
    }

    pub(super) fn party(&self, name: &PartyName) -> usize {
        self.names.iter().position(|known| known == name).unwrap()
    }

    pub(super) fn below(&self, bound: usize) -> usize {
        self.state().rng.random_range(0..bound)
    }

    pub(super) fn happens(&self, fault: fn(&Faults) -> f64) -> bool {
        let mut state = self.state();
        let chance = fault(&state.faults);
        state.rng.random_bool(chance)
    }

    pub(super) fn wait(&self, duration: Duration) {
        let mut state = self.state();
        state.now = state.now + duration;
    }

    pub(super) fn interleave(&self) {
        let mut state = self.state();
        let Some(meanwhile) = state.meanwhile.clone().filter(|_| state.depth < MAX_DEPTH) else {
            return;
        };
        state.depth += 1;
        drop(state);
        meanwhile(self);
        self.state().depth -= 1;
    }

    /// Starts an aggregator's dead processes, from nothing but its store.
    pub(super) fn revive(&self, party: usize) {
        for replica in 0..self.setup.replicas {
            if self.state().processes[party][replica]
                .as_ref()
                .is_none_or(|process| !process.life.is_alive())
            {
                let process = self.spawn(party);
                self.state().processes[party][replica] = Some(process);
            }
        }
    }

    fn spawn(&self, party: usize) -> Process {
        let life = Life {
            world: self.myself.clone(),
            party,
            alive: Arc::new(AtomicBool::new(true)),
            exposed: Arc::default(),
        };
        let store = self.stores[party].open().wrap(|inner| FaultyDatabase {
            inner,
            life: life.clone(),
            shared: self.setup.replicas > 1,
        });
        let clock_tolerance = self.state().clock_tolerance;
        let settings = Settings {
            kernel: Kernel::best(),
            policy: Policy::new(self.state().least_participants[party], Epsilon::None).unwrap(),
            grace: Settings::DEFAULT_GRACE,
            clock_tolerance,
            retention: RETENTION,
            max_backlog_bytes: self.setup.max_backlog_bytes,
            disk: None,
        };
        let world = self.myself.clone();
        let clock = move || {
            let world = world.upgrade().unwrap();
            let state = world.state();
            Timestamp::from_millis(
                state.now.millis().saturating_add_signed(state.skew[party] * 1000),
            )
        };
        let world = self.myself.clone();
        let entropy = move || {
            let world = world.upgrade().unwrap();
            let mut state = world.state();
            state.draws[party] += 1;
            Ok(NoiseSeed(state.rng.random()))
        };
        let mut pinned = self.names.clone();
        self.state().unpinned.map(|party| pinned.remove(party));
        let node = Node::new(
            self.names[party].clone(),
            pinned,
            settings,
            store,
            Box::new(life.clone()),
            Box::new(clock),
            Box::new(entropy),
        );
        life.exposed.store(true, Ordering::Relaxed);
        Process { node: Arc::new(node.unwrap()), life }
    }

    pub(super) fn crash(&self, party: usize) {
        self.state().processes[party].iter().flatten().for_each(|process| process.life.end());
    }

    pub(super) fn restart(&self, party: usize) {
        self.crash(party);
        self.revive(party);
    }

    /// Calls one of an aggregator's replicas. Nothing comes back from one that is dead or dies.
    pub(super) fn call<T>(
        &self,
        party: usize,
        call: impl FnOnce(&Node) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let replica = self.below(self.setup.replicas);
        let process = self.state().processes[party][replica]
            .clone()
            .filter(|process| process.life.is_alive());
        let Process { node, life } = process.ok_or_else(lost)?;
        let result = call(&node);
        if life.is_alive() { result } else { Err(lost()) }
    }

    pub(super) fn delay(&self, from: usize, to: usize, request: v1::PeerRequest) {
        self.state().delayed.push((from, to, request));
    }

    pub(super) fn deliver(
        &self,
        from: usize,
        to: usize,
        mut request: v1::PeerRequest,
    ) -> Result<v1::PeerReply, Refusal> {
        if self.state().first_release == Some(to) {
            request.step.take_if(|step| matches!(step, Step::Empty(_)));
        }
        let (epoch, step) = (request.epoch, request.step.clone());
        let reply = self.call(to, |node| node.exchange(&self.names[from], request))?;
        if let (Some(recording), Some(step), Some(reply)) =
            (&mut self.state().recording, &step, &reply.reply)
        {
            recording.push(Exchange { from, to, step: step.clone(), reply: reply.clone() });
        }
        match (step, &reply.reply) {
            (Some(Step::Table(ask)), Some(Reply::Table(table))) => {
                let hash = blake3::hash(table);
                let earlier = self.state().handed_over.insert((to, epoch, ask.group), hash);
                assert!(
                    earlier.is_none_or(|earlier| earlier == hash),
                    "a group's handover changed"
                );
            }
            (Some(Step::Audit(audit)), Some(Reply::AuditShares(_))) => {
                let (job, key) = (Job::try_from(&audit.job.unwrap()), audit.key_fingerprint);
                for &report in job.unwrap().reports() {
                    for party in [from, to] {
                        let earlier = self.state().audited.insert((party, report), key.to_vec());
                        assert!(earlier.is_none_or(|it| it == key), "audited under two keys");
                    }
                }
            }
            (Some(Step::Commit(_)), _)
                if self.state().dies_after_commit.take_if(|party| *party == to).is_some() =>
            {
                self.crash(to);
                return Err(lost());
            }
            _ => {}
        }
        Ok(reply)
    }

    /// Delivers a step about an epoch of the query.
    pub(super) fn send(
        &self,
        from: usize,
        to: usize,
        epoch: u32,
        step: Step,
    ) -> Result<Reply, Refusal> {
        let request =
            v1::PeerRequest { query_id: self.query.id().0.into(), epoch, step: Some(step) };
        self.deliver(from, to, request).map(|reply| reply.reply.unwrap())
    }

    /// Whether all are ready.
    pub(super) fn offer_to_all(&self) -> bool {
        self.parties()
            .filter(|&party| {
                self.call(party, |node| node.offer(self.query.document().into())).is_err()
            })
            .count()
            == 0
    }

    /// The set that holds a vehicle's own value.
    pub(super) fn set_of(&self, vehicle: Option<usize>) -> ValueSet {
        let mut set = ValueSet::empty(self.query.question().domain().size());
        vehicle.into_iter().for_each(|vehicle| assert!(set.insert(Value(vehicle as u32))));
        set
    }

    pub(super) fn report(&self, epoch: u32, vehicle: usize) -> Report {
        self.report_to(&self.query, epoch, vehicle)
    }

    pub(super) fn report_to(&self, query: &Query, epoch: u32, vehicle: usize) -> Report {
        let response = Response { rounds: [self.set_of(Some(vehicle)), self.set_of(None)] };
        query.protocol().build(Epoch(epoch), &response, &mut self.state().rng)
    }

    pub(super) fn invalid_report(&self, epoch: u32) -> Report {
        self.query.protocol().forge(Epoch(epoch), &mut self.state().rng)
    }

    pub(super) fn audit_key(&self, party: usize) -> AuditKey {
        let store = self.stores[party].open();
        store.read().unwrap().query(self.query.id()).unwrap().unwrap().audit_key.unwrap()
    }

    /// Sends one aggregator its shares of some vehicles' reports, in one batch.
    pub(super) fn upload(
        &self,
        party: usize,
        reports: &[(usize, &Report)],
    ) -> Vec<Result<(), Refusal>> {
        let outcomes = self.call(party, |node| {
            let upload = |&(vehicle, report): &(usize, &Report)| Upload {
                bearer: node.authenticate(Some(self.tokens[party][vehicle].expose())).unwrap(),
                share: Bytes::copy_from_slice(&report.shares()[party]),
            };
            Ok(node.take_uploads(&reports.iter().map(upload).collect::<Vec<_>>()))
        });
        outcomes.unwrap_or_else(|refusal| vec![Err(refusal); reports.len()])
    }

    /// Uploads a report for each vehicle to every aggregator, which must take them.
    #[track_caller]
    pub(super) fn upload_all(
        &self,
        vehicles: std::ops::Range<usize>,
        report: impl Fn(usize) -> Report,
    ) -> Vec<Report> {
        let reports: Vec<_> = vehicles.clone().map(report).collect();
        for party in self.parties() {
            assert_eq!(
                self.upload(party, &vehicles.clone().zip(&reports).collect::<Vec<_>>()),
                vec![Ok(()); reports.len()]
            );
        }
        reports
    }

    /// Lets the live aggregators work until nothing has moved for longer than a lease.
    pub(super) fn settle(&self) {
        let mut quiet = 0;
        for _ in 0..10_000 {
            let steps = self.parties().flat_map(|party| {
                [Node::run_jobs, Node::tend_epochs, Node::review_queries]
                    .map(|step| self.call(party, step))
            });
            quiet =
                if steps.filter(|moved| *moved == Ok(true)).count() > 0 { 0 } else { quiet + 1 };
            match quiet {
                0 => {}
                1..4 => self.wait(Duration::from_secs(4)),
                _ => return,
            }
        }
        panic!("the aggregators never came to rest");
    }

    /// Closes an epoch on the operator's word, and gives its result.
    #[track_caller]
    pub(super) fn finish(&self, epoch: u32) -> Option<Release> {
        self.call(0, |node| node.close(self.query.id(), Epoch(epoch))).unwrap();
        self.settle();
        self.result(epoch)
    }

    /// What every aggregator publishes for a finished epoch. `None` means withheld.
    #[track_caller]
    pub(super) fn result(&self, epoch: u32) -> Option<Release> {
        let published = |party| {
            self.call(party, |node| node.published(self.query.id(), Some(Epoch(epoch))))
                .unwrap()
                .into_release()
        };
        let release = published(0);
        assert!(
            self.parties().all(|party| published(party) == release),
            "the aggregators disagree on epoch {epoch}"
        );
        match release.epoch.unwrap().status() {
            v1::EpochStatus::Released => Some(Release {
                counts: release.counts,
                population: release.population,
                widening: release.widening,
            }),
            v1::EpochStatus::Withheld if release.epoch.unwrap().abandonment.is_none() => None,
            _ => panic!("epoch {epoch} has no result: {:?}", self.detail(0, epoch)),
        }
    }

    /// An epoch as one aggregator publishes it.
    pub(super) fn summary(&self, party: usize, epoch: u32) -> v1::EpochSummary {
        let published =
            self.call(party, |node| node.published(self.query.id(), Some(Epoch(epoch))));
        published.unwrap().into_release().epoch.unwrap()
    }

    /// An epoch as an aggregator's operator sees it.
    pub(super) fn detail(&self, party: usize, epoch: u32) -> v1::EpochDetail {
        let status = self.call(party, |node| node.status(10)).unwrap();
        status.queries[0]
            .epochs
            .iter()
            .find(|detail| detail.epoch == epoch)
            .cloned()
            .unwrap_or_default()
    }
}

/// Asserts that exactly these vehicles count, once each.
#[track_caller]
pub(super) fn assert_counts(release: Option<Release>, vehicles: impl IntoIterator<Item = usize>) {
    let counts = release.expect("the epoch was withheld").counts;
    let counted: Vec<_> = counts.into_iter().enumerate().filter(|(_, count)| *count != 0).collect();
    assert_eq!(counted, vehicles.into_iter().map(|vehicle| (vehicle, 1)).collect::<Vec<_>>());
}

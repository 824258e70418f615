//! One aggregator's part in the protocol.
//!
//! Every step reads the store, applies a rule from `core`, and commits; any step can be repeated,
//! or cut short by a crash, and end the same. What is kept in memory is only ever a cache.

mod abandoning;
mod admission;
mod audit;
mod backlog;
mod clocks;
mod closing;
mod empties;
mod leading;
mod opening;
mod peers;
mod renewal;
mod results;
mod retention;
mod review;
mod schedule;
mod status;
mod upload;

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use xyz_core::dpf::Kernel;
use xyz_core::noise::NoiseSeed;
use xyz_core::query::Policy;
use xyz_core::{PartyName, Timestamp};
use xyz_proto::Refusal;

use admission::Admitted;
pub(crate) use clocks::ping;
pub(crate) use peers::{Peers, Pending};
pub(crate) use results::Published;
pub(crate) use upload::Upload;

use crate::disk::Disk;
use crate::metrics::Metrics;
use crate::store::{self, Lock, QueryNumber, Slot, Store};
use crate::token::{Bearer, TokenKey};

/// The most epochs in one transaction or message. Each takes two of PostgreSQL's locks.
const MAX_BULK_EPOCHS: usize = 256;

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

pub(crate) type Clock = Box<dyn Fn() -> Timestamp + Send + Sync>;

/// Gives a fresh secret for the noise that is this aggregator's own.
pub(crate) type Entropy = Box<dyn Fn() -> Result<NoiseSeed> + Send + Sync>;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) kernel: Kernel,
    pub(crate) policy: Policy,
    /// How long after an epoch's end it takes uploads.
    pub(crate) grace: Duration,
    /// How long before an epoch's start it takes uploads.
    pub(crate) clock_tolerance: Duration,
    /// How long after its end an epoch is kept.
    pub(crate) retention: Duration,
    pub(crate) max_backlog_bytes: u64,
    /// `None` for a store whose disk is not ours to see.
    pub(crate) disk: Option<Disk>,
}

impl Settings {
    /// Both leave half a minute to spare when an aggregator's clock is two minutes off.
    pub(crate) const DEFAULT_GRACE: Duration = Duration::from_secs(150);
    pub(crate) const DEFAULT_CLOCK_TOLERANCE: Duration = Duration::from_secs(150);
}

pub(crate) struct Node {
    name: PartyName,
    /// The deployment's aggregators, this one too.
    pinned: Vec<PartyName>,
    settings: Settings,
    store: Store,
    peers: Box<dyn Peers>,
    clock: Clock,
    entropy: Entropy,
    token_key: TokenKey,
    /// After a restore, an epoch whose uploads were due to open by this time takes none.
    lost_until: Option<Timestamp>,
    pub(crate) metrics: Metrics,
    queries: Mutex<HashMap<QueryNumber, Arc<Admitted>>>,
    evaluations: Mutex<VecDeque<audit::Evaluation>>,
    backlog: Mutex<Option<backlog::Backlog>>,
    peer_times: Mutex<Option<clocks::PeerTimes>>,
    /// Whether records were deleted since the store's files were last cut back.
    erased: AtomicBool,
    unreclaimed: Mutex<Option<retention::Unreclaimed>>,
    stalls: Mutex<HashMap<(Slot, schedule::Task), schedule::Stall>>,
    /// Held while naming a job, so that two workers do not pick the same reports.
    naming: Mutex<()>,
}

impl Node {
    pub(crate) fn new(
        name: PartyName,
        pinned: Vec<PartyName>,
        settings: Settings,
        store: Store,
        peers: Box<dyn Peers>,
        clock: Clock,
        entropy: Entropy,
    ) -> store::Result<Self> {
        let token_key = crate::token::claim(&store, &name)?;
        let mut transaction = store.write()?;
        transaction.lock(Lock::Registry)?;
        transaction.note_clock_tolerance(settings.clock_tolerance)?;
        let lost_until = transaction
            .lost_until(settings.clock_tolerance.max(Settings::DEFAULT_CLOCK_TOLERANCE))?;
        if !store.is_shared() {
            // With no replicas, any lease was this aggregator's own before it stopped.
            transaction.end_leases()?;
        }
        transaction.commit()?;
        let node = Self {
            name,
            pinned,
            settings,
            store,
            peers,
            clock,
            entropy,
            token_key,
            lost_until,
            metrics: Metrics::default(),
            queries: Mutex::default(),
            evaluations: Mutex::default(),
            backlog: Mutex::default(),
            peer_times: Mutex::default(),
            // It may have stopped between erasing an epoch and cutting the files back.
            erased: AtomicBool::new(true),
            unreclaimed: Mutex::default(),
            stalls: Mutex::default(),
            naming: Mutex::default(),
        };
        node.reclaim();
        Ok(node)
    }

    pub(crate) fn now(&self) -> Timestamp {
        (self.clock)()
    }

    pub(crate) fn authenticate(&self, token: Option<&str>) -> Result<Bearer> {
        self.token_key.verify(token, self.now())
    }

    /// The last call: any other may block afterwards.
    pub(crate) fn close_store(&self) {
        if let Err(error) = self.store.close() {
            tracing::warn!(%error, "the latest commits are only in the -wal file");
        }
    }

    pub(crate) fn has_replicas(&self) -> bool {
        self.store.is_shared()
    }
}

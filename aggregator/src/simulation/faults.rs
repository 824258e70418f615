//! A node's two ways out, the store and the network, with faults put in between.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use xyz_core::PartyName;
use xyz_proto::{Reason, Refusal, v1};

use super::world::World;
use crate::node::{Peers, Pending};
use crate::store::{
    Access, Bulk, Database, Param, Receipts, Result, Row, Session, Shares, StoreError,
};

/// The chance of each fault, at each place where it can happen.
#[derive(Clone, Copy, Default)]
pub(super) struct Faults {
    /// A request or its reply is lost.
    pub(super) loss: f64,
    /// A copy of a request arrives later, perhaps much later.
    pub(super) repeat: f64,
    /// A node dies just before or just after a commit.
    pub(super) crash: f64,
    /// A commit reports a failure, having happened or not.
    pub(super) write_failure: f64,
    /// Something else happens, anywhere, between two of a node's steps.
    pub(super) interleave: f64,
}

/// One process's tie to the world. Once it is dead, whatever it is still doing has no effect.
#[derive(Clone)]
pub(super) struct Life {
    pub(super) world: Weak<World>,
    pub(super) party: usize,
    pub(super) alive: Arc<AtomicBool>,
    /// False while it starts.
    pub(super) exposed: Arc<AtomicBool>,
}

impl Life {
    pub(super) fn is_alive(&self) -> bool {
        self.alive.load(Ordering::Relaxed)
    }

    pub(super) fn end(&self) {
        self.alive.store(false, Ordering::Relaxed);
    }

    fn world(&self) -> Arc<World> {
        self.world.upgrade().unwrap()
    }

    fn suffers(&self, fault: fn(&Faults) -> f64) -> bool {
        self.exposed.load(Ordering::Relaxed) && self.world().happens(fault)
    }

    /// Lets the rest of the world run.
    fn pause(&self) {
        if self.is_alive() && self.suffers(|faults| faults.interleave) {
            self.world().interleave();
        }
    }

    fn survive_commit(&self) -> Result<()> {
        if self.suffers(|faults| faults.crash) {
            self.end();
        }
        if self.is_alive() && !self.suffers(|faults| faults.write_failure) {
            Ok(())
        } else {
            Err(failed())
        }
    }
}

fn failed() -> StoreError {
    StoreError::Damaged("a simulated failure".into())
}

pub(super) fn lost() -> Refusal {
    Refusal::new(Reason::Unreachable, "lost in the simulation")
}

impl Peers for Life {
    fn send(&self, to: &PartyName, request: v1::PeerRequest) -> Pending {
        let (life, to) = (self.clone(), self.world().party(to));
        if self.is_alive() && self.suffers(|faults| faults.repeat) {
            self.world().delay(self.party, to, request.clone());
        }
        Box::new(move || {
            life.pause();
            if !life.is_alive() || life.suffers(|faults| faults.loss) {
                return Err(lost());
            }
            let reply = life.world().deliver(life.party, to, request);
            life.pause();
            if life.suffers(|faults| faults.loss) { Err(lost()) } else { reply }
        })
    }

    fn backoff(&self, failures: u32) -> Duration {
        Duration::from_millis(50 << failures.min(6))
    }
}

pub(super) struct FaultyDatabase {
    pub(super) inner: Box<dyn Database>,
    pub(super) life: Life,
    pub(super) shared: bool,
}

impl Database for FaultyDatabase {
    fn begin(&self, access: Access) -> Result<Box<dyn Session + '_>> {
        self.life.pause();
        if !self.life.is_alive() {
            return Err(failed());
        }
        Ok(Box::new(FaultySession { inner: self.inner.begin(access)?, life: &self.life }))
    }

    fn reclaim(&self, is_room_short: bool) -> Result<()> {
        self.inner.reclaim(is_room_short)
    }

    fn is_shared(&self) -> bool {
        self.shared
    }
}

struct FaultySession<'a> {
    inner: Box<dyn Session + 'a>,
    life: &'a Life,
}

impl Session for FaultySession<'_> {
    fn execute(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<u64>> {
        self.inner.execute(sql, runs)
    }

    fn query(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<Vec<Row>>> {
        self.inner.query(sql, runs)
    }

    fn execute_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<bool>> {
        self.inner.execute_bulk(sql, runs)
    }

    fn query_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<Option<Row>>> {
        self.inner.query_bulk(sql, runs)
    }

    fn lock(&mut self, key: i64, access: Access) -> Result<()> {
        self.inner.lock(key, access)
    }

    fn receipts(&mut self) -> &mut dyn Receipts {
        self.inner.receipts()
    }

    fn shares(&mut self) -> &mut dyn Shares {
        self.inner.shares()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.life.survive_commit()?;
        self.inner.commit()?;
        self.life.survive_commit()
    }
}

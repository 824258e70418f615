//! Epochs: their stage, counts, grouping and result.

use std::ops::RangeInclusive;

use prost::Message;
use xyz_core::estimate::Release;
use xyz_core::{Epoch, PartyName};
use xyz_proto::v1;

use super::database::{Param, Row, message, params};
use super::{QueryNumber, Result, Slot, StoreError, Transaction};

const COLUMNS: &str =
    "slot, stage, accepted, rejected, released, leftover_cells, abandoned, abandoned_by";

/// How far an epoch has come. It only moves forward. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// Uploads are taken.
    Open = 0,
    /// Uploads have stopped here.
    Sealed = 1,
    /// On the leader: uploads have stopped everywhere, so a report that is missing will stay so.
    Draining = 2,
    /// The grouping is recorded for good, and no job commits.
    Frozen = 3,
    /// Every aggregator has said that it recorded the same. Table shares may leave.
    Agreed = 4,
    /// The result is stored.
    Finished = 5,
    /// Every aggregator has its result, or the epoch is abandoned. Tables and receipts are gone.
    Erased = 6,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct EpochRecord {
    pub(crate) slot: Slot,
    pub(crate) stage: Stage,
    pub(crate) accepted: u64,
    pub(crate) rejected: u64,
    pub(crate) released: bool,
    pub(crate) leftover_cells: u64,
    pub(crate) abandoned: Option<v1::Abandonment>,
}

impl EpochRecord {
    fn read(row: &mut Row) -> Result<Self> {
        use Stage::{Agreed, Draining, Erased, Finished, Frozen, Open, Sealed};
        let (slot, number) = (row.next()?, row.next::<u32>()?);
        let stage = [Open, Sealed, Draining, Frozen, Agreed, Finished, Erased]
            .into_iter()
            .find(|stage| *stage as u32 == number);
        Ok(Self {
            slot,
            stage: stage.ok_or_else(|| StoreError::damaged("an epoch has an unknown stage"))?,
            accepted: row.next()?,
            rejected: row.next()?,
            released: row.next()?,
            leftover_cells: row.next()?,
            abandoned: match (row.next::<u32>()?, row.next()?) {
                (0, _) => None,
                (cause, party) => Some(v1::Abandonment { cause: cause as i32, party }),
            },
        })
    }
}

impl Transaction<'_> {
    fn epochs_where(&mut self, clause: &str, params: Vec<Param<'_>>) -> Result<Vec<EpochRecord>> {
        self.rows(
            &format!("SELECT {COLUMNS} FROM epochs WHERE {clause}"),
            params,
            EpochRecord::read,
        )
    }

    pub(crate) fn epoch(&mut self, slot: Slot) -> Result<Option<EpochRecord>> {
        Ok(self.epochs_where("slot = $1", params![slot])?.pop())
    }

    /// An epoch with no record is open.
    pub(crate) fn stage(&mut self, slot: Slot) -> Result<Stage> {
        Ok(self.epoch(slot)?.map_or(Stage::Open, |epoch| epoch.stage))
    }

    /// Every epoch that is not erased, oldest first.
    pub(crate) fn unfinished_epochs(&mut self) -> Result<Vec<EpochRecord>> {
        self.epochs_where("stage < 6 ORDER BY slot", params![])
    }

    /// A query's epochs that have a record and are not finished, oldest first.
    pub(crate) fn epochs_without_result(&mut self, query: QueryNumber) -> Result<Vec<EpochRecord>> {
        // The first test of the stage is the index's own.
        let clause = "slot BETWEEN $1 AND $2 AND stage < 6 AND stage < 5 ORDER BY slot";
        self.epochs_where(clause, params![query.slot(Epoch(0)), query.slot(Epoch(u32::MAX))])
    }

    /// On the leader: the epochs with a report that waits or a job under way, oldest first.
    pub(crate) fn epochs_to_audit(&mut self) -> Result<Vec<Slot>> {
        // Given `EXISTS`, PostgreSQL reads the whole queue.
        let sql = "SELECT slot FROM epochs WHERE stage < 6 AND stage < 3
                   AND coalesce((SELECT id FROM jobs WHERE jobs.slot = epochs.slot LIMIT 1),
                     (SELECT max(due) FROM waiting WHERE waiting.slot = epochs.slot)) IS NOT NULL ORDER BY slot";
        self.rows(sql, params![], Row::next)
    }

    /// On the leader: whether an epoch has taken no report, and is not frozen. Needs the gate's lock.
    pub(crate) fn is_untouched(&mut self, slot: Slot) -> Result<bool> {
        let sql = "SELECT count(*) FROM epochs WHERE slot = $1 AND stage < 3 AND next_job = 0
                   AND NOT EXISTS (SELECT 1 FROM waiting WHERE slot = $1)
                   AND NOT EXISTS (SELECT 1 FROM rejections WHERE slot = $1)";
        self.row(sql, params![slot])?.next()
    }

    /// A query's abandoned epochs before one, newest first.
    pub(crate) fn abandoned_before(&mut self, end: Slot, limit: usize) -> Result<Vec<EpochRecord>> {
        let clause = "slot >= $1 AND slot < $2 AND abandoned > 0 ORDER BY slot DESC LIMIT $3";
        self.epochs_where(clause, params![end.query.slot(Epoch(0)), end, limit as u64])
    }

    /// Takes an epoch to its last stage with no result, unless it has one, and tells whether it did.
    pub(crate) fn abandon(&mut self, slot: Slot, why: v1::Abandonment) -> Result<bool> {
        // Zero would mean that it is not abandoned.
        let cause = if why.cause > 0 { why.cause } else { i32::MAX } as u32;
        let sql = "UPDATE epochs SET stage = 6, abandoned = $2, abandoned_by = $3 WHERE slot = $1 AND stage < 5";
        self.changes(sql, params![slot, cause, why.party])
    }

    /// Open epochs are left out: that one has a record shows that some vehicle took part.
    pub(crate) fn closed_epochs_from(
        &mut self,
        first: Slot,
        limit: u32,
    ) -> Result<Vec<EpochRecord>> {
        let clause = "slot BETWEEN $1 AND $2 AND stage > 0 ORDER BY slot LIMIT $3";
        self.epochs_where(clause, params![first, first.query.slot(Epoch(u32::MAX)), limit])
    }

    /// The latest epochs that have reached a stage, newest first.
    pub(crate) fn latest_epochs(
        &mut self,
        query: QueryNumber,
        reached: Stage,
        limit: u32,
    ) -> Result<Vec<EpochRecord>> {
        let clause = "slot BETWEEN $1 AND $2 AND stage >= $3 ORDER BY slot DESC LIMIT $4";
        self.epochs_where(
            clause,
            params![query.slot(Epoch(0)), query.slot(Epoch(u32::MAX)), reached as u32, limit],
        )
    }

    pub(crate) fn ensure_epoch(&mut self, slot: Slot) -> Result<()> {
        self.execute("INSERT INTO epochs (slot) VALUES ($1) ON CONFLICT DO NOTHING", params![slot])
    }

    /// Whether the epoch moved: it does not if it is there already, or beyond.
    pub(crate) fn advance(&mut self, slot: Slot, stage: Stage) -> Result<bool> {
        self.changes(
            "UPDATE epochs SET stage = $2 WHERE slot = $1 AND stage < $2",
            params![slot, stage as u32],
        )
    }

    pub(crate) fn count_reports(&mut self, slot: Slot, accepted: u64, rejected: u64) -> Result<()> {
        let sql =
            "UPDATE epochs SET accepted = accepted + $2, rejected = rejected + $3 WHERE slot = $1";
        self.execute(sql, params![slot, accepted, rejected])
    }

    pub(crate) fn count_rejections(
        &mut self,
        slot: Slot,
        reason: &str,
        blamed: Option<&PartyName>,
        reports: u64,
    ) -> Result<()> {
        let sql = "INSERT INTO rejections VALUES ($1, $2, $3, $4)
                   ON CONFLICT (slot, reason, aggregator) DO UPDATE SET reports = rejections.reports + $4";
        self.execute(sql, params![slot, reason, blamed.map_or("", PartyName::as_str), reports])
    }

    pub(crate) fn rejections(&mut self, slot: Slot) -> Result<Vec<v1::Rejection>> {
        self.rows(
            "SELECT reason, aggregator, reports FROM rejections WHERE slot = $1 ORDER BY reason, aggregator",
            params![slot],
            |row| Ok(v1::Rejection { reason: row.next()?, aggregator: row.next()?, reports: row.next()? }),
        )
    }

    pub(crate) fn grouping(&mut self, slot: Slot) -> Result<Option<v1::Freeze>> {
        self.optional("SELECT proposal FROM groupings WHERE slot = $1", params![slot], message)
    }

    /// Fails if the epoch has one.
    pub(crate) fn record_grouping(&mut self, slot: Slot, freeze: &v1::Freeze) -> Result<()> {
        let bytes = freeze.encode_to_vec();
        self.execute("INSERT INTO groupings VALUES ($1, $2)", params![slot, bytes.as_slice()])
    }

    pub(crate) fn release(&mut self, slot: Slot) -> Result<Release> {
        let mut row = self.row("SELECT result FROM releases WHERE slot = $1", params![slot])?;
        let v1::Release { counts, population, widening, .. } = message(&mut row)?;
        Ok(Release { counts, population, widening })
    }

    /// Fails if the epoch has one.
    pub(crate) fn record_release(
        &mut self,
        slot: Slot,
        release: Release,
        leftover_cells: u64,
    ) -> Result<()> {
        let Release { counts, population, widening } = release;
        let bytes = v1::Release { epoch: None, counts, population, widening }.encode_to_vec();
        self.execute("INSERT INTO releases VALUES ($1, $2)", params![slot, bytes.as_slice()])?;
        self.execute(
            "UPDATE epochs SET released = 1, leftover_cells = $2 WHERE slot = $1",
            params![slot, leftover_cells],
        )
    }

    pub(crate) fn erase(&mut self, slot: Slot) -> Result<()> {
        self.erase_all(slot..=slot)
    }

    /// Deletes what epochs need only until every aggregator has their result.
    pub(super) fn erase_all(&mut self, slots: RangeInclusive<Slot>) -> Result<()> {
        self.receipts().discard(slots.clone())?;
        self.shares().discard(slots.clone())?;
        let tables = ["waiting", "jobs", "decisions", "commits", "cohorts", "table_shares"];
        self.delete_from(&tables, slots)
    }

    pub(super) fn delete_from(
        &mut self,
        tables: &[&str],
        slots: RangeInclusive<Slot>,
    ) -> Result<()> {
        for table in tables {
            let sql = format!("DELETE FROM {table} WHERE slot BETWEEN $1 AND $2");
            self.execute(&sql, params![*slots.start(), *slots.end()])?;
        }
        Ok(())
    }
}

//! Cohorts and their accumulators.

use xyz_core::closing::{Cohort, CohortId, Openable, SetDigest};
use xyz_core::scheme::{Accumulator, NoisyShare, Protocol};

use super::database::params;
use super::{Result, Slot, StoreError, Transaction};

impl Transaction<'_> {
    pub(crate) fn cohorts(&mut self, slot: Slot) -> Result<Vec<Cohort>> {
        self.rows(
            "SELECT id, reports, digest FROM cohorts WHERE slot = $1 ORDER BY id",
            params![slot],
            |row| Ok(Cohort { id: row.next()?, reports: row.next()?, set: SetDigest(row.next()?) }),
        )
    }

    /// Stores a cohort's new counts, and merges a job's sum into its own. Needs the ledger lock.
    pub(crate) fn extend_cohort(
        &mut self,
        slot: Slot,
        cohort: &Cohort,
        protocol: &Protocol,
        mut sum: Accumulator,
    ) -> Result<()> {
        if let Some(stored) = self.sum(slot, cohort.id)? {
            sum = protocol.merge(&stored, &sum).map_err(StoreError::damaged)?;
        }
        self.put_sum(slot, cohort.id, sum.as_bytes())?;
        self.execute(
            "INSERT INTO cohorts VALUES ($1, $2, $3, $4) ON CONFLICT (slot, id) DO UPDATE SET reports = $3, digest = $4",
            params![slot, cohort.id, cohort.reports, &cohort.set.0],
        )
    }

    /// The sum of a group's cohorts. It is the only way out of the store for an accumulator.
    pub(crate) fn group_sum(
        &mut self,
        slot: Slot,
        group: &Openable,
        protocol: &Protocol,
    ) -> Result<Accumulator> {
        let missing = || StoreError::damaged("a cohort has no accumulator");
        let mut merged = None;
        for &cohort in group.cohorts() {
            let sum = self.sum(slot, cohort)?.ok_or_else(missing)?;
            merged = Some(match merged {
                Some(merged) => protocol.merge(&merged, &sum).map_err(StoreError::damaged)?,
                None => sum,
            });
        }
        merged.ok_or_else(missing)
    }

    /// Puts the noisy share in the place of a group's exact sum, for good. Needs the ledger lock.
    pub(crate) fn replace_group_sum(
        &mut self,
        slot: Slot,
        group: &Openable,
        noisy: &NoisyShare,
    ) -> Result<()> {
        let &[cohort] = group.cohorts() else {
            return Err(StoreError::damaged("an epoch with one total has several cohorts"));
        };
        self.put_sum(slot, cohort, noisy.as_bytes())
    }

    fn sum(&mut self, slot: Slot, cohort: CohortId) -> Result<Option<Accumulator>> {
        self.optional(
            "SELECT share FROM table_shares WHERE slot = $1 AND cohort = $2",
            params![slot, cohort],
            |row| Ok(Accumulator::from_bytes(row.next()?)),
        )
    }

    fn put_sum(&mut self, slot: Slot, cohort: CohortId, bytes: &[u8]) -> Result<()> {
        self.execute(
            "INSERT INTO table_shares VALUES ($1, $2, $3) ON CONFLICT (slot, cohort) DO UPDATE SET share = excluded.share",
            params![slot, cohort, bytes],
        )
    }
}

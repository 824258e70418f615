//! Cohorts and their table shares.

use xyz_core::closing::{Cohort, CohortId, Openable, SetDigest};
use xyz_core::table::{Shape, TableShare};
use zeroize::Zeroizing;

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

    /// Stores a cohort's new counts, and XORs a job's delta into its tables. Needs the ledger lock.
    pub(crate) fn extend_cohort(
        &mut self,
        slot: Slot,
        cohort: &Cohort,
        shape: &Shape,
        mut delta: TableShare,
    ) -> Result<()> {
        if let Some(table) = self.table(slot, cohort.id, shape)? {
            delta.xor(&table);
        }
        let bytes = Zeroizing::new(delta.to_bytes());
        self.execute(
            "INSERT INTO table_shares VALUES ($1, $2, $3) ON CONFLICT (slot, cohort) DO UPDATE SET share = excluded.share",
            params![slot, cohort.id, bytes.as_slice()],
        )?;
        self.execute(
            "INSERT INTO cohorts VALUES ($1, $2, $3, $4) ON CONFLICT (slot, id) DO UPDATE SET reports = $3, digest = $4",
            params![slot, cohort.id, cohort.reports, &cohort.set.0],
        )
        .map(drop)
    }

    /// The XOR of a group's tables. It is the only way out of the store for a table share.
    pub(crate) fn merged_table(
        &mut self,
        slot: Slot,
        group: &Openable,
        shape: &Shape,
    ) -> Result<TableShare> {
        let mut merged = TableShare::zero(shape);
        for &cohort in group.cohorts() {
            let missing = || StoreError::damaged(format!("cohort {cohort} has no table"));
            merged.xor(&self.table(slot, cohort, shape)?.ok_or_else(missing)?);
        }
        Ok(merged)
    }

    fn table(&mut self, slot: Slot, cohort: CohortId, shape: &Shape) -> Result<Option<TableShare>> {
        self.optional(
            "SELECT share FROM table_shares WHERE slot = $1 AND cohort = $2",
            params![slot, cohort],
            |row| {
                TableShare::from_bytes(shape, &Zeroizing::new(row.next::<Vec<u8>>()?))
                    .map_err(StoreError::damaged)
            },
        )
    }
}

//! Uploads that wait for the audit, and the receipts that outlive them.

use xyz_core::{ReportId, Timestamp};

use super::database::{Row, params};
use super::{Result, Slot, Transaction, VehicleId};

/// A share on disk.
pub(crate) struct Held {
    pub(crate) vehicle: VehicleId,
    /// The share's hash when it was uploaded.
    pub(crate) fingerprint: [u8; 16],
    pub(crate) share: Vec<u8>,
}

impl Drop for Held {
    fn drop(&mut self) {
        // `Zeroize` would store one byte at a time.
        self.share.fill(0);
        zeroize::optimization_barrier(&self.share[..]);
    }
}

/// On the leader, a report that is in no job yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Waiting {
    pub(crate) report: ReportId,
    pub(crate) arrived: Timestamp,
    /// When next to ask whether the others have it.
    pub(crate) due: Timestamp,
}

impl Transaction<'_> {
    /// The fingerprint of the share that each vehicle sent in this epoch.
    pub(crate) fn receipts(
        &mut self,
        slot: Slot,
        vehicles: impl Iterator<Item = VehicleId>,
    ) -> Result<Vec<Option<[u8; 16]>>> {
        let sql = "SELECT fingerprint FROM receipts WHERE slot = $1 AND vehicle = $2";
        self.optional_each(sql, vehicles.map(|vehicle| params![slot, vehicle]), Row::next)
    }

    /// Tells which were added: a vehicle has one receipt an epoch.
    pub(crate) fn add_receipts<'a>(
        &mut self,
        slot: Slot,
        receipts: impl Iterator<Item = (VehicleId, &'a [u8; 16])>,
    ) -> Result<Vec<bool>> {
        let sql = "INSERT INTO receipts (slot, vehicle, fingerprint) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        self.execute_each(
            sql,
            receipts.map(|(vehicle, fingerprint)| params![slot, vehicle, fingerprint]),
        )
    }

    pub(crate) fn remove_receipt(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()> {
        self.execute(
            "DELETE FROM receipts WHERE slot = $1 AND vehicle = $2",
            params![slot, vehicle],
        )
        .map(drop)
    }

    /// Tells which were added: no two shares in an epoch's inbox have the same report ID.
    pub(crate) fn add_shares<'a>(
        &mut self,
        slot: Slot,
        shares: impl Iterator<Item = (&'a ReportId, VehicleId, &'a [u8; 16], &'a [u8])>,
    ) -> Result<Vec<bool>> {
        let sql = "INSERT INTO shares VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        let shares: Vec<_> = shares.collect();
        let places = self.0.stow(slot, &shares.iter().map(|share| share.3).collect::<Vec<_>>())?;
        let runs = shares.iter().enumerate().map(|(at, &(report, vehicle, fingerprint, share))| {
            let stored = places.as_ref().map_or(share, |places| &places[at]);
            params![slot, &report.0, vehicle, fingerprint, stored]
        });
        self.execute_each(sql, runs)
    }

    pub(crate) fn holds(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<bool>> {
        let sql = "SELECT slot FROM shares WHERE slot = $1 AND report = $2";
        let found =
            self.optional_each(sql, reports.iter().map(|report| params![slot, &report.0]), |_| {
                Ok(())
            })?;
        Ok(found.iter().map(Option::is_some).collect())
    }

    pub(crate) fn shares(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<Option<Held>>> {
        let mut held = self.optional_each(
            "SELECT vehicle, fingerprint, share FROM shares WHERE slot = $1 AND report = $2",
            reports.iter().map(|report| params![slot, &report.0]),
            |row| Ok(Held { vehicle: row.next()?, fingerprint: row.next()?, share: row.next()? }),
        )?;
        self.0.fetch(slot, &mut held.iter_mut().flatten().map(|held| &mut held.share))?;
        Ok(held)
    }

    /// Deletes shares, and tells whether all were there. The vehicle is part of the name because
    /// another may take a report ID once it is free.
    pub(crate) fn take_shares<'a>(
        &mut self,
        slot: Slot,
        shares: impl Iterator<Item = (&'a ReportId, VehicleId)>,
    ) -> Result<bool> {
        let sql = "DELETE FROM shares WHERE slot = $1 AND report = $2 AND vehicle = $3";
        Ok(!self
            .execute_each(sql, shares.map(|(report, vehicle)| params![slot, &report.0, vehicle]))?
            .contains(&false))
    }

    /// Deletes an epoch's shares, and counts them.
    pub(crate) fn drop_shares(&mut self, slot: Slot) -> Result<u64> {
        self.execute("DELETE FROM shares WHERE slot = $1", params![slot])
    }

    /// The number of shares in each epoch that has any.
    pub(crate) fn backlog(&mut self) -> Result<Vec<(Slot, u64)>> {
        self.rows("SELECT slot, count(*) FROM shares GROUP BY slot", params![], |row| {
            Ok((row.next()?, row.next()?))
        })
    }

    pub(crate) fn enqueue(&mut self, slot: Slot, waiting: &[Waiting]) -> Result<()> {
        let runs =
            waiting.iter().map(|entry| params![slot, entry.due, &entry.report.0, entry.arrived]);
        self.execute_each("INSERT INTO waiting VALUES ($1, $2, $3, $4)", runs).map(drop)
    }

    /// The entries due by a time, earliest first.
    pub(crate) fn waiting(
        &mut self,
        slot: Slot,
        due_by: Timestamp,
        limit: usize,
    ) -> Result<Vec<Waiting>> {
        self.rows(
            "SELECT report, arrived, due FROM waiting WHERE slot = $1 AND due <= $2 ORDER BY due LIMIT $3",
            params![slot, due_by, limit as u64],
            |row| Ok(Waiting { report: row.next()?, arrived: row.next()?, due: row.next()? }),
        )
    }

    /// Removes entries, and tells which were still there.
    pub(crate) fn dequeue<'a>(
        &mut self,
        slot: Slot,
        waiting: impl Iterator<Item = &'a Waiting>,
    ) -> Result<Vec<bool>> {
        let sql = "DELETE FROM waiting WHERE slot = $1 AND due = $2 AND report = $3";
        self.execute_each(sql, waiting.map(|entry| params![slot, entry.due, &entry.report.0]))
    }
}

//! Receipts in SQLite: an append-only log on disk, and a map in memory.
//!
//! Vehicles arrive in no order, so an index by vehicle on disk would have a whole page rewritten
//! for nearly every upload. The map costs about 50 bytes for each report of an unfinished epoch.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rusqlite::Connection;

use super::{SqliteSession, State};
use crate::store::{Arrival, Receipts, Result, Slot, VehicleId};

/// What the log holds, up to some entry. It is read again from the start after a rollback.
#[derive(Default)]
pub(super) struct Log {
    epochs: BTreeMap<Slot, BTreeMap<VehicleId, [u8; 16]>>,
    last_entry: i64,
    uncommitted: bool,
}

impl Log {
    /// Before a transaction's first use of it: takes in what other connections have logged.
    pub(super) fn refresh(&mut self, connection: &Connection) -> Result<()> {
        if self.uncommitted {
            *self = Self::default();
        }
        let sql = "SELECT entry, slot, vehicle, fingerprint FROM receipt_log WHERE entry > ? ORDER BY entry";
        let mut statement = connection.prepare_cached(sql)?;
        let mut rows = statement.query([self.last_entry])?;
        while let Some(row) = rows.next()? {
            let epoch = self.epochs.entry(Slot::from_key(row.get(1)?)).or_default();
            epoch.entry(VehicleId(row.get(2)?)).or_insert(row.get(3)?);
            self.last_entry = row.get(0)?;
        }
        Ok(())
    }

    /// After the commit of a transaction that refreshed it.
    pub(super) fn committed(&mut self) {
        self.uncommitted = false;
    }

    fn change(&mut self, slot: Slot) -> &mut BTreeMap<VehicleId, [u8; 16]> {
        self.uncommitted = true;
        self.epochs.entry(slot).or_default()
    }
}

impl Receipts for SqliteSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let State { connection, receipts, .. } = self.with_receipts()?;
        let mut insert =
            connection.prepare_cached("INSERT INTO receipt_log VALUES (NULL, ?, ?, ?)")?;
        let add = |it: &Arrival<'_>| {
            let epoch = receipts.change(slot);
            if epoch.contains_key(&it.vehicle) {
                return Ok(false);
            }
            epoch.insert(it.vehicle, *it.fingerprint);
            receipts.last_entry = insert.insert((slot.key(), it.vehicle.0, it.fingerprint))?;
            Ok(true)
        };
        arrivals.iter().map(add).collect()
    }

    fn undo(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()> {
        let State { connection, receipts, .. } = self.with_receipts()?;
        receipts.change(slot).remove(&vehicle);
        // It is among the last few, so the search is short.
        let sql = "DELETE FROM receipt_log WHERE entry =
            (SELECT entry FROM receipt_log WHERE slot = ? AND vehicle = ? ORDER BY entry DESC LIMIT 1)";
        connection.prepare_cached(sql)?.execute((slot.key(), vehicle.0))?;
        Ok(())
    }

    fn read(&mut self, slot: Slot, vehicles: &[VehicleId]) -> Result<Vec<Option<[u8; 16]>>> {
        let epoch = self.with_receipts()?.receipts.epochs.get(&slot);
        Ok(vehicles.iter().map(|vehicle| epoch?.get(vehicle).copied()).collect())
    }

    /// Their entries stay in the log until it is [trimmed](trim).
    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<()> {
        let receipts = &mut self.with_receipts()?.receipts;
        receipts.uncommitted |= receipts.epochs.extract_if(slots, |_, _| true).count() > 0;
        Ok(())
    }
}

/// Drops the entries of epochs that are erased or purged. Any that a crash leaves behind belong to
/// a closed epoch, where they change nothing, and go the next time.
pub(super) fn trim(connection: &Connection) -> Result<()> {
    let sql = "DELETE FROM receipt_log WHERE slot NOT IN (SELECT slot FROM epochs WHERE stage < 6)";
    connection.execute(sql, [])?;
    Ok(())
}

//! Waiting shares in SQLite: rows in the order of arrival, their bytes in the spool, and an index in memory.
//!
//! Report IDs are random. Once the backlog is long, an index by ID on disk would have a whole page
//! rewritten for each share that comes and for each that goes. In memory a share costs about 60 bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rusqlite::{Connection, Transaction, TransactionBehavior};
use xyz_core::ReportId;

use super::spool::{Name, Place, Spool};
use super::{SqliteSession, State};
use crate::store::database::params;
use crate::store::{Arrival, Held, Result, Session, Shares, Slot, VehicleId};

/// The row of each share. The rows alone are the truth: it is read again from them after a
/// rollback, or once another connection has written.
#[derive(Default)]
pub(super) struct Index {
    epochs: BTreeMap<Slot, BTreeMap<u128, Entry>>,
    /// The connection's `data_version` when it was read.
    version: Option<i64>,
    uncommitted: bool,
}

#[derive(Clone, Copy)]
struct Entry {
    row: i64,
    /// `None` if the row holds the share itself.
    place: Option<Place>,
}

fn key(report: &ReportId) -> u128 {
    u128::from_le_bytes(report.0)
}

impl Index {
    /// Before a transaction's first use of it.
    pub(super) fn refresh(&mut self, connection: &Connection) -> Result<()> {
        let version =
            connection.prepare_cached("PRAGMA data_version")?.query_one([], |row| row.get(0))?;
        if self.version == Some(version) && !self.uncommitted {
            return Ok(());
        }
        *self = Self::default();
        // Only a value as short as a place is read.
        let sql = "SELECT entry, slot, report, iif(length(share) < 32, share, x'') FROM shares";
        let mut statement = connection.prepare_cached(sql)?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let place = Place::from_bytes(&row.get::<_, Vec<u8>>(3)?);
            let epoch = self.epochs.entry(Slot::from_key(row.get(1)?)).or_default();
            epoch.insert(key(&ReportId(row.get(2)?)), Entry { row: row.get(0)?, place });
        }
        self.version = Some(version);
        Ok(())
    }

    /// After the commit of a transaction that refreshed it.
    pub(super) fn committed(&mut self) {
        self.uncommitted = false;
        self.epochs.retain(|_, shares| !shares.is_empty());
    }

    fn find(&self, slot: Slot, report: &ReportId) -> Option<Entry> {
        self.epochs.get(&slot)?.get(&key(report)).copied()
    }

    fn change(&mut self, slot: Slot) -> &mut BTreeMap<u128, Entry> {
        self.uncommitted = true;
        self.epochs.entry(slot).or_default()
    }

    /// The bytes of each file that rows point to.
    fn used(&self) -> BTreeMap<Name, u64> {
        let mut used = BTreeMap::new();
        for (slot, shares) in &self.epochs {
            for place in shares.values().filter_map(|entry| entry.place) {
                *used.entry(place.file(*slot)).or_default() += place.bytes();
            }
        }
        used
    }
}

impl Shares for SqliteSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let (index, mut seen) = (&self.indexed()?.index, BTreeSet::new());
        let is_new = |it: &Arrival<'_>| {
            index.find(slot, &it.report).is_none() && seen.insert(key(&it.report))
        };
        let added: Vec<_> = arrivals.iter().map(is_new).collect();
        let fresh = arrivals.iter().zip(&added).filter_map(|(it, is_new)| is_new.then_some(it));
        let shares: Vec<_> = fresh.clone().map(|arrival| arrival.share).collect();
        if shares.is_empty() {
            return Ok(added);
        }
        let appended = self.spool.append(slot, &shares)?;
        self.sweeps |= appended.filled_a_file;
        self.written.push(appended.written);
        let State { connection, index, .. } = self.indexed()?;
        let mut insert =
            connection.prepare_cached("INSERT INTO shares VALUES (NULL, ?, ?, ?, ?, ?)")?;
        let epoch = index.change(slot);
        for (it, place) in fresh.zip(appended.places) {
            let row = (slot.key(), it.report.0, it.vehicle.0, it.fingerprint, place.to_bytes());
            epoch.insert(key(&it.report), Entry { row: insert.insert(row)?, place: Some(place) });
        }
        Ok(added)
    }

    fn holds(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<bool>> {
        let index = &self.indexed()?.index;
        Ok(reports.iter().map(|report| index.find(slot, report).is_some()).collect())
    }

    fn read(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<Option<Held>>> {
        let index = &self.indexed()?.index;
        // No row has the number 0.
        let row = |report| params![index.find(slot, report).map_or(0, |entry| entry.row as u64)];
        let runs: Vec<_> = reports.iter().map(row).collect();
        let sql = "SELECT vehicle, fingerprint, share FROM shares WHERE entry = $1";
        let mut held: Vec<_> = (self.query(sql, &runs)?.iter_mut())
            .map(|rows| rows.first_mut().map(Held::from_row).transpose())
            .collect::<Result<_>>()?;
        self.spool.fetch(slot, held.iter_mut().flatten().map(|held| &mut held.share))?;
        Ok(held)
    }

    fn take(&mut self, slot: Slot, shares: &[(ReportId, VehicleId)]) -> Result<bool> {
        let State { connection, index, .. } = self.indexed()?;
        let mut delete =
            connection.prepare_cached("DELETE FROM shares WHERE entry = ? AND vehicle = ?")?;
        let mut all = true;
        for (report, vehicle) in shares {
            match index.find(slot, report) {
                Some(entry) if delete.execute((entry.row, vehicle.0))? > 0 => {
                    index.change(slot).remove(&key(report));
                }
                _ => all = false,
            }
        }
        Ok(all)
    }

    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<u64> {
        let State { connection, index, .. } = self.indexed()?;
        let mut rows = Vec::new();
        for (_, shares) in index.epochs.extract_if(slots, |_, _| true) {
            index.uncommitted = true;
            rows.extend(shares.values().map(|entry| entry.row));
        }
        rows.sort_unstable();
        let mut delete = connection.prepare_cached("DELETE FROM shares WHERE entry = ?")?;
        rows.iter().try_for_each(|row| delete.execute([row]).map(drop))?;
        Ok(rows.len() as u64)
    }

    fn backlog(&mut self) -> Result<Vec<(Slot, u64)>> {
        let counts = self.indexed()?.index.epochs.iter().map(|(slot, it)| (*slot, it.len() as u64));
        Ok(counts.filter(|(_, shares)| *shares > 0).collect())
    }
}

/// These need the connection to be outside a transaction.
impl State {
    /// Removes the files that no row points to, and gives those that are worth emptying.
    pub(super) fn remove_unused(&mut self, spool: &Spool) -> Result<Vec<Name>> {
        let transaction =
            Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
        self.index.refresh(&transaction)?;
        spool.keep_only(&self.index.used())
    }

    /// The same, by the process that takes the uploads. Another could be reading what it moves.
    ///
    /// A few reports that stay incomplete could each keep a file. So if more than `allowed` files
    /// are sparse, their shares move into their rows.
    pub(super) fn sweep(&mut self, spool: &Spool, allowed: usize) -> Result<()> {
        let sparse = self.remove_unused(spool)?;
        if sparse.len() <= allowed {
            return Ok(());
        }
        let transaction =
            Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
        self.index.refresh(&transaction)?;
        self.index.uncommitted = true;
        for (&slot, shares) in &mut self.index.epochs {
            for entry in shares.values_mut() {
                if let Some(place) = entry.place.take_if(|place| sparse.contains(&place.file(slot)))
                {
                    let mut share = place.to_bytes();
                    spool.fetch(slot, std::iter::once(&mut share))?;
                    transaction.execute(
                        "UPDATE shares SET share = ? WHERE entry = ?",
                        (&share, entry.row),
                    )?;
                }
            }
        }
        transaction.commit()?;
        self.index.committed();
        self.remove_unused(spool).map(drop)
    }
}

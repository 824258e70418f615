//! Admitted queries.

use xyz_core::audit::{AuditKey, Contribution};
use xyz_core::query::Query;
use xyz_core::{Epoch, QueryId, Timestamp};
use zeroize::Zeroizing;

use super::database::{Row, params};
use super::{QueryNumber, Result, StoreError, Transaction};

const COLUMNS: &str =
    "number, id, contribution, audit_key, ends, retired, next_epoch, first_kept, purged";

/// An offer is under way for seconds, so a few withdrawals would do.
const WITHDRAWALS_KEPT: u32 = 1000;

/// All that is stored about a query, beside its document.
#[derive(Clone, Debug)]
pub(crate) struct QueryRecord {
    pub(crate) number: QueryNumber,
    pub(crate) id: QueryId,
    pub(crate) contribution: Option<Contribution>,
    pub(crate) audit_key: Option<AuditKey>,
    pub(crate) ends: Timestamp,
    pub(crate) retired: Option<Timestamp>,
    /// Every earlier epoch has a record, or is purged.
    pub(crate) next_epoch: Epoch,
    /// Earlier epochs are purged, and never begin again.
    pub(crate) first_kept: Epoch,
    pub(crate) purged: bool,
}

impl QueryRecord {
    /// Whether it came from a backup, and so has its results and no secret.
    pub(crate) fn is_restored(&self) -> bool {
        self.contribution.is_none() && !self.purged
    }

    /// When it ends, or ended early.
    pub(crate) fn over_at(&self) -> Timestamp {
        self.retired.map_or(self.ends, |retired| retired.min(self.ends))
    }

    fn read(row: &mut Row) -> Result<Self> {
        let key = |bytes: [u8; 32]| {
            AuditKey::from_bytes(&*Zeroizing::new(bytes)).map_err(StoreError::damaged)
        };
        Ok(Self {
            number: row.next()?,
            id: row.next()?,
            contribution: row.next::<Option<_>>()?.map(Contribution),
            audit_key: row.next::<Option<_>>()?.map(key).transpose()?,
            ends: row.next()?,
            retired: row.next()?,
            next_epoch: row.next()?,
            first_kept: row.next()?,
            purged: row.next()?,
        })
    }
}

impl Transaction<'_> {
    pub(crate) fn query(&mut self, id: QueryId) -> Result<Option<QueryRecord>> {
        self.optional(
            &format!("SELECT {COLUMNS} FROM queries WHERE id = $1"),
            params![&id.0],
            QueryRecord::read,
        )
    }

    /// Every query that is not purged, oldest first.
    pub(crate) fn queries(&mut self) -> Result<Vec<QueryRecord>> {
        self.rows(
            &format!("SELECT {COLUMNS} FROM queries WHERE purged = 0 ORDER BY number"),
            params![],
            QueryRecord::read,
        )
    }

    pub(crate) fn document(&mut self, query: QueryNumber) -> Result<Vec<u8>> {
        self.row("SELECT document FROM documents WHERE number = $1", params![query])?.next()
    }

    /// How many documents there are, and their size in all.
    pub(crate) fn documents_kept(&mut self) -> Result<(u64, u64)> {
        let mut row = self
            .row("SELECT count(*), coalesce(sum(length(document)), 0) FROM documents", params![])?;
        Ok((row.next()?, row.next()?))
    }

    /// Needs the registry lock.
    pub(crate) fn add_query(&mut self, query: &Query, contribution: &Contribution) -> Result<()> {
        let number: QueryNumber =
            self.row("SELECT coalesce(max(number), 0) + 1 FROM queries", params![])?.next()?;
        let id = query.id();
        self.execute(
            "INSERT INTO queries (number, id, contribution, ends, next_epoch) VALUES ($1, $2, $3, $4, 0)",
            params![number, &id.0, &contribution.0, query.schedule().closes()],
        )?;
        self.execute("INSERT INTO documents VALUES ($1, $2)", params![number, query.document()])
    }

    /// Does nothing if the query has a key: a share audited under two keys would be unmasked.
    pub(crate) fn set_audit_key(&mut self, query: QueryNumber, key: &AuditKey) -> Result<()> {
        let key = Zeroizing::new(key.to_bytes());
        let sql = "UPDATE queries SET audit_key = $2 WHERE number = $1 AND audit_key IS NULL AND purged = 0";
        self.execute(sql, params![query, &*key])
    }

    pub(crate) fn retire(&mut self, query: QueryNumber, now: Timestamp) -> Result<()> {
        self.execute(
            "UPDATE queries SET retired = $2 WHERE number = $1 AND retired IS NULL",
            params![query, now],
        )
    }

    /// Remembers that a query was withdrawn before it was admitted. Needs the registry lock.
    pub(crate) fn add_withdrawal(&mut self, id: QueryId) -> Result<()> {
        let number: u64 =
            self.row("SELECT coalesce(max(number), 0) + 1 FROM withdrawals", params![])?.next()?;
        self.execute(
            "INSERT INTO withdrawals VALUES ($1, $2) ON CONFLICT DO NOTHING",
            params![number, &id.0],
        )?;
        let oldest = number.saturating_sub(WITHDRAWALS_KEPT.into());
        self.execute("DELETE FROM withdrawals WHERE number < $1", params![oldest])
    }

    pub(crate) fn is_withdrawn(&mut self, id: QueryId) -> Result<bool> {
        self.row("SELECT count(*) FROM withdrawals WHERE id = $1", params![&id.0])?.next()
    }

    pub(crate) fn advance_next_epoch(&mut self, query: QueryNumber, next: Epoch) -> Result<()> {
        self.execute(
            "UPDATE queries SET next_epoch = $2 WHERE number = $1 AND next_epoch < $2",
            params![query, next],
        )
    }

    /// Deletes everything about the epochs before `first_kept`.
    pub(crate) fn purge_epochs(&mut self, query: QueryNumber, first_kept: Epoch) -> Result<()> {
        self.execute(
            "UPDATE queries SET first_kept = $2 WHERE number = $1 AND first_kept < $2",
            params![query, first_kept],
        )?;
        let Some(last) = first_kept.0.checked_sub(1) else { return Ok(()) };
        let slots = query.slot(Epoch(0))..=query.slot(Epoch(last));
        self.erase_all(slots.clone())?;
        self.delete_from(&["epochs", "rejections", "groupings", "releases"], slots)
    }

    /// Deletes everything about a query but its ID.
    pub(crate) fn purge_query(&mut self, query: QueryNumber) -> Result<()> {
        self.purge_epochs(query, Epoch(u32::MAX))?;
        self.execute("UPDATE queries SET purged = 1, contribution = NULL, audit_key = NULL WHERE number = $1", params![query])?;
        self.execute("DELETE FROM documents WHERE number = $1", params![query])
    }
}

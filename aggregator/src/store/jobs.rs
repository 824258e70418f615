//! The leader's jobs under way, and every aggregator's record of those it has committed.

use prost::Message;
use xyz_core::Timestamp;
use xyz_core::closing::{Job, JobId};
use xyz_proto::v1;

use super::database::{Row, message, params};
use super::{Result, Slot, StoreError, Transaction};

impl Transaction<'_> {
    pub(crate) fn next_job_id(&mut self, slot: Slot) -> Result<JobId> {
        self.execute("UPDATE epochs SET next_job = next_job + 1 WHERE slot = $1", params![slot])?;
        self.row("SELECT next_job FROM epochs WHERE slot = $1", params![slot])?.next()
    }

    pub(crate) fn add_job(&mut self, slot: Slot, job: &Job, leased_until: Timestamp) -> Result<()> {
        let bytes = v1::Job::from(job).encode_to_vec();
        self.execute(
            "INSERT INTO jobs VALUES ($1, $2, $3, $4)",
            params![slot, job.id(), leased_until, bytes.as_slice()],
        )
    }

    pub(crate) fn jobs(&mut self, slot: Slot) -> Result<Vec<Job>> {
        self.rows("SELECT job FROM jobs WHERE slot = $1 ORDER BY id", params![slot], |row| {
            Job::try_from(&message::<v1::Job>(row)?).map_err(StoreError::damaged)
        })
    }

    /// When each job's lease ends.
    pub(crate) fn leases(&mut self, slot: Slot) -> Result<Vec<(JobId, Timestamp)>> {
        self.rows("SELECT id, lease FROM jobs WHERE slot = $1 ORDER BY id", params![slot], |row| {
            Ok((row.next()?, row.next()?))
        })
    }

    /// Moves the end of a lease, unless someone else has, and tells whether it did.
    pub(crate) fn move_lease(
        &mut self,
        slot: Slot,
        job: JobId,
        from: Timestamp,
        to: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE jobs SET lease = $4 WHERE slot = $1 AND id = $2 AND lease = $3";
        self.changes(sql, params![slot, job, from, to])
    }

    pub(crate) fn end_leases(&mut self) -> Result<()> {
        self.execute("UPDATE jobs SET lease = 0", params![])
    }

    /// Tells whether the job was there.
    pub(crate) fn remove_job(&mut self, slot: Slot, job: JobId) -> Result<bool> {
        self.execute("DELETE FROM decisions WHERE slot = $1 AND job = $2", params![slot, job])?;
        self.changes("DELETE FROM jobs WHERE slot = $1 AND id = $2", params![slot, job])
    }

    pub(crate) fn decision(&mut self, slot: Slot, job: JobId) -> Result<Option<v1::Commit>> {
        self.optional(
            "SELECT decision FROM decisions WHERE slot = $1 AND job = $2",
            params![slot, job],
            message,
        )
    }

    /// Stores the transcript of a job that still exists and has none, and tells whether it did.
    pub(crate) fn decide(&mut self, slot: Slot, job: JobId, decision: &v1::Commit) -> Result<bool> {
        let bytes = decision.encode_to_vec();
        let sql = "INSERT INTO decisions SELECT slot, id, $3 FROM jobs WHERE slot = $1 AND id = $2 ON CONFLICT DO NOTHING";
        self.changes(sql, params![slot, job, bytes.as_slice()])
    }

    /// The hash of what was committed under a job's number.
    pub(crate) fn committed(&mut self, slot: Slot, job: JobId) -> Result<Option<[u8; 32]>> {
        self.optional(
            "SELECT digest FROM commits WHERE slot = $1 AND job = $2",
            params![slot, job],
            Row::next,
        )
    }

    pub(crate) fn record_commit(
        &mut self,
        slot: Slot,
        job: JobId,
        digest: &[u8; 32],
    ) -> Result<()> {
        self.execute("INSERT INTO commits VALUES ($1, $2, $3)", params![slot, job, digest])
    }
}

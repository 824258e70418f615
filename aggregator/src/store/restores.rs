//! What a store knows of the one that it replaced.
//!
//! The lost store may have audited shares under keys that are gone with it. A second audit of one of
//! them, under a new key, would remove its masks and show the vehicle's answer. So no epoch that the
//! lost store could have taken a share for ever takes another.

use std::time::Duration;

use xyz_core::Timestamp;

use super::database::params;
use super::{Result, StoreError, Transaction};

/// Each of two machines' clocks may be two minutes off, with a minute to spare.
const CLOCK_MARGIN: Duration = Duration::from_secs(300);

/// The greatest `clock_tolerance` of any daemon that has run on this store, or on one before it.
const GREATEST_TOLERANCE: &str = "greatest_clock_tolerance";
/// The same, as it stood at the last restore.
const LOST_TOLERANCE: &str = "lost_clock_tolerance";

impl Transaction<'_> {
    /// Notes how long before an epoch's start a daemon takes uploads, and gives the longest so far.
    pub(crate) fn note_clock_tolerance(&mut self, tolerance: Duration) -> Result<Duration> {
        let greatest = self.duration(GREATEST_TOLERANCE)?.unwrap_or_default().max(tolerance);
        self.set_duration(GREATEST_TOLERANCE, greatest)?;
        Ok(greatest)
    }

    /// Records that this store replaces one whose daemon stopped before `now`.
    pub(crate) fn record_restore(&mut self, now: Timestamp, tolerance: Duration) -> Result<()> {
        let greatest = self.note_clock_tolerance(tolerance)?;
        self.set_duration(LOST_TOLERANCE, greatest)?;
        self.skip_lost_numbers(now)
    }

    /// The latest time at which an epoch's uploads can have been due to open, if a lost store took
    /// any of them. A restore that recorded no tolerance is taken to have had `assumed`.
    pub(crate) fn lost_until(&mut self, assumed: Duration) -> Result<Option<Timestamp>> {
        let tolerance = self.duration(LOST_TOLERANCE)?.unwrap_or(assumed);
        Ok(self.restored_at()?.map(|restored| restored + tolerance + CLOCK_MARGIN))
    }

    fn duration(&mut self, name: &str) -> Result<Option<Duration>> {
        let sql = "SELECT value FROM settings WHERE name = $1";
        let stored = self.optional(sql, params![name], |row| row.next::<Vec<u8>>())?;
        let read = |bytes: Vec<u8>| {
            let millis = bytes.try_into().map_err(|_| StoreError::damaged(name))?;
            Ok(Duration::from_millis(u64::from_be_bytes(millis)))
        };
        stored.map(read).transpose()
    }

    fn set_duration(&mut self, name: &str, duration: Duration) -> Result<()> {
        let millis = u64::try_from(duration.as_millis()).unwrap_or(u64::MAX).to_be_bytes();
        let sql =
            "INSERT INTO settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2";
        self.execute(sql, params![name, &millis[..]])
    }
}

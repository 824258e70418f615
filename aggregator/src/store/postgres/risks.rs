//! Signs that a server could lose what it has committed.

use super::Postgres;
use crate::store::{Access, Result, Session, StoreError};

/// Any role can count the standbys, but only one with `pg_monitor` can tell which are synchronous.
const SIGNS: &str = "SELECT current_setting('fsync'), current_setting('synchronous_standby_names'),
    (SELECT count(*) FROM pg_stat_replication)
      + (SELECT count(*) FROM pg_replication_slots WHERE slot_type = 'physical'),
    (SELECT count(*) FROM pg_stat_replication WHERE sync_state IN ('async', 'potential'))
      + (SELECT greatest(count(*) - 1, 0) FROM pg_stat_replication WHERE sync_state = 'quorum')";

const HARM: &str = "loses the last commits, and with them the record of what was counted and \
    opened, which a cheating aggregator could use to see past the noise";

impl Postgres {
    pub(in crate::store) fn risks(&self) -> Result<Vec<String>> {
        let rows = self.session(Access::Read)?.query(SIGNS, &[Vec::new()])?;
        let row = rows.into_iter().flatten().next();
        let mut row = row.ok_or_else(|| StoreError::damaged("the server gave no settings"))?;
        let (fsync, names): (String, String) = (row.next()?, row.next()?);
        let (standbys, lagging): (u64, u64) = (row.next()?, row.next()?);
        let has_standby = standbys > 0 || self.config.get_hosts().len() > 1;
        let mut risks = Vec::new();
        if fsync == "off" {
            risks.push(format!("the database has fsync = off. A power cut then {HARM}"));
        }
        if has_standby && names.is_empty() || lagging > 0 {
            risks.push(format!(
                "the database has an asynchronous standby. Failing over to it {HARM}: name it in \
                 synchronous_standby_names, or never promote it"
            ));
        }
        Ok(risks)
    }
}

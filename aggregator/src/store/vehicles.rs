//! Enrolled vehicles.

use std::time::Duration;

use xyz_core::Timestamp;

use super::database::{AllAtOnce, Row, params, read_each};
use super::{Bulk, Result, Transaction};

/// Far more than any store enrols.
const NUMBERS_PER_MILLISECOND: i64 = 1 << 16;

const GENERATIONS: Bulk = Bulk {
    each: "SELECT generation FROM revocations WHERE vehicle = $1",
    all: AllAtOnce {
        shared: 0,
        sql: "SELECT vehicle, generation FROM revocations WHERE vehicle = ANY ($1)",
    },
};

/// A vehicle's number within one store. It keeps it through revocation and new tokens, so that it
/// never gets a second report in an epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VehicleId(pub(crate) i64);

/// A vehicle as its aggregator's operator sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EnrolledVehicle {
    /// The operator's name for it.
    pub name: String,
    /// When its longest-lived token expires.
    pub expires: Timestamp,
    /// After a restore, how long a token may last that the lost store renewed after the backup.
    pub may_last_until: Option<Timestamp>,
    /// Whether its tokens are revoked.
    pub revoked: bool,
}

/// What decides a vehicle's renewal.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Standing {
    pub(crate) generation: u32,
    pub(crate) expires: Timestamp,
    pub(crate) valid_for: Duration,
}

impl Transaction<'_> {
    /// Adds or renews vehicles, and gives each one's number and generation. Needs the registry lock.
    pub(crate) fn enrol(
        &mut self,
        names: &[String],
        expires: Timestamp,
        valid_for: Duration,
    ) -> Result<Vec<(VehicleId, u32)>> {
        let last = self.last_number()?;
        self.execute_each(
            "INSERT INTO vehicles (id, name, expires, valid_for) VALUES ($1, $2, $3, $4)
             ON CONFLICT (name) DO UPDATE SET revoked = 0, valid_for = $4,
             expires = CASE WHEN vehicles.revoked = 0 AND vehicles.expires > $3 THEN vehicles.expires ELSE $3 END",
            names.iter().zip(last.0 + 1..).map(|(name, id)| params![VehicleId(id), name.as_str(), expires, valid_for]),
        )?;
        let enrolled = self.optional_each(
            "SELECT id, coalesce(generation, 0) FROM vehicles LEFT JOIN revocations ON vehicle = id WHERE name = $1",
            names.iter().map(|name| params![name.as_str()]),
            |row| Ok((row.next()?, row.next()?)),
        )?;
        enrolled
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| super::StoreError::damaged("a vehicle vanished"))
    }

    fn last_number(&mut self) -> Result<VehicleId> {
        let enrolled: VehicleId =
            self.row("SELECT coalesce(max(id), 0) FROM vehicles", params![])?.next()?;
        let skipped =
            self.row("SELECT coalesce(max(end_lost), 0) FROM restores", params![])?.next()?;
        Ok(enrolled.max(skipped))
    }

    /// After a restore: passes over every number and generation that a store could have given out
    /// since the backup. They go by the clock, as the same backup may have been restored before.
    pub(super) fn skip_lost_numbers(&mut self, now: Timestamp) -> Result<()> {
        let first = self.last_number()?.0.saturating_add(1);
        let end = (now.millis() as i64)
            .saturating_mul(NUMBERS_PER_MILLISECOND)
            .max(first.saturating_add(1 << 32));
        if end > i64::MAX / 4 * 3 {
            return Err(super::StoreError::Unsuitable(format!(
                "cannot number vehicles by a clock that says {now}"
            )));
        }
        let generation = u32::try_from(now.millis() / 60_000).unwrap_or(u32::MAX / 2);
        self.execute(
            "INSERT INTO restores VALUES ($1, $2, $3)",
            params![VehicleId(first), VehicleId(end), generation],
        )
    }

    /// When the store was last restored, or a moment later: the numbers passed over tell the time.
    pub(super) fn restored_at(&mut self) -> Result<Option<Timestamp>> {
        let VehicleId(end) =
            self.row("SELECT coalesce(max(end_lost), 0) FROM restores", params![])?.next()?;
        Ok((end > 0).then(|| Timestamp::from_millis((end / NUMBERS_PER_MILLISECOND) as u64)))
    }

    /// Ends every token issued so far. Tells which of the names are enrolled.
    pub(crate) fn revoke(&mut self, names: &[String]) -> Result<Vec<bool>> {
        let runs = || names.iter().map(|name| params![name.as_str()]);
        self.execute_each("UPDATE vehicles SET revoked = 1 WHERE name = $1", runs())?;
        self.execute_each(
            "INSERT INTO revocations SELECT id, (SELECT coalesce(max(generation), 1) FROM restores)
             FROM vehicles WHERE name = $1 ON CONFLICT (vehicle) DO UPDATE SET generation = CASE
             WHEN revocations.generation < excluded.generation THEN excluded.generation ELSE revocations.generation + 1 END",
            runs(),
        )
    }

    /// The generation that each vehicle's tokens must have. No token has that of a number which was
    /// lost in a restore: its vehicle could be neither revoked nor kept to one report.
    pub(crate) fn generations(
        &mut self,
        vehicles: impl Iterator<Item = VehicleId>,
    ) -> Result<Vec<u32>> {
        let vehicles: Vec<_> = vehicles.collect();
        let runs = Vec::from_iter(vehicles.iter().map(|&id| params![id]));
        let revoked = read_each(self.0.query_bulk(&GENERATIONS, &runs)?, Row::next)?;
        let lost = self.rows("SELECT first_lost, end_lost FROM restores", params![], |row| {
            Ok(row.next::<VehicleId>()?..row.next()?)
        })?;
        let generation = |(id, revoked): (&VehicleId, Option<u32>)| {
            if lost.iter().any(|numbers| numbers.contains(id)) {
                u32::MAX
            } else {
                revoked.unwrap_or(0)
            }
        };
        Ok(vehicles.iter().zip(revoked).map(generation).collect())
    }

    /// `None` for a vehicle that is not here, as in a store that was restored from a backup.
    pub(crate) fn standings(
        &mut self,
        vehicles: impl Iterator<Item = VehicleId>,
    ) -> Result<Vec<Option<Standing>>> {
        self.optional_each(
            "SELECT coalesce(generation, 0), expires, valid_for FROM vehicles LEFT JOIN revocations ON vehicle = id WHERE id = $1",
            vehicles.map(|id| params![id]),
            |row| Ok(Standing { generation: row.next()?, expires: row.next()?, valid_for: row.next()? }),
        )
    }

    /// Notes that these vehicles now hold tokens that last so long.
    pub(crate) fn extend(&mut self, renewed: &[(VehicleId, Timestamp)]) -> Result<()> {
        let sql = "UPDATE vehicles SET expires = $2 WHERE id = $1 AND expires < $2";
        self.execute_each(sql, renewed.iter().map(|&(id, expires)| params![id, expires])).map(drop)
    }

    /// A page of vehicles, by name.
    pub(crate) fn vehicles(&mut self, after: &str, limit: u32) -> Result<Vec<EnrolledVehicle>> {
        let restored = self.restored_at()?;
        self.rows(
            "SELECT name, expires, CASE WHEN id < (SELECT max(first_lost) FROM restores) THEN valid_for END,
             revoked FROM vehicles WHERE name > $1 ORDER BY name LIMIT $2",
            params![after, limit],
            |row| {
                Ok(EnrolledVehicle {
                    name: row.next()?,
                    expires: row.next()?,
                    may_last_until: restored.zip(row.next::<Option<Duration>>()?).map(|(at, life)| at + life),
                    revoked: row.next()?,
                })
            },
        )
    }
}

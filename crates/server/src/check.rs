//! The config check: what an operator should know before starting a daemon.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use xyz_core::{PartyName, Timestamp};
use xyz_proto::Refusal;

const DAY: Duration = Duration::from_secs(86_400);
/// The longest that a certificate is called overdue before it expires.
pub const MAX_EXPIRY_NOTICE: Duration = DAY.saturating_mul(30);
const CLOCK_LIMIT: Duration = Duration::from_secs(10);

/// One line of the check's result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    /// As it should be.
    Good(String),
    /// Likely a mistake, but it may be meant, so the check still passes.
    Warning(String),
    /// To be fixed.
    Bad(String),
}

impl Finding {
    /// Whether the certificate is not yet `overdue` for renewal.
    pub fn certificate(expires: Timestamp, overdue: Timestamp, now: Timestamp) -> Self {
        let left = expires.since(now);
        let days = left.as_secs() / DAY.as_secs();
        if left.is_zero() {
            Self::Bad(format!("the certificate expired at {expires}: renew it"))
        } else if now >= overdue {
            Self::Bad(format!("the certificate expires in {days} days, at {expires}: renew it"))
        } else {
            Self::Good(format!("the certificate is valid for {days} more days"))
        }
    }

    /// Whether only its owner can read a secret file.
    pub fn secret(path: &Path) -> Self {
        let shown = path.display();
        match path.metadata().map(|metadata| metadata.permissions().mode() & 0o777) {
            Ok(mode) if mode & 0o077 == 0 => Self::Good(format!("{shown} is private")),
            Ok(mode) => {
                Self::Bad(format!("{shown} has mode {mode:o}, so others can read it: chmod 600 it"))
            }
            Err(error) => Self::Bad(format!("{shown}: {error}")),
        }
    }

    /// Whether a store file opens. One that is not there yet is left to the daemon, which may run
    /// as another user.
    pub fn store<T, E: std::fmt::Display>(
        path: &Path,
        open: impl FnOnce() -> Result<T, E>,
    ) -> Self {
        if path.exists() {
            Self::opened(open())
        } else if !path.with_file_name(".").is_dir() {
            Self::Bad(format!("{} cannot be created: make its folder", path.display()))
        } else {
            Self::Good(format!("{} will be created by the first start", path.display()))
        }
    }

    /// Whether a store's disk has twice its reserve free.
    pub fn disk(free_bytes: u64, reserve_bytes: u64) -> Self {
        let [free, reserve] = [free_bytes, reserve_bytes].map(|bytes| bytes / 1_000_000);
        let state = format!("the store's disk has {free} MB free");
        if free_bytes >= reserve_bytes.saturating_mul(2) {
            return Self::Good(state);
        }
        Self::Bad(format!(
            "{state}, and uploads are refused at its reserve of {reserve} MB: make room or enlarge it"
        ))
    }

    /// Whether a store opened.
    pub fn opened<T, E: std::fmt::Display>(store: Result<T, E>) -> Self {
        store.map_or_else(
            |error| Self::Bad(error.to_string()),
            |_| Self::Good("the store opens".into()),
        )
    }

    /// Whether a party answered, and with a clock near ours.
    pub fn peer(name: &PartyName, clock_offset_ms: Result<i64, Refusal>) -> Self {
        match clock_offset_ms {
            Ok(offset) => Self::clock(name.as_str(), offset),
            Err(refusal) => Self::Bad(unreachable(name.as_str(), &refusal.to_string())),
        }
    }

    /// Whether a party's clock is within ten seconds of ours.
    pub fn clock(name: &str, offset_ms: i64) -> Self {
        let offset = Duration::from_millis(offset_ms.unsigned_abs());
        if offset <= CLOCK_LIMIT {
            return Self::Good(format!("{name} answers, and its clock agrees with ours"));
        }
        let side = if offset_ms > 0 { "ahead of" } else { "behind" };
        Self::Bad(format!(
            "the clock of {name} is {} s {side} ours: synchronise both with NTP",
            offset.as_secs()
        ))
    }
}

/// Why a party cannot be reached, and what to try. Only the text tells a TLS error from the rest.
pub fn unreachable(name: &str, cause: &str) -> String {
    let remedy = if cause.contains("invalid peer certificate") {
        "its certificate has expired, or is not the one that our deployment file pins"
    } else if cause.contains("fatal alert") || cause.contains("connection closed") {
        "it may be refusing our certificate, so compare `xyz init fingerprints` with its operator"
    } else {
        "check that it runs, that its peer port is open to us, and that it pins our descriptor"
    };
    format!("{name} is unreachable ({cause}): {remedy}")
}

/// The middle of our clock and other parties', and the later of two: an event that is dated too
/// early is purged too early.
pub fn agreed_time(own: Timestamp, others: impl Iterator<Item = Timestamp>) -> Timestamp {
    let mut times: Vec<_> = others.chain([own]).collect();
    times.sort_unstable();
    times[times.len() / 2]
}

/// Another party's clock minus ours, from its reading during a call between `asked` and `answered`.
pub fn clock_offset_ms(theirs: Timestamp, asked: Timestamp, answered: Timestamp) -> i64 {
    theirs.millis() as i64 - asked.millis().midpoint(answered.millis()) as i64
}

#[cfg(test)]
mod tests;

//! The limits on an owner's config, which the agent and the C library both apply.

use std::time::Duration;

use crate::OwnerPolicy;

/// Checks the keys `policy`, `poll` and `source.stale_after`. An error starts with the key at fault.
pub fn check_config(
    policy: &OwnerPolicy,
    poll: Duration,
    stale_after: Duration,
) -> Result<(), String> {
    policy.check().map_err(|error| format!("policy.{error}"))?;
    if !(Duration::from_secs(1)..=crate::days::DAY).contains(&poll) {
        return Err("poll must be from \"1s\" to \"1d\"".into());
    }
    if stale_after.is_zero() {
        return Err("source.stale_after must be above zero".into());
    }
    Ok(())
}

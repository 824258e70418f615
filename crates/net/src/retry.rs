//! Deadlines, and retries with jitter.

use std::time::Duration;

use tokio::time::Instant;
use xyz_core::PartyName;
use xyz_proto::{Reason, Refusal};

/// How long one attempt waits while nothing moves.
pub const DEADLINE: Duration = Duration::from_secs(30);

/// The wait after `failures` failures in a row: doubling from 50 ms to 5 s, and spread by chance so
/// that a fleet does not come back all at once.
pub fn backoff(failures: u32) -> Duration {
    let ceiling = Duration::from_millis(50 << failures.min(7)).min(Duration::from_secs(5));
    ceiling.mul_f64(rand::random_range(0.5..1.0))
}

/// Makes one attempt. The deadline is put off for as long as its request or its reply is moving.
pub async fn once<T>(
    deadline: Duration,
    call: impl Future<Output = Result<T, tonic::Status>>,
) -> Result<T, Refusal> {
    let outcome = crate::channel::attempt(deadline, call).await;
    Ok(outcome.ok_or_else(|| silence(deadline))??)
}

pub(crate) fn silence(deadline: Duration) -> Refusal {
    Refusal::new(Reason::Unreachable, format!("no answer within {} s", deadline.as_secs()))
}

/// Repeats a call to `party` while it fails in a way that may pass, for up to `patience`.
pub async fn retry<T, F>(
    party: &PartyName,
    patience: Duration,
    mut call: impl FnMut() -> F,
) -> Result<T, Refusal>
where
    F: Future<Output = Result<T, tonic::Status>>,
{
    let started = Instant::now();
    let mut failures = 0;
    loop {
        let refusal = match once(DEADLINE, call()).await {
            Ok(reply) => return Ok(reply),
            Err(refusal) => refusal,
        };
        let wait = backoff(failures);
        if !refusal.is_retryable() || started.elapsed() + wait > patience {
            return Err(refusal.from_party(party));
        }
        tracing::debug!(%party, %refusal, "retrying");
        tokio::time::sleep(wait).await;
        failures += 1;
    }
}

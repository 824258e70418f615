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

/// The waits between the attempts at one piece of work.
pub struct Retries {
    patience: Duration,
    progressed: Instant,
    failures: u32,
}

impl Retries {
    /// Gives up once the work has made no progress for `patience`. With zero it makes one attempt.
    pub fn new(patience: Duration) -> Self {
        Self { patience, progressed: Instant::now(), failures: 0 }
    }

    /// Notes that part of the work is done, so that the rest gets the whole `patience`.
    pub fn progress(&mut self) {
        self.progressed = Instant::now();
    }

    /// Waits until the next attempt is due, or gives the refusal back if there is to be none.
    pub async fn wait(&mut self, refusal: Refusal) -> Result<(), Refusal> {
        let wait = backoff(self.failures);
        if !refusal.is_retryable() || self.progressed.elapsed() + wait > self.patience {
            return Err(refusal);
        }
        tracing::debug!(%refusal, "retrying");
        tokio::time::sleep(wait).await;
        self.failures += 1;
        Ok(())
    }
}

/// Makes one attempt. The deadline is put off for as long as its request or its reply is moving.
pub async fn once<T>(
    deadline: Duration,
    call: impl Future<Output = Result<T, tonic::Status>>,
) -> Result<T, Refusal> {
    let outcome = crate::channel::attempt(deadline, call).await;
    Ok(outcome.ok_or_else(|| timed_out(deadline))??)
}

pub(crate) fn timed_out(deadline: Duration) -> Refusal {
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
    let mut retries = Retries::new(patience);
    loop {
        match once(DEADLINE, call()).await {
            Ok(reply) => return Ok(reply),
            Err(refusal) => retries.wait(refusal.from_party(party)).await?,
        }
    }
}

//! Running an asynchronous command.

use std::time::Duration;

use crate::failure::Outcome;

/// Blocking work that is still under way at the end gets a second, and is safe to cut off.
pub(crate) fn block_on<T>(command: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

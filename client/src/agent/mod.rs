//! The on-board agent behind `xyz vehicle`.
//!
//! [`Agent`] decides everything and owns the state folder. It has no calendar and no network: it is
//! told the time, hands out errands and takes their replies. [`run`] gives it the real ones.

mod catalogue;
mod clock;
mod engine;
mod feed;
mod instruments;
mod ledger;
mod link;
mod outbox;
mod policy;
mod repeats;
mod rule;
mod state;
mod status;
mod store;
#[cfg(test)]
mod tests;

use std::time::Duration;

use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, sleep_until};

pub use self::clock::Moment;
pub use self::engine::{Agent, Settings};
pub use self::feed::{Feed, Update};
pub use self::instruments::Instruments;
pub use self::ledger::Counts;
pub use self::link::Link;
pub use self::policy::OwnerPolicy;

pub use self::status::{QueryStatus, Status};
use crate::Error;

/// Calls start only on this beat, and a missed one is skipped, so they do not trail other work.
const TICK: Duration = Duration::from_millis(100);
/// Choosing an answer always takes this long. The coordinator picks the domain, and could make one
/// part of it slow to search.
const TIMEBOX: Duration = Duration::from_millis(50);

/// Runs until `stop`, or until the state cannot be written. It needs a multi-threaded runtime.
pub async fn run(
    mut agent: Agent,
    link: Link,
    instruments: &Instruments,
    stop: impl Future<Output = ()>,
) -> Result<(), Error> {
    let mut stop = std::pin::pin!(stop);
    let mut errands = JoinSet::new();
    let mut tick = Instant::now();
    loop {
        while tick <= Instant::now() {
            tick += TICK;
        }
        tokio::select! {
            () = &mut stop => break,
            Some(reply) = errands.join_next() => {
                let reply = reply.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()));
                agent.count_bytes(link.take_bytes());
                block_in_place(|| agent.take_reply(reply, Moment::now()))?;
            }
            () = sleep_until(tick) => {
                let now = Moment::now();
                agent.count_bytes(link.take_bytes());
                for errand in block_in_place(|| agent.errands(now))? {
                    errands.spawn(link.clone().run(errand));
                }
                block_in_place(|| agent.answer(instruments, now, Some(TIMEBOX)))?;
            }
        }
    }
    agent.count_bytes(link.take_bytes());
    agent.save(Moment::now())
}

//! Epochs in order, a few at a time or as they finish.

use std::time::Duration;

use futures_util::stream::{self, LocalBoxStream, StreamExt};
use xyz_core::Epoch;
use xyz_core::query::Query;
use xyz_net::{Analyst, Error, QueryState};
use xyz_results::EpochOutcome;
use xyz_results::calendar::Step;

/// Half of what an aggregator serves at once.
const MAX_CONCURRENT: usize = 4;

/// With `watch`, none is pending, and they stop early if the query is retired.
pub fn readings<'a>(
    analyst: &'a Analyst,
    query: &'a Query,
    steps: impl Iterator<Item = Step> + 'a,
    watch: bool,
) -> LocalBoxStream<'a, Result<(Step, EpochOutcome), Error>> {
    let steps = stream::iter(steps);
    if watch {
        let readings = steps.then(move |step| async move {
            Some(wait_for(analyst, query, step.epoch).await.transpose()?.map(|it| (step, it)))
        });
        readings.scan((), |(), reading| async { reading }).boxed_local()
    } else {
        let fetch = move |step: Step| async move {
            Ok((step, EpochOutcome::fetch(analyst, query, step.epoch).await?))
        };
        steps.map(fetch).buffered(MAX_CONCURRENT).boxed_local()
    }
}

/// Outlasts a server that is down. `None` means that the epoch will never come.
async fn wait_for(
    analyst: &Analyst,
    query: &Query,
    epoch: Epoch,
) -> Result<Option<EpochOutcome>, Error> {
    let pause = (query.schedule().epoch_length() / 10)
        .clamp(Duration::from_millis(250), Duration::from_secs(2));
    let (mut was_abandoned, mut was_failing) = (false, false);
    loop {
        match EpochOutcome::fetch(analyst, query, epoch).await {
            Ok(EpochOutcome::Pending) => {
                // Twice, since the leader takes a moment to close the last epoch of a retired query.
                let abandoned = is_abandoned(analyst, query, epoch).await.unwrap_or(false);
                if abandoned && was_abandoned {
                    eprintln!("The query is retired.");
                    return Ok(None);
                }
                (was_abandoned, was_failing) = (abandoned, false);
            }
            Err(error) if error.is_retryable() => {
                if !std::mem::replace(&mut was_failing, true) {
                    eprintln!("warning: {error}; still trying");
                }
            }
            finished => return finished.map(Some),
        }
        tokio::time::sleep(pause).await;
    }
}

async fn is_abandoned(analyst: &Analyst, query: &Query, epoch: Epoch) -> Result<bool, Error> {
    let queries = analyst.clone().with_patience(Duration::ZERO).queries().await?;
    let is_retired =
        queries.iter().any(|it| it.id == query.id() && it.state == QueryState::Retired);
    Ok(is_retired && analyst.epochs(query, epoch..=epoch).await?.is_empty())
}

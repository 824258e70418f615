//! The threads that keep the node moving. They are not waited for at shutdown: every step is safe
//! to cut short.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use xyz_net::retry::backoff;
use xyz_proto::Refusal;
use xyz_server::server::blocking;

use crate::node::Node;

const IDLE: Duration = Duration::from_millis(100);
const MEASURE_EVERY: Duration = Duration::from_secs(5);
/// A helper keeps this many jobs' evaluations.
const MAX_WORKERS: usize = 16;

pub(crate) fn start(
    node: &Arc<Node>,
    health: HealthReporter,
    stop: &CancellationToken,
) -> std::io::Result<()> {
    // More than the cores, since a worker mostly waits for peers and the store. With fewer, the audit
    // falls behind the uploads, and a long backlog makes every commit dearer.
    let workers = std::thread::available_parallelism().map_or(1, usize::from) + 4;
    repeat("jobs", workers.min(MAX_WORKERS), node, stop, Node::run_jobs)?;
    repeat("epochs", 1, node, stop, Node::tend_epochs)?;
    // Apart from the epochs, which would otherwise wait for a peer that is gone.
    repeat("review", 1, node, stop, Node::review_queries)?;
    tokio::spawn(watch(node.clone(), health, stop.clone()));
    Ok(())
}

fn repeat(
    name: &str,
    threads: usize,
    node: &Arc<Node>,
    stop: &CancellationToken,
    step: fn(&Node) -> Result<bool, Refusal>,
) -> std::io::Result<()> {
    let (node, stop) = (node.clone(), stop.clone());
    // Idle threads take turns to wait, so that together they ask the store no more often than two would.
    let (turn, idle) = (Arc::new(Mutex::new(())), IDLE / threads.min(2) as u32);
    let run = move || {
        let mut failures = 0u32;
        while !stop.is_cancelled() {
            match crate::surviving(|| step(&node)).flatten() {
                Ok(moved) => {
                    failures = 0;
                    if !moved {
                        let _turn = crate::lock(&turn);
                        std::thread::sleep(idle.mul_f64(rand::random_range(0.5..1.5)));
                    }
                }
                Err(refusal) => {
                    if failures == 0 {
                        tracing::error!(%refusal, "work has stopped, and will be tried again");
                    }
                    std::thread::sleep(backoff(failures));
                    failures = failures.saturating_add(1);
                }
            }
        }
    };
    (0..threads).try_for_each(|_| {
        std::thread::Builder::new().name(name.into()).spawn(run.clone()).map(drop)
    })
}

/// An aggregator is healthy while its store answers. A peer that is down is no reason to take it
/// from behind a load balancer.
async fn watch(node: Arc<Node>, health: HealthReporter, stop: CancellationToken) {
    let measure = async {
        loop {
            let node = node.clone();
            let store_up = blocking(move || Ok(node.measure())).await == Ok(true);
            health
                .set_service_status(
                    "",
                    if store_up { ServingStatus::Serving } else { ServingStatus::NotServing },
                )
                .await;
            tokio::time::sleep(MEASURE_EVERY).await;
        }
    };
    stop.run_until_cancelled(measure).await;
    health.set_service_status("", ServingStatus::NotServing).await;
}

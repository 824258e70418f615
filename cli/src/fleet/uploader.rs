//! Many simulated vehicles answering one epoch, each with its own dice, report, token and calls.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use tokio::task::{JoinSet, spawn_blocking};
use xyz_client::{Approved, Deployment, Epoch, SealedReport, Uplink, Value};
use xyz_core::Response;
use xyz_core::estimate::Tally;
use xyz_core::report::Report;

use crate::enroll::FleetTokens;
use crate::failure::{Failure, Outcome};

/// The reports under way at once take at most about this much memory.
const WINDOW_BYTES: usize = 64 << 20;
const MAX_WINDOW: usize = 2048;
/// Vehicles that connect for themselves hold a socket to each aggregator.
const OWN_CONNECTIONS_WINDOW: usize = 512;
/// Reports built in one turn on a blocking thread.
const BUILD_BATCH: usize = 32;

pub(crate) struct Uploader {
    deployment: Arc<Deployment>,
    query: Approved,
    tokens: FleetTokens,
    /// `None` when every vehicle makes its own connections.
    pooled: Option<Uplink>,
    patience: Duration,
    dice: ChaCha12Rng,
    window: usize,
}

pub(crate) struct Options {
    /// Repeats the dice. Keys and masks stay random.
    pub(crate) seed: Option<u64>,
    pub(crate) own_connections: bool,
    /// How long a vehicle retries one aggregator.
    pub(crate) patience: Duration,
    pub(crate) at_once: Option<usize>,
}

impl Uploader {
    pub(crate) fn new(
        deployment: &Deployment,
        query: Approved,
        tokens: FleetTokens,
        options: &Options,
    ) -> Self {
        let report_bytes = query.query().layout().share_bytes() * query.query().parties().get();
        let largest = if options.own_connections { OWN_CONNECTIONS_WINDOW } else { MAX_WINDOW };
        crate::daemons::raise_file_limit();
        Self {
            deployment: Arc::new(deployment.clone()),
            query,
            tokens,
            pooled: (!options.own_connections).then(|| Uplink::new(deployment)),
            patience: options.patience,
            dice: options.seed.map_or_else(rand::make_rng, ChaCha12Rng::seed_from_u64),
            window: options.at_once.unwrap_or((WINDOW_BYTES / report_bytes).min(largest)).max(1),
        }
    }

    /// Uploads one report for each answer, and gives the fleet's own plaintext tally. It returns
    /// once every aggregator has acknowledged every report.
    pub(crate) async fn upload(
        &mut self,
        epoch: Epoch,
        answers: &[Option<Value>],
        progress: &ProgressBar,
    ) -> Outcome<Tally> {
        if answers.len() > self.tokens.vehicles() {
            let enrolled = self.tokens.vehicles();
            return Err(Failure::input(format!(
                "the fleet has {} vehicles, and only {enrolled} are enrolled with every aggregator",
                answers.len()
            )));
        }
        let question = self.query.query().question();
        let mut tally = Tally::new(question.domain().size());
        // Real vehicles do not come in the order of their enrolment, which would flatter the store.
        let mut vehicles: Vec<usize> = (0..answers.len()).collect();
        vehicles.shuffle(&mut self.dice);

        let builds = vehicles.chunks(BUILD_BATCH.min(self.window)).map(|batch| {
            let mut respond = |&vehicle: &usize| {
                (vehicle, question.mechanism().respond(answers[vehicle], &mut self.dice))
            };
            let responses: Vec<_> = batch.iter().map(&mut respond).collect();
            responses.iter().for_each(|(_, response)| tally.add_response(response));
            let query = self.query.clone();
            spawn_blocking(move || build(&query, epoch, &responses))
        });
        let mut batches = stream::iter(builds)
            .buffer_unordered(std::thread::available_parallelism().map_or(1, usize::from));
        let mut uploads = JoinSet::new();
        while let Some(batch) = batches.next().await {
            for (vehicle, report) in batch? {
                wait_for(&mut uploads, self.window - 1, progress).await?;
                let (pooled, deployment, patience) =
                    (self.pooled.clone(), self.deployment.clone(), self.patience);
                let credentials = self.tokens.credentials(vehicle);
                uploads.spawn(async move {
                    let uplink = pooled.unwrap_or_else(|| Uplink::new(&deployment));
                    uplink.with_patience(patience).upload(&report, &credentials).await
                });
            }
        }
        wait_for(&mut uploads, 0, progress).await?;
        drop(batches);
        Ok(tally)
    }
}

fn build(
    query: &Approved,
    epoch: Epoch,
    responses: &[(usize, Response)],
) -> Vec<(usize, SealedReport)> {
    let (query, mut rng) = (query.query(), rand::rng());
    let mut seal = |response| {
        SealedReport::new(
            query,
            epoch,
            Report::build(query.layout(), query.id(), epoch, response, &mut rng),
        )
    };
    responses.iter().map(|(vehicle, response)| (*vehicle, seal(response))).collect()
}

/// Waits until at most `left` uploads are under way.
async fn wait_for(
    uploads: &mut JoinSet<Result<(), xyz_client::Error>>,
    left: usize,
    progress: &ProgressBar,
) -> Outcome {
    while uploads.len() > left {
        if let Some(upload) = uploads.join_next().await {
            upload??;
            progress.inc(1);
        }
    }
    Ok(())
}

/// A bar on standard error, where that is a terminal.
pub(crate) fn progress_bar(vehicles: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(
        "uploading {bar:30} {human_pos}/{human_len} vehicles, {eta} left",
    );
    ProgressBar::new(vehicles as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(indicatif::ProgressFinish::AndClear)
}

//! Many simulated vehicles answering one epoch, each with its own dice, report and tokens.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use tokio::task::{JoinSet, spawn_blocking};
use xyz_client::{Credentials, Deployment, Epoch, Party, Query, Uplink, Value};
use xyz_core::Response;
use xyz_core::estimate::Tally;
use xyz_core::query::{DailyCount, DailySecret, Entries};
use xyz_net::relay::Outgoing;
use xyz_terminal::failure::{Failure, Outcome};
use xyz_tokens::token_file::FleetTokens;
use xyz_vehicle::ReportShares;

use crate::Gateway;
use crate::gateway::Entry;
use crate::relayed::Carrier;

/// The reports under way at once take at most about this much memory.
const WINDOW_BYTES: usize = 40 << 20;
/// Beyond this, more short reports under way would only queue, each with its tokens and its task.
const MAX_WINDOW: usize = 4096;
/// Vehicles that connect for themselves hold a socket to each aggregator.
const OWN_CONNECTIONS_WINDOW: usize = 512;
/// Reports built in one turn on a blocking thread, and sent in one batch.
const BATCH: usize = 32;
/// A batch of short shares takes more of them, up to this size.
const BATCH_BYTES: usize = 128 << 10;

pub(crate) struct Uploader {
    deployment: Deployment,
    query: Arc<Query>,
    tokens: FleetTokens,
    connections: Connections,
    shared: Uplink,
    gateway: Gateway,
    /// With `Connections::Relay` only.
    carrier: Option<Carrier>,
    patience: Duration,
    dice: ChaCha12Rng,
    /// Each vehicle's true answers, under a `daily_limit`.
    counts: HashMap<usize, DailyCount>,
    window: usize,
    batch: usize,
}

/// How the fleet's reports travel. Each is authenticated, stored and acknowledged by itself in all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Connections {
    /// One TLS connection to each aggregator, with up to 64 vehicles a call, as from a gateway
    #[default]
    Batched,
    /// One TLS connection to each aggregator, with a call for each vehicle
    Pooled,
    /// Every vehicle makes its own TLS connections, as real ones do
    Own,
    /// Every vehicle seals an envelope, and a few connections carry them to a relay
    Relay,
}

pub(crate) struct Options {
    /// Repeats the dice. Keys and masks stay random.
    pub(crate) seed: Option<u64>,
    pub(crate) connections: Connections,
    /// How long a vehicle retries one aggregator.
    pub(crate) patience: Duration,
    pub(crate) at_once: Option<usize>,
}

impl Options {
    pub(crate) fn dice(&self) -> ChaCha12Rng {
        self.seed.map_or_else(rand::make_rng, ChaCha12Rng::seed_from_u64)
    }
}

/// What a fleet does in one epoch: each vehicle that reports, by rising number, with its report.
pub(crate) struct Turnout(pub(crate) Vec<(usize, Content)>);

/// What goes into one report.
#[derive(Clone)]
pub(crate) enum Content {
    /// The dice are yet to be rolled for it.
    Answer(Option<Value>),
    Snapshot(Box<Response>),
    Journal(Entries),
}

impl From<Vec<Option<Value>>> for Turnout {
    fn from(answers: Vec<Option<Value>>) -> Self {
        Self(answers.into_iter().map(Content::Answer).enumerate().collect())
    }
}

impl From<Vec<Entries>> for Turnout {
    fn from(journals: Vec<Entries>) -> Self {
        Self(journals.into_iter().map(Content::Journal).enumerate().collect())
    }
}

/// The same once the dice are rolled.
enum Rolled {
    Snapshot(Response),
    Journal(Entries),
}

impl Uploader {
    pub(crate) fn new(
        deployment: &Deployment,
        query: Arc<Query>,
        tokens: FleetTokens,
        options: &Options,
        relay: Option<&Party>,
    ) -> Self {
        let share_bytes = query.protocol().longest_share_bytes();
        let fitting = WINDOW_BYTES / query.protocol().report_bytes();
        let usual = match options.connections {
            Connections::Own => fitting.min(OWN_CONNECTIONS_WINDOW),
            _ => fitting.min(MAX_WINDOW),
        };
        let window = options.at_once.unwrap_or(usual).max(1);
        xyz_terminal::runtime::raise_file_limit();
        Self {
            deployment: deployment.clone(),
            query,
            tokens,
            connections: options.connections,
            shared: Uplink::new(deployment).with_patience(options.patience),
            gateway: Gateway::new(deployment, options.patience),
            carrier: relay.map(|relay| Carrier::new(deployment, relay, options.patience)),
            patience: options.patience,
            dice: options.dice(),
            counts: HashMap::new(),
            window,
            batch: BATCH
                .max(BATCH_BYTES / share_bytes)
                .min(Gateway::capacity(share_bytes))
                .min(window),
        }
    }

    /// The size of a report's envelope, if the fleet has sent any.
    pub(crate) fn envelope_bytes(&self) -> Option<usize> {
        self.carrier.as_ref().map(Carrier::envelope_bytes)
    }

    /// Uploads one report for each vehicle of the turnout, and gives the fleet's own plaintext tally. It returns
    /// once every aggregator has acknowledged every report.
    pub(crate) async fn upload(
        &mut self,
        epoch: Epoch,
        Turnout(turnout): &Turnout,
        progress: &ProgressBar,
    ) -> Outcome<Tally> {
        let (needed, enrolled) = (turnout.last().map_or(0, |it| it.0 + 1), self.tokens.vehicles());
        if needed > enrolled {
            return Err(Failure::input(format!(
                "the fleet has {needed} vehicles, and only {enrolled} are enrolled with every aggregator"
            )));
        }
        let query = &self.query;
        let mut tally = Tally::new(query.question().counts());
        // Real vehicles do not come in the order of their enrolment, which would flatter the store.
        let mut vehicles = Vec::from_iter(turnout);
        vehicles.shuffle(&mut self.dice);

        let builds = vehicles.chunks(self.batch).map(|batch| {
            let mut respond = |&&(vehicle, ref content): &&(usize, Content)| {
                let response = match content {
                    Content::Journal(entries) => {
                        tally.add_journal(entries);
                        return (
                            Rolled::Journal(entries.clone()),
                            self.tokens.credentials(vehicle),
                        );
                    }
                    Content::Snapshot(response) => **response,
                    &Content::Answer(answer) => {
                        let (secret, dice) =
                            (daily_secret(query, &self.tokens, vehicle), &mut self.dice);
                        match query.question().daily_limit() {
                            Some(_) => {
                                let count = self.counts.entry(vehicle).or_default();
                                count.respond(query, epoch, answer, &secret, dice)
                            }
                            None => query.respond(epoch, answer, &secret, dice),
                        }
                    }
                };
                tally.add_response(&response);
                (Rolled::Snapshot(response), self.tokens.credentials(vehicle))
            };
            let responses = batch.iter().map(&mut respond).collect();
            let (query, carrier) = (self.query.clone(), self.carrier.clone());
            spawn_blocking(move || build(&query, epoch, responses, carrier))
        });
        let mut batches = stream::iter(builds)
            .buffer_unordered(std::thread::available_parallelism().map_or(1, usize::from));
        let (mut uploads, other_batches) = (JoinSet::new(), self.window / self.batch - 1);
        while let Some(batch) = batches.next().await {
            match batch?? {
                Batch::Envelopes(carrier, batch) => {
                    wait_for(&mut uploads, other_batches, progress).await?;
                    let vehicles = batch.len();
                    uploads.spawn(async move { carrier.upload(batch).await.map(|()| vehicles) });
                }
                Batch::Reports(batch) if self.connections == Connections::Batched => {
                    wait_for(&mut uploads, other_batches, progress).await?;
                    let gateway = self.gateway.clone();
                    uploads
                        .spawn(async move { gateway.upload(&batch).await.map(|()| batch.len()) });
                }
                Batch::Reports(batch) => {
                    for (report, credentials) in batch {
                        wait_for(&mut uploads, self.window - 1, progress).await?;
                        let uplink = match self.connections {
                            Connections::Own => {
                                Uplink::new(&self.deployment).with_patience(self.patience)
                            }
                            _ => self.shared.clone(),
                        };
                        uploads.spawn(async move {
                            uplink.upload(&report.seal(), &credentials).await.map(|()| 1)
                        });
                    }
                }
            }
        }
        wait_for(&mut uploads, 0, progress).await?;
        drop(batches);
        Ok(tally)
    }
}

/// A simulated vehicle keeps nothing but its tokens, so its secret comes from them. It then keeps a
/// day's promise from one run of the fleet to the next, and no one aggregator can work the secret out.
fn daily_secret(query: &Query, tokens: &FleetTokens, vehicle: usize) -> DailySecret {
    if query.question().daily().is_none() {
        return DailySecret::from_bytes([0; 32]);
    }
    let credentials = tokens.credentials(vehicle);
    let mut hasher = blake3::Hasher::new_derive_key("xyz v1 simulated daily secret");
    for token in query.aggregators().iter().flat_map(|name| credentials.token(name)) {
        hasher.update(token.expose().as_bytes());
    }
    DailySecret::from_bytes(hasher.finalize().into())
}

/// Reports that are ready to leave.
enum Batch {
    Reports(Vec<Entry>),
    Envelopes(Carrier, Vec<Outgoing>),
}

fn build(
    query: &Query,
    epoch: Epoch,
    responses: Vec<(Rolled, Credentials)>,
    carrier: Option<Carrier>,
) -> Result<Batch, xyz_client::Error> {
    let entries = responses.into_iter().map(|(content, credentials)| {
        let (protocol, rng) = (query.protocol(), &mut rand::rng());
        let report = match content {
            Rolled::Snapshot(response) => protocol.build(epoch, &response, rng),
            Rolled::Journal(entries) => protocol.build_journal(epoch, &entries, rng),
        };
        (ReportShares::new(query, epoch, report), credentials)
    });
    let Some(carrier) = carrier else { return Ok(Batch::Reports(entries.collect())) };
    let sealed = entries.map(|entry| carrier.seal(entry)).collect::<Result<_, _>>()?;
    Ok(Batch::Envelopes(carrier, sealed))
}

/// Waits until at most `left` calls are under way. Each gives how many vehicles it carried.
async fn wait_for(
    uploads: &mut JoinSet<Result<usize, xyz_client::Error>>,
    left: usize,
    progress: &ProgressBar,
) -> Outcome {
    while uploads.len() > left {
        if let Some(upload) = uploads.join_next().await {
            progress.inc(upload?? as u64);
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

//! Starting the engine, and running its errands on a steady beat.

use std::path::PathBuf;
use std::time::Duration;

use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, sleep_until};
use xyz_command::failure::{BadInput, Failure, Outcome};
use xyz_command::runtime::block_on;
use xyz_link::{Credentials, Deployment};
use xyz_vehicle::{Engine, Instruments, Settings, StorageError, TIMEBOX};

use crate::clock::{self, Stopwatch};
use crate::network::Network;
use crate::source::Source;
use crate::{Config, Folder};

/// Calls start only on this beat, and a missed one is skipped, so they do not trail other work.
const TICK: Duration = Duration::from_millis(100);

/// Runs the agent until a signal stops it. `source` takes the place of the config's.
pub fn run(mut config: Config, source: Option<PathBuf>) -> Outcome {
    config.source.path = source.unwrap_or(config.source.path);
    xyz_daemon::logging::init(&config.log);
    let deployment = Deployment::load(&config.deployment).bad_input()?;
    let credentials = Credentials::load(&config.credentials).map_err(|error| {
        Failure::input(format!("{error}; `xyz enroll gather` writes this file"))
    })?;
    let source = Source::open(&config.source, &config.policy)?;
    let settings = Settings {
        policy: config.policy,
        pinned: deployment.aggregator_names(),
        poll: config.poll,
        retry_for: config.retry_for,
    };
    block_on(async {
        let signal = xyz_daemon::shutdown::on_signal()?;
        let network = Network::new(&deployment, credentials).bad_input()?;
        let folder = Folder::open(&config.state).bad_input()?;
        let engine = Engine::open(Box::new(folder), settings, clock::now()).bad_input()?;
        let instruments = Instruments::new(config.source.stale_after);
        source.start(instruments.clone());
        tracing::info!(state = %config.state.display(), "started");
        Ok(drive(engine, network, &instruments, signal.cancelled()).await?)
    })
}

/// Runs until `stop`, or until the state cannot be written. It needs a multi-threaded runtime.
async fn drive(
    mut engine: Engine,
    network: Network,
    instruments: &Instruments,
    stop: impl Future<Output = ()>,
) -> Result<(), StorageError> {
    let mut stop = std::pin::pin!(stop);
    let mut errands = JoinSet::new();
    let (mut timebox, mut rng) = (Stopwatch::new(Some(TIMEBOX)), rand::rng());
    let mut tick = Instant::now();
    loop {
        while tick <= Instant::now() {
            tick += TICK;
        }
        tokio::select! {
            () = &mut stop => break,
            Some(reply) = errands.join_next() => {
                let reply = reply.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()));
                engine.count_bytes(network.take_bytes());
                block_in_place(|| engine.take_reply(reply, clock::now(), &mut rng))?;
            }
            () = sleep_until(tick) => {
                let now = clock::now();
                engine.count_bytes(network.take_bytes());
                for errand in block_in_place(|| engine.errands(now))? {
                    errands.spawn(network.clone().run(errand));
                }
                block_in_place(|| engine.answer(instruments, now, &mut timebox, &mut rng))?;
            }
        }
    }
    engine.count_bytes(network.take_bytes());
    engine.close(clock::now()).map(drop)
}

//! Starting the engine, and running its errands on a steady beat.

use std::path::PathBuf;
use std::time::Duration;

use tokio::task::block_in_place;
use tokio::time::{Instant, sleep_until};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::runtime::block_on;
use xyz_vehicle::{Engine, Instruments, StorageError, TIMEBOX};

use crate::Folder;
use crate::clock::{self, Stopwatch};
use crate::network::Network;
use crate::setup::{Files, Setup};
use crate::source::Source;

/// Calls start only on this beat, and a missed one is skipped, so they do not trail other work.
const TICK: Duration = Duration::from_millis(100);
/// How often the config, deployment and credentials files are looked at.
const WATCH: Duration = Duration::from_secs(1);

/// Runs the agent until a signal stops it. `source` and `relay` take the place of the config's.
pub fn run(config: Option<PathBuf>, source: Option<PathBuf>, relay: Option<PathBuf>) -> Outcome {
    let mut files = Files::new(config, relay);
    let setup = files.load()?;
    let config = &setup.config;
    xyz_process::logging::init(&config.log);
    let instruments = Instruments::new(config.source.stale_after, &config.policy);
    let mut source_config = config.source.clone();
    source_config.path = source.unwrap_or(source_config.path);
    let source = Source::open(&source_config, instruments.clone())?;
    block_on(async {
        let signal = xyz_process::shutdown::on_signal()?;
        let settings = setup.settings()?;
        let folder = Folder::open(&config.state).bad_input()?;
        let mut engine = Engine::open(Box::new(folder), settings, clock::now()).bad_input()?;
        let mut network = Network::new(&setup, &engine)?;
        source.start();
        tracing::info!(state = %config.state.display(), "started");
        loop {
            let next =
                drive(&mut engine, network, &instruments, &mut files, signal.cancelled()).await?;
            let storage = engine.close(clock::now())?;
            let Some(changed) = next else { return Ok(()) };
            instruments.configure(changed.config.source.stale_after, &changed.config.policy);
            engine = Engine::open(storage, changed.settings()?, clock::now())?;
            network = Network::new(&changed, &engine)?;
            tracing::info!("took up the changed files");
            if changed.config.fixed_keys() != config.fixed_keys() {
                let problem =
                    "a change of state, source.path, source.baud or [log] needs a restart";
                engine.set_settings_problem(Some(problem.to_owned()));
            }
        }
    })
}

/// Runs until `stop`, until the files hold a new setup, or until the state cannot be written. It
/// needs a multi-threaded runtime.
async fn drive(
    engine: &mut Engine,
    mut network: Network,
    instruments: &Instruments,
    files: &mut Files,
    stop: impl Future<Output = ()>,
) -> Result<Option<Setup>, StorageError> {
    let mut stop = std::pin::pin!(stop);
    let (mut timebox, mut rng) = (Stopwatch::new(TIMEBOX), rand::rng());
    let (mut tick, mut watch) = (Instant::now(), Instant::now());
    let next = loop {
        while tick <= Instant::now() {
            tick += TICK;
        }
        tokio::select! {
            () = &mut stop => break None,
            Some(call) = network.finished() => {
                block_in_place(|| network.take(engine, call, clock::now(), &mut rng))?;
            }
            () = sleep_until(tick) => {
                let now = clock::now();
                block_in_place(|| network.start(engine, now, &mut rng))?;
                block_in_place(|| engine.answer(instruments, now, &mut timebox, &mut rng))?;
            }
            () = sleep_until(watch) => {
                watch = Instant::now() + WATCH;
                if let Some(next) = block_in_place(|| reload(files, engine)) {
                    break Some(next);
                }
            }
        }
    };
    network.count_bytes(engine);
    Ok(next)
}

/// Files with a mistake change nothing.
fn reload(files: &mut Files, engine: &mut Engine) -> Option<Setup> {
    if !files.have_changed() {
        return None;
    }
    let loaded = files.load().and_then(|setup| setup.settings().map(|_| setup));
    let failed = |(Failure::Input(cause) | Failure::Other(cause))| {
        files.reject();
        engine.set_settings_problem(Some(format!("still running on the earlier files: {cause:#}")));
    };
    loaded.map_err(failed).ok()
}
